"""What an engineer would ask of a layout's tunnels and pipelines."""

from ulsgeo.basics.wording import counted
from ulsgeo.export.look import in_words, money
from ulsgeo.model.missing_bores import missing_bores
from ulsgeo.store.plan import Plan


def engineering_notes(plan: Plan) -> list[str]:
    return list(filter(None, (_overloaded_access(plan), _existing(plan), _streets(plan))))


def _overloaded_access(plan: Plan) -> str:
    count, cost = missing_bores(plan.problem, plan.score.flows)
    if not count:
        return ""
    return (
        f"{counted(count, 'access tunnel carries', 'access tunnels carry')} more than a tunnel's "
        "capacity, for the price of one tunnel. The missing bores would cost "
        f"{money(cost, plan.problem.parameters)}, which no figure here includes. To pay for them, "
        "set `model.sized_access`."
    )


def _existing(plan: Plan) -> str:
    problem, tunnels = plan.problem, plan.score.flows.tunnels
    if not tunnels.existing.any():
        unused = problem.has_existing_tunnels and plan.layout.digs
        return "It uses none of the tunnels that exist." if unused else ""
    scenarios, used = problem.scored_scenarios, tunnels.existing
    per_km, km = (
        scenarios.mean(scenarios.figures["tunnel_cost_per_km"]),
        tunnels.length_km[used].sum(),
    )
    fitting, digging = per_km * tunnels.priced_km[used].sum(), per_km * km
    fit, dig, saved = (money(x, problem.parameters) for x in (fitting, digging, digging - fitting))
    return (
        f"It uses {in_words(km)} km of existing line, in "
        f"{counted(used.sum(), 'stretch', 'stretches')}. Fitting them out costs {fit}. Digging "
        f"standard tunnels along the same stretches would cost {dig}, so by that measure the line "
        f"is worth {saved}. Freight passes a station only through a hub there."
    )


def _streets(plan: Plan) -> str:
    figures = plan.summary.get("streets")
    if not figures or not plan.layout.digs or not plan.same_total:  # They are of the file's own.
        return ""
    return (
        f"Of the links along streets, {figures['shared_km']:,.1f} km share a street with another, "
        f"and each is paid for in full; {figures['off_street_km']:,.1f} km run off the streets. "
        f"Links cross at {counted(figures['crossings'], 'place')}."
    )
