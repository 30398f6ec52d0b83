"""report.html: the layout in words, tables and figures, offline and printable."""

from collections.abc import Callable
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes

from ulsgeo.basics.validation import described
from ulsgeo.basics.wording import counted
from ulsgeo.export.look import in_words, label, shown
from ulsgeo.export.report import figures
from ulsgeo.export.report.report_verdict import verdict_figures
from ulsgeo.export.report.value_charts import draw_cash_flow, draw_sensitivity
from ulsgeo.export.verdict import gap_sentence
from ulsgeo.model.constraints import limited
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.store.layout_layers import site_names
from ulsgeo.store.plan import Plan

BOTTLENECKS = 12


def report_page(plan: Plan) -> str:
    """Return the page's text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ulsgeo.export.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "words": in_words,
        "label": label,
        "counted": counted,
        "whole": "{:,.0f}".format,
        "percent": "{:.1%}".format,
    }
    summary, parameters, layers = plan.summary, plan.problem.parameters, plan.layers
    weighted = plan.score.objectives * parameters.goal_weights
    notes, names = layers.get("notes"), _names(plan)
    return environment.get_template("report.html").render(
        name=plan.name,
        summary=summary,
        metrics=summary["metrics"],
        model=parameters,
        money=parameters.currency,
        scenarios=len(plan.problem.scored_scenarios),
        shown=shown,
        gap=gap_sentence(plan.score.total, summary["solver"]["bound"]),
        objectives=zip(
            OBJECTIVES, plan.score.objectives, parameters.goal_weights, weighted, strict=True
        ),
        tiers=_tiers(plan),
        hubs=layers["hubs"].sort_values("parcels", ascending=False).to_dict("records"),
        bottlenecks=_bottlenecks(plan, names),
        alternatives=len(layers.get("alternatives", ())),
        built=bool(len(plan.layout.hubs)),
        names=dict(zip(plan.problem.ids, names, strict=True)),
        left_out=[names[park] for park in np.flatnonzero(~plan.score.flows.joined)],
        notes=[] if notes is None else notes.to_dict("records"),
        settings=list(described(parameters)),
        pictures=_pictures(plan),
        **verdict_figures(plan),
    )


def _pictures(plan: Plan) -> dict[str, str]:
    layers, summary = plan.layers, plan.summary
    drawings: dict[str, Callable[[Axes], None]] = {
        "layout": lambda axes: figures.draw_layout(axes, layers)
    }
    if len(layers.get("alternatives", ())):
        drawings["front"] = lambda axes: figures.draw_front(
            axes,
            layers["alternatives"],
            summary["metrics"] | summary["appraisal"],
            summary["currency"],
            summary["goal"],
        )
    if len(layers.get("convergence", ())):
        drawings["convergence"] = lambda axes: figures.draw_convergence(
            axes, layers["convergence"], summary["solver"]["bound"]
        )
    pictures = {}
    for name, draw in drawings.items():
        with figures.canvas(7.5, 6.6 if name == "layout" else 2.8) as figure:
            draw(figure.subplots())
            pictures[name] = figures.data_uri(figure)
    if len(plan.layout.hubs):
        for name, fill in (("cash_flow", draw_cash_flow), ("sensitivity", draw_sensitivity)):
            with figures.canvas(7.5, 2.9) as figure:
                fill(figure, plan)
                pictures[name] = figures.data_uri(figure)
    return pictures


def _names(plan: Plan) -> list[str]:
    """Return what to call each node: its name with its id, or its id alone."""
    pairs = zip(site_names(plan.layers), plan.problem.ids, strict=True)
    return [f"{name} ({code})" if name else code for name, code in pairs]


def _tiers(plan: Plan) -> list[tuple[str, int, float | None, float, float]]:
    """Return each tier's name, count, km, expected capital cost and daily transport cost."""
    problem, layout, flows = plan.problem, plan.layout, plan.score.flows
    scenarios, figure = problem.scored_scenarios, problem.scored_scenarios.figures

    def links(name: str, tier: str, rows: Any) -> tuple[str, int, float, float, float]:
        built = getattr(flows, f"{tier}s")
        km = built.length_km[rows]
        capital = scenarios.mean(figure[f"{tier}_cost_per_km"]) * (km @ built.cost_factor[rows])
        transport = scenarios.mean(figure[f"{tier}_rate"] * (built.load[:, rows] @ km)) / 1000
        return name, len(km), km.sum(), float(capital), float(transport)

    hub_costs = (
        scenarios.mean(figure["hub_cost"])
        * problem.cost_factor[layout.hubs - problem.n_parks].sum()
    )
    surface, road = problem.parameters.surface_rate / 1000, problem.parameters.by_road_rate / 1000
    last_mile = flows.last_mile
    on_last_mile = float(scenarios.mean(last_mile.parcel_km))
    return [
        ("Hubs", len(layout.hubs), None, float(hub_costs), 0),
        (
            "Spokes",
            len(layout.spokes),
            None,
            float(scenarios.mean(figure["spoke_cost"])) * len(layout.spokes),
            0,
        ),
        links("Access tunnels", "tunnel", flows.access),
        links("Tunnels", "tunnel", ~flows.access),
        links("Pipelines", "pipeline", slice(None)),
        (
            "Last mile",
            len(plan.layers["last_mile"]),
            last_mile.length_km.sum(),
            0,
            surface * on_last_mile,
        ),
        (
            "Unserved points and parks, by road",
            int((~flows.served).sum() + (~flows.joined).sum()),
            None,
            0,
            road * float(scenarios.mean(flows.unserved_km)),
        ),
    ]


def _bottlenecks(plan: Plan, names: list[str]) -> dict[str, Any]:
    """Return how many of each kind are nearly full, and the fullest things that carry most."""
    problem, kinds = plan.problem, []
    rows: list[tuple[str, float, float, float, float]] = []
    for group in limited(problem, plan.layout, plan.score.flows):
        mean, peak = problem.scored_scenarios.mean(group.load), group.load.max(axis=0)
        rate = peak / np.where(group.capacity > 0, group.capacity, np.inf)
        kinds.append((group.rule, int((rate >= 0.95).sum()), len(rate)))
        kind = group.label[0].upper() + group.label[1:]
        things = (f"{kind} {' – '.join(names[node] for node in nodes)}" for nodes in group.nodes)
        rows += zip(things, mean, peak, group.capacity, rate, strict=True)
    rows.sort(key=lambda row: (-round(row[4], 2), -row[1]))
    return {"kinds": kinds, "rows": rows[:BOTTLENECKS]}
