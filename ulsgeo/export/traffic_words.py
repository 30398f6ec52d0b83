"""What there is to say of a layout's traffic, from `traffic` in its summary."""

from ulsgeo.export.look import in_words, percent
from ulsgeo.store.plan import Plan


def traffic_words(plan: Plan) -> str:
    """Say how the vehicle-km change, which streets change most, and how far the roads wind."""
    traffic, parts = plan.summary.get("traffic"), []
    if not traffic:
        return ""
    if plan.layout.builds:
        parts.append(
            f"Vans now drive {in_words(traffic['van_km_before'])} km a day from the parks. With "
            f"the plan, vans would drive {in_words(traffic['van_km_after'])} km and lorries "
            f"{in_words(traffic['lorry_km_after'])}."
        )
    for key, verb in (("relieved", "loses"), ("burdened", "gains")):
        if traffic[key]:
            parts.append(f"{traffic[key][0]['name']} {verb} the most traffic.")
    if traffic["measured_detour"]:
        parts.append(
            f"By road, a van's trip is {traffic['measured_detour']:.2f} times its straight length; "
            f"the costs assume {traffic['assumed_detour']:.2f} (`fleet.detour`)."
        )
    if traffic["share_on_roads"] < 0.995:
        parts.append(f"The roads given cover only {percent(traffic['share_on_roads'])} of trips.")
    return " ".join(parts)


def detour_warning(plan: Plan) -> str:
    """Warn if the streets make a van's trip much longer or shorter than its cost assumes."""
    traffic = plan.summary.get("traffic")
    if not traffic or not traffic["detour_differs"]:
        return ""
    measured, assumed = traffic["measured_detour"], traffic["assumed_detour"]
    return (
        f"By road, the vans' trips are {measured:.2f} times their straight length, but their cost "
        f"assumes {assumed:.2f}. Set `fleet.detour` to {measured:.2f} and run again."
    )
