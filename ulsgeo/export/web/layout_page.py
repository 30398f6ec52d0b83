"""The map of a layout, with its rival and its alternatives."""

from collections import Counter
from typing import Any

import numpy as np
import shapely

from ulsgeo.basics.wording import counted
from ulsgeo.export.front_axes import axis_for, plotted
from ulsgeo.export.headline import sentence
from ulsgeo.export.look import in_words, money
from ulsgeo.export.markup import filled
from ulsgeo.export.options import is_the_rival
from ulsgeo.export.verdict import Verdict, site_counts
from ulsgeo.export.web.map_city import stored_settings
from ulsgeo.export.web.map_ground import Degrees, traffic_data
from ulsgeo.export.web.map_network import (
    bends_of,
    network_data,
    network_groups,
    planned_city,
    totals_of,
)
from ulsgeo.export.web.map_settings import MapSettings
from ulsgeo.export.web.page import MapPage, as_script_data, map_of
from ulsgeo.store.plan import Plan

MOST_FAULTS = 500
MOST_BYTES = 9_000_000
"""Of a map's data, so that its page is under 10 MB."""
MOST_ALTERNATIVE_BYTES = 5_000_000
"""The part of that which the alternatives may take, as each is slow to score."""
OWN, RIVAL = "own", "rival"
"""In the page's address, as in map.html#alternative=rival. Any other goes by its number."""
Plans = dict[str, Plan]


def layout_page(plan: Plan, settings: MapSettings | None = None) -> MapPage:
    verdict, data = Verdict(plan), planned_city(plan)
    data |= {"traffic": traffic_data(plan.layers, data["leftOut"]), "broken": _faults(plan)}
    plans, options = {OWN: plan}, {OWN: "This plan"}
    if len(plan.rival.layout.depots) and not is_the_rival(plan):
        plans[RIVAL], options[RIVAL] = plan.rival_plan, "Best depots alone"
    networks = {key: _described(key, each, plan) for key, each in plans.items()}
    spare_bytes = min(MOST_BYTES - _size([data, networks]), MOST_ALTERNATIVE_BYTES)
    for number in _alternatives_that_fit(plan, spare_bytes, data["leftOut"]):
        plans[str(number)] = plan.with_layout(plan.alternatives[number])
        networks[str(number)] = _described(str(number), plans[str(number)], plan)
        if number == plan.nearest_miss:
            options[str(number)] = "Nearest miss"
    labels = _labels(plans)
    data |= {
        "networks": [each | {"key": key, "label": labels[key]} for key, each in networks.items()],
        "nearestMiss": str(plan.nearest_miss),
        "axes": _axes(plans),
        "bends": bends_of(list(plans.values())),
    }
    groups = network_groups(plan, data)
    if data["broken"]:
        groups["broken"] = True
    panel = filled(
        __package__,
        "layout.html",
        options=options,
        has_choice=len(plans) > 1,
        traffic=plan.summary.get("traffic"),
        verdict=verdict,
    )
    scripts = ("network", "cards", "front", "layout")
    data["warnings"] = verdict.warnings
    return map_of(data, scripts, groups, settings or stored_settings(plan.layers), panel)


def _described(key: str, shown: Plan, own: Plan) -> dict[str, Any]:
    """Return one of the plans that a map can show, with what is said of it."""
    verdict = Verdict(shown)
    words = {"tone": verdict.tone, "headline": verdict.headline, "built": verdict.built}
    reasons = [*verdict.reasons, verdict.proof] if key == OWN else [verdict.sureness]
    if key == RIVAL:
        words |= {"tone": "rival", "headline": _rival_headline(shown, own)}
    elif key == str(own.nearest_miss):
        words["built"], words["conditions"] = Verdict(own).miss, Verdict(own).conditions
    return network_data(shown) | words | {"reasons": reasons, "totals": totals_of(shown)}


