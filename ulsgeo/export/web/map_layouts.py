"""A layout and its alternatives in compact form. Nodes are numbered as in the problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ulsgeo.basics.wording import counted
from ulsgeo.export.front_axes import axis_for, plotted
from ulsgeo.export.look import chance, in_words, money
from ulsgeo.export.options import nearest_miss
from ulsgeo.export.verdict import Verdict
from ulsgeo.export.web.map_ground import Degrees, Places
from ulsgeo.export.web.page import as_script_data
from ulsgeo.model.appraisal.accounts import depot_accounts
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.parameters import LinkKind, Parameters
from ulsgeo.store.decisions import size_names
from ulsgeo.store.lines import Lines
from ulsgeo.store.plan import Plan

SIMPLIFY_M = 6


class NetworkPacker:
    """Packs any layout of one plan's problem."""

    def __init__(self, plan: Plan) -> None:
        self.problem = plan.problem
        self.lines = Lines(plan.layers, plan.problem)
        self.degrees = Degrees(plan.layers)

    def network(self, plan: Plan) -> dict[str, Any]:
        """Return what map_network.js draws. A load is a mean, a peak and a capacity, 0 if none."""
        problem, layout, flows = self.problem, plan.layout, plan.score.flows
        parameters, hubs, spokes = problem.parameters, layout.hubs, layout.spokes

        def loads(load: Floats, capacity: Floats | float) -> Floats:
            mean = problem.scored_scenarios.mean(load)
            peak = load.max(axis=0) * parameters.busiest_day
            limit = np.broadcast_to(np.nan_to_num(capacity, posinf=0), peak.shape)
            return np.column_stack([mean, peak, limit]).round()

        def links(tier: str, start: Ints, end: Ints, sizes: list[str]) -> list[list[Any]]:
            built = getattr(flows, tier)
            rows = _rows(start, end, built.length_km, loads(built.load, built.capacity))
            return [
                [*row, size] if size != "standard" else row
                for row, size in zip(rows, sizes, strict=True)
            ]

        names = size_names(problem, "tunnel", layout.tunnel_sizes, flows.tunnels.existing)
        pipeline_sizes = list(size_names(problem, "pipeline", layout.pipeline_sizes))
        bored = zip(names, layout.bores, strict=True)
        tunnel_sizes = [
            f"{name}, {counted(bores, 'bore')}" if bores > 1 else name for name, bores in bored
        ]
        return {
            "hubs": _rows(
                hubs,
                loads(flows.surface[:, hubs], problem.surface_capacity[hubs]),
                loads(flows.piped[:, hubs], parameters.hub_pipeline_capacity),
            ),
            "spokes": _rows(
                spokes, loads(flows.surface[:, spokes], problem.surface_capacity[spokes])
            ),
            "tunnels": links("tunnels", layout.tunnels[:, 0], layout.tunnels[:, 1], tunnel_sizes),
            "pipelines": links("pipelines", layout.parents, spokes, pipeline_sizes),
            "servedBy": np.where(flows.served, layout.served_by, NONE).tolist(),
        }

    def bends(self, layouts: Sequence[Layout]) -> dict[str, Places]:
        """Return the inner vertices of some layouts' bent links, by "kind start end"."""
        tunnels = np.concatenate([each.tunnels for each in layouts])
        access = tunnels[:, 0] < self.problem.n_parks
        used: dict[LinkKind, Ints] = {
            "access": tunnels[access],
            "tunnel": tunnels[~access],
            "pipeline": np.concatenate([np.c_[each.parents, each.spokes] for each in layouts]),
        }
        for kind, pairs in used.items():
            self.lines.trace(kind, *pairs[pairs[:, 0] != NONE].T)
        if any(kind == "last_mile" for kind, *_ in self.lines.bends):
            used["last_mile"] = np.concatenate(
                [np.c_[each.served_by, self.problem.points] for each in layouts]
            )
        keys = {(kind, a, b) for kind, pairs in used.items() for a, b in pairs.tolist()}
        return {
            "{} {} {}".format(*key): self.degrees.places(_simplified(self.lines.bends[key]))
            for key in sorted(keys & set(self.lines.bends))
        }


