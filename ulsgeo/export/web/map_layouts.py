"""A layout and its alternatives in compact form. Nodes are numbered as in the problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from ulsgeo.export.front_axes import UNEVEN_NOTE, axis_for, plotted
from ulsgeo.export.look import in_words
from ulsgeo.export.verdict import gap_sentence, headline, verdict_of
from ulsgeo.export.web.map_ground import Degrees, Places
from ulsgeo.export.web.page import as_script_data
from ulsgeo.model.arrays import Floats
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.parameters import LinkKind
from ulsgeo.store.lines import Lines
from ulsgeo.store.plan import Plan


class NetworkPacker:
    """Packs any layout of one plan's problem."""

    def __init__(self, plan: Plan) -> None:
        self.problem = plan.problem
        self.lines = Lines(plan.layers, plan.problem)
        self.degrees = Degrees(plan.layers)

    def network(self, plan: Plan) -> dict[str, Any]:
        """Return what map_network.js draws. A load is a mean, a peak and a capacity."""
        problem, layout, flows = self.problem, plan.layout, plan.score.flows
        parameters, hubs, spokes = problem.parameters, layout.hubs, layout.spokes

        def loads(load: Floats, capacity: Floats | float) -> Floats:
            mean, peak = problem.scored_scenarios.mean(load), load.max(axis=0)
            return np.column_stack([mean, peak, np.broadcast_to(capacity, peak.shape)]).round()

        return {
            "hubs": _rows(
                hubs,
                loads(flows.surface[:, hubs], problem.surface_capacity[hubs]),
                loads(flows.piped[:, hubs], parameters.hub_pipeline_capacity),
            ),
            "spokes": _rows(
                spokes, loads(flows.surface[:, spokes], problem.surface_capacity[spokes])
            ),
            "tunnels": _rows(
                layout.tunnels,
                flows.tunnels.length_km,
                loads(flows.tunnels.load, parameters.tunnel_capacity),
            ),
            "pipelines": _rows(
                layout.parents,
                spokes,
                flows.pipelines.length_km,
                loads(flows.pipelines.load, parameters.pipeline_capacity),
            ),
            "servedBy": np.where(flows.served, layout.served_by, NONE).tolist(),
            "bends": self.bends(layout),
        }

    def bends(self, layout: Layout) -> dict[str, Places]:
        """Return the inner vertices of a layout's bent links, by "kind start end"."""
        if not self.lines.bends:
            return {}
        used: dict[LinkKind, Any] = {
            "access": layout.tunnels.T,
            "tunnel": layout.tunnels.T,
            "pipeline": (layout.parents, layout.spokes),
            "last_mile": (layout.served_by, self.problem.points),
        }
        keys = ((kind, a, b) for kind, ends in used.items() for a, b in zip(*ends, strict=True))
        return {
            "{} {} {}".format(*key): self.degrees.places(self.lines.bends[key])
            for key in keys
            if key in self.lines.bends
        }


def layouts_data(plan: Plan, most_bytes: int, thinned: list[str]) -> dict[str, Any]:
    """Return the file's own layout, its alternatives from the cheapest up, and their chart.

    If all would take over `most_bytes`, an even choice is made, and `thinned` gets a sentence.
    """
    packer, own_number = NetworkPacker(plan), plan.summary.get("alternative")

    def alternative(number: int) -> dict[str, Any]:
        layout = plan.alternatives[number]
        other = replace(plan, layout=layout, score=evaluate(plan.problem, layout))
        packed = _packed(packer, other, number)
        # That nothing is the best layout is said of the file's own alone.
        packed["verdict"]["headline"] = headline(plan.problem, layout, other.score.flows)
        return packed

    layouts = [_packed(packer, plan, own_number)]
    numbers = [number for number in _by_cost(plan) if number != own_number]
    if numbers:
        dearest = alternative(numbers[-1])
        size = max(len(as_script_data(each).encode()) for each in (layouts[0], dearest))
        count = min(max(most_bytes // size - 1, 1), len(numbers))
        rows = np.linspace(0, len(numbers) - 1, count).round().astype(int)[:-1]
        layouts += [*(alternative(numbers[row]) for row in rows), dearest]
        if count < len(numbers):
            thinned.append(
                f"{count} of the {len(numbers)} other alternatives are shown; `ulsgeo pick` "
                "exports any."
            )
    return {"layouts": layouts, "front": _front(plan, layouts)}


def headline_figures(figures: dict[str, Any], currency: str) -> dict[str, str]:
    """Return the panel's rows for a layout or a stage, from its metrics and its appraisal."""
    return {
        "Cost to build": f"{in_words(figures['capital_cost'])} {currency}",
        "Net value": f"{in_words(figures['net_value']).replace('-', '−')} {currency}",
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


def _packed(packer: NetworkPacker, plan: Plan, number: int | None) -> dict[str, Any]:
    problem, routes, flows = plan.problem, plan.layout.routes, plan.score.flows
    figures, verdict = plan.summary["metrics"] | plan.summary["appraisal"], verdict_of(plan)
    forward = (routes.origin < problem.n_parks) & (
        problem.scored_scenarios.mean(flows.route_load) > 0
    )
    return packer.network(plan) | {
        "number": number,
        "plotted": [figures[name] for name in plotted(problem.parameters.goal)],
        "verdict": {
            "tone": "none" if not len(plan.layout.hubs) else "gain" if verdict.pays else "loss",
            "headline": verdict.headline,
            "cautions": verdict.cautions,
            "reasons": [text for text in verdict.sentences if text != verdict.cautions],
        },
        "headlines": headline_figures(figures, problem.parameters.currency)
        | {
            "Door to door": f"{figures['door_to_door_min']:.1f} min",
            "Road freight avoided": f"{figures['rfar']:z.1%}",
            "Weighted total": f"{plan.score.total:,.0f}",
        },
        "gap": gap_sentence(plan.score.total, plan.summary["solver"]["bound"])
        if plan.score.feasible
        else "",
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
    """Return the chart's two axes, each with every layout's position along it."""
    parameters = plan.problem.parameters
    columns = np.array([each.pop("plotted") for each in layouts], float).T
    axes = [
        axis_for(name, values, parameters.currency)
        for name, values in zip(plotted(parameters.goal), columns, strict=True)
    ]
    return {
        "axes": [
            {
                "title": axis.title,
                "ticks": axis.ticks(0.15),
                "positions": axis.position(values).round(4).tolist(),
            }
            for axis, values in zip(axes, columns, strict=True)
        ],
        "ofValue": parameters.goal == "value",
        "note": UNEVEN_NOTE if any(axis.uneven for axis in axes) else "",
    }


def _rows(*columns: Any) -> list[list[float]]:
    rows = np.column_stack(columns).round(3).tolist()
    return [[int(value) if value % 1 == 0 else value for value in row] for row in rows]