def _rival_headline(rival: Plan, own: Plan) -> str:
    parameters, depots = own.problem.parameters, counted(len(rival.layout.depots), "depot")
    gain = own.rival.net_value
    lead = gain - own.summary["appraisal"]["net_value"]
    facts = (
        f"on these figures {depots} served by lorry would gain {money(gain, parameters)}, which is "
        f"{money(abs(lead), parameters)} {'more' if lead > 0 else 'less'} than this file's plan"
    )
    return sentence(rival, "The best plan of depots alone", facts)


def _alternatives_that_fit(plan: Plan, most_bytes: int, left_out: list[str]) -> list[int]:
    """Return the other alternatives, or else an even choice of them and the nearest miss."""
    if not plan.alternatives:
        return []
    table = plan.layers["alternatives"]
    if "capital_cost" in table:
        table = table.sort_values("capital_cost", kind="stable")
    others = set(plan.alternatives) - {plan.summary.get("alternative")}
    numbers = [int(number) for number in table["alternative"] if number in others]
    if not numbers:
        return []
    dearest = plan.with_layout(plan.alternatives[numbers[-1]])
    # Alternatives share most of their links, so each adds few bends, but has a verdict of its own.
    count = max(most_bytes // (_size(network_data(dearest)) * 5 // 4 + 2_000), 1)
    if count >= len(numbers):
        return numbers
    rows = np.linspace(len(numbers) - 1, 0, count).round().astype(int)
    kept = {plan.nearest_miss, *(numbers[row] for row in rows)}
    shown = [number for number in numbers if number in kept]
    left_out.append(
        f"{len(shown)} of the {len(numbers)} other alternatives are shown; `ulsgeo pick` exports "
        "any."
    )
    return shown


def _labels(plans: Plans) -> dict[str, str]:
    """Return each plan's line in the list, with as many digits as tell it from the others."""
    lines: dict[str, str] = {}
    for digits in range(3, 9):
        texts = {key: _in_brief(plan, digits) for key, plan in plans.items()}
        # The rival is often also one of the alternatives, and no digit would part those two.
        counts = Counter(text for key, text in texts.items() if key != RIVAL)
        lines = {key: text for key, text in texts.items() if counts[text] < 2} | lines
    names = {OWN: "This plan", RIVAL: "Best depots"}
    return {
        key: f"{names.get(key, key)}: {lines.get(key) or _in_brief(plan, 3, with_total=True)}"
        for key, plan in plans.items()
    }


def _in_brief(plan: Plan, digits: int, *, with_total: bool = False) -> str:
    figures = plan.figures
    if not plan.layout.builds:
        return "build nothing"
    merit = f"{figures['door_to_door_min']:.{digits}g} min"
    if plan.problem.parameters.goal == "value":
        merit = f"net {in_words(figures['net_value'], digits)}"
    if with_total:
        merit += f", total {plan.score.total:,.0f}"
    sites = ", ".join(site_counts(plan))
    return f"costs {in_words(figures['capital_cost'], digits)}, {merit}; {sites}"


def _axes(plans: Plans) -> list[dict[str, Any]]:
    """Return the chart's two axes, each with every plan's value in the axis's unit."""
    parameters, axes = plans[OWN].problem.parameters, []
    for name in plotted(parameters.goal):
        values = np.array([plan.figures[name] for plan in plans.values()], float)
        axis = axis_for(name, values, parameters.currency)
        axes.append({"title": axis.title, "values": (values / axis.unit).round(6).tolist()})
    return axes


def _faults(plan: Plan) -> list[Any]:
    if "broken" not in plan.layers:
        return []
    broken = plan.layers["broken"].head(MOST_FAULTS)
    places = Degrees(plan.layers).places(shapely.get_coordinates(broken.geometry.array))
    return list(zip(places, broken["message"], strict=True))


def _size(content: Any) -> int:
    return len(as_script_data(content).encode())