def layouts_data(plan: Plan, most_bytes: int, thinned: list[str]) -> dict[str, Any]:
    """Return the file's own layout, its alternatives from the cheapest up, and their chart.

    If all would take over `most_bytes`, an even choice is made, and `thinned` gets a sentence.
    """
    packer, own_number = NetworkPacker(plan), plan.summary.get("alternative")

    def alternative(number: int) -> Plan:
        layout = plan.alternatives[number]
        return replace(plan, layout=layout, score=evaluate(plan.problem, layout))

    layouts, drawn = [_packed(packer, plan, own_number, None)], [plan.layout]
    if miss := nearest_miss(plan):
        missed = _packed(packer, miss, None, "")
        layouts[0] |= {
            "missed": {key: missed[key] for key in ("hubs", "tunnels", "pipelines")},
            "depots": missed["depots"],
        }
        drawn.append(miss.layout)
    numbers = [number for number in _by_cost(plan) if number != own_number]
    if numbers:
        dearest = alternative(numbers[-1])
        cautions = None
        last = _packed(packer, dearest, numbers[-1], cautions)
        size = max(len(as_script_data(each).encode()) for each in (layouts[0], last))
        size += len(as_script_data(packer.bends([plan.layout, dearest.layout]))) // 2
        count = min(max(most_bytes // size - 1, 1), len(numbers))
        shown = [
            numbers[row] for row in np.linspace(0, len(numbers) - 1, count).round().astype(int)[:-1]
        ]
        layouts += [
            *(_packed(packer, alternative(number), number, cautions) for number in shown),
            last,
        ]
        drawn += [plan.alternatives[number] for number in (*shown, numbers[-1])]
        if count < len(numbers):
            thinned.append(
                f"{count} of the {len(numbers)} other alternatives are shown; `ulsgeo pick` "
                "exports any."
            )
    return {"layouts": layouts, "front": _front(plan, layouts), "bends": packer.bends(drawn)}


def headline_figures(figures: dict[str, Any], parameters: Parameters) -> dict[str, str]:
    """Return the panel's rows for a layout or a stage, from its metrics and its appraisal."""
    rows = {
        "Cost to build": money(figures["capital_cost"], parameters),
        "Net value": money(figures["net_value"], parameters),
    }
    if figures["hubs"] and "lorry_net_value" in figures:
        rows["The same, of depots served by lorry"] = money(figures["lorry_net_value"], parameters)
    if figures.get("chance_of_paying") is not None and figures["hubs"]:
        rows["Chance that it pays"] = chance(figures["chance_of_paying"])
    return rows | {
        "Parcels served": f"{figures['coverage']:.1%}",
        "Hubs, spokes": "{hubs:,.0f}, {spokes:,.0f}".format(**figures),
        "Tunnels, pipelines": ", ".join(
            f"{in_words(round(figures[name], 1))} km" for name in ("tunnel_km", "pipeline_km")
        ),
    }


def _by_cost(plan: Plan) -> list[int]:
    if not plan.alternatives:
        return []
    table = plan.layers["alternatives"]
    if "capital_cost" in table:
        table = table.sort_values("capital_cost", kind="stable")
    return [int(number) for number in table["alternative"] if number in plan.alternatives]


def _packed(
    packer: NetworkPacker, plan: Plan, number: int | None, cautions: str | None
) -> dict[str, Any]:
    problem, routes, flows = plan.problem, plan.layout.routes, plan.score.flows
    figures, verdict = (
        plan.summary["metrics"] | plan.summary["appraisal"],
        Verdict(plan),
    )
    forward = (routes.origin < problem.n_parks) & (
        problem.scored_scenarios.mean(flows.route_load) > 0
    )
    parameters, depots = (
        problem.parameters,
        depot_accounts(problem, plan.rival.layout, plan.rival.flows),
    )
    headlines = headline_figures(figures, parameters) | {
        "Door to door": f"{figures['door_to_door_min']:.1f} min",
        "The same, by road alone": f"{figures['road_door_to_door_min']:.1f} min",
        "Road freight avoided": f"{figures['rfar']:z.1%}",
    }
    if parameters.goal == "paper":
        headlines["Weighted total"] = f"{plan.score.total:,.0f}"
    gains = zip(plan.rival.layout.depots.tolist(), depots.net_value, strict=True)
    return packer.network(plan) | {
        "number": number,
        "plotted": [figures[name] for name in plotted(parameters.goal)],
        "verdict": {
            "tone": verdict.tone,
            "headline": verdict.headline,
            "built": verdict.built,
            "cautions": verdict.cautions,
            "reasons": verdict.reasons,
        },
        "headlines": headlines,
        "depots": [(node, money(gain, parameters)) for node, gain in gains if gain > 0],
        "gap": verdict.proof,
        "lastMileM": (1000 * flows.last_mile.length_km).round().astype(int).tolist(),
        "routes": [
            [
                round(float(routes.share[r]), 5),
                *routes.nodes[slice(*routes.offsets[r : r + 2])].tolist(),
            ]
            for r in np.flatnonzero(forward)
        ],
    }


def _front(plan: Plan, layouts: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the chart's two axes, each with every layout's value in the axis's unit."""
    parameters, axes = plan.problem.parameters, []
    columns = np.array([each.pop("plotted") for each in layouts], float).T
    for name, values in zip(plotted(parameters.goal), columns, strict=True):
        axis = axis_for(name, values, parameters.currency)
        axes.append({"title": axis.title, "values": (values / axis.unit).round(6).tolist()})
    return {"axes": axes, "ofValue": parameters.goal == "value"}


def _simplified(vertices: Floats) -> Floats:
    if len(vertices) < 3:
        return vertices
    return np.asarray(
        shapely.get_coordinates(
            shapely.linestrings(vertices).simplify(SIMPLIFY_M, preserve_topology=False)
        )
    )


def _rows(*columns: Any) -> list[list[float]]:
    rows = np.column_stack(columns).round(3).tolist()
    return [[int(value) if value % 1 == 0 else value for value in row] for row in rows]
