"""report.html: the layout in words, tables and figures, offline and printable."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ulsgeo.basics.validation import described
from ulsgeo.export.markup import filled
from ulsgeo.export.notes import current_notes
from ulsgeo.export.options import nearest_miss
from ulsgeo.export.report import figures
from ulsgeo.export.report.engineering import engineering_notes
from ulsgeo.export.report.report_verdict import verdict_figures
from ulsgeo.export.report.value_charts import draw_cash_flow, draw_sensitivity, draw_sureness
from ulsgeo.export.verdict import Verdict
from ulsgeo.model.appraisal.accounts import accounts_of
from ulsgeo.model.constraints import limited
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.model.quantities import built_items
from ulsgeo.model.sizes import SizeSettings
from ulsgeo.store.credits import credit_of
from ulsgeo.store.layout_layers import layout_layers, site_names
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers
from ulsgeo.streets.layer import kinds_by_road

BOTTLENECKS = 12


def report_page(plan: Plan) -> str:
    """Return the page's text. If nothing is built, it describes the nearest miss."""
    summary, parameters, miss = plan.summary, plan.problem.parameters, nearest_miss(plan)
    subject, layers, names = miss or plan, plan.layers, _names(plan)
    if miss:
        layers = layers | layout_layers(layers, miss.problem, miss.layout, miss.score, plan.rival)
    weighted = plan.score.objectives * parameters.goal_weights
    by_road = " and ".join(f"{kind}s" for kind in kinds_by_road(layers) if kind != "access")
    return filled(
        "ulsgeo.export.report",
        "report.html",
        name=plan.name,
        summary=summary,
        verdict=Verdict(plan),
        missed=plan.nearest_miss,
        metrics=subject.summary["metrics"],
        model=parameters,
        money=parameters.currency,
        scenarios=len(plan.problem.scored_scenarios),
        bound=Verdict(plan).proof,
        objectives=zip(
            OBJECTIVES, plan.score.objectives, parameters.goal_weights, weighted, strict=True
        ),
        bill=built_items(plan.problem, subject.layout, subject.score.flows),
        engineering=engineering_notes(subject),
        daily=_daily_costs(subject),
        hubs=layers["hubs"].sort_values("parcels", ascending=False).to_dict("records"),
        bottlenecks=_bottlenecks(subject, names),
        alternatives=len(layers.get("alternatives", ())),
        built=bool(len(subject.layout.hubs)),
        names=dict(zip(plan.problem.ids, names, strict=True)),
        left_out=[names[park] for park in np.flatnonzero(~subject.score.flows.joined)],
        courses=f"{by_road.capitalize()} follow the streets where that is cheaper."
        if by_road
        else "Links run straight unless they bend round a no-go area.",
        notes=current_notes(layers),
        settings=[(key, _written(value), text) for key, value, text in described(parameters)],
        credit=credit_of(layers),
        pictures=_pictures(plan, subject, layers),
        **verdict_figures(subject),
    )


def _pictures(plan: Plan, subject: Plan, layers: Layers) -> dict[str, str]:
    """Return the charts of a plan's search, and of the layout that is the report's subject."""
    summary = plan.summary
    drawings: dict[str, Callable[[Figure], None]] = {
        "layout": lambda figure: figures.draw_layout(figure.subplots(), layers)
    }
    if len(layers.get("alternatives", ())):
        own = summary["metrics"] | summary["appraisal"]
        drawings["front"] = lambda figure: figures.draw_front(
            figure, layers["alternatives"], own, summary["currency"], summary["goal"]
        )
    if len(layers.get("convergence", ())):
        drawings["convergence"] = lambda figure: figures.draw_convergence(
            figure.subplots(), layers["convergence"], summary["solver"]["bound"]
        )
    if len(subject.layout.hubs):
        drawings["cash_flow"] = lambda figure: draw_cash_flow(figure, subject)
        drawings["sensitivity"] = lambda figure: draw_sensitivity(figure, subject)
    if subject.summary["appraisal"]["chance_of_paying"] is not None:
        drawings["sureness"] = lambda figure: draw_sureness(figure, subject)
    pictures = {}
    for name, draw in drawings.items():
        with figures.canvas(7.5, {"layout": 6.6, "sureness": 2.1}.get(name, 2.8)) as figure:
            draw(figure)
            pictures[name] = figures.data_uri(figure)
    return pictures


def _written(value: Any) -> str:
    """Return a parameter's value as a reader wants it."""
    if isinstance(value, tuple):
        return ", ".join(map(_written, value)) or "none"
    if isinstance(value, SizeSettings):
        cost = (
            f"× {value.cost_factor:g}"
            if value.cost_per_km is None
            else f"at {value.cost_per_km:,.0f}"
        )
        return f"{value.name} ({value.capacity:,.0f}, cost {cost})"
    return (
        f"{value:,.10g}" if isinstance(value, float) else "unset" if value is None else str(value)
    )


def _names(plan: Plan) -> list[str]:
    """Return what to call each node: its name with its id, or its id alone."""
    pairs = zip(site_names(plan.layers), plan.problem.ids, strict=True)
    return [f"{name} ({code})" if name else code for name, code in pairs]


def _daily_costs(plan: Plan) -> list[tuple[str, float]]:
    """Return all that the city's freight costs in a day. Under `value`, the sum is the total."""
    model, flows, scenarios = (
        plan.problem.parameters,
        plan.score.flows,
        plan.problem.scored_scenarios,
    )
    accounts, rates = accounts_of(plan.problem, plan.layout, flows), scenarios.figures
    by_road = flows.unserved_km + flows.city_by_road_km
    at_spokes = flows.surface[:, plan.layout.spokes].sum(axis=1)
    costs = {
        "Running the tunnels": rates["tunnel_rate"] * flows.tunnels.parcel_km / 1000,
        "Running the pipelines": rates["pipeline_rate"] * flows.pipelines.parcel_km / 1000,
        "Handling at hubs": model.hub_handling_cost * flows.surface.sum(axis=1),
        "Handling at spokes": model.spoke_handling_cost * at_spokes,
        "Vans on the last mile": model.surface_rate * flows.last_mile.parcel_km / 1000,
        "Freight that stays on the road": model.by_road_rate * by_road / 1000,
        "Harm done by all vans": model.impacts.harm_rate
        * (by_road + flows.last_mile.parcel_km)
        / 1000,
    }
    owning = accounts.present_cost / (DAYS_A_YEAR * model.timeline.growing_annuity)
    rows = [(what, float(scenarios.mean(amounts))) for what, amounts in costs.items()]
    return [("Building and upkeep, with interest", float(owning)), *rows]


def _bottlenecks(plan: Plan, names: list[str]) -> dict[str, Any]:
    """Return how many of each kind are nearly full, and the fullest things that carry most."""
    problem, kinds = plan.problem, []
    rows: list[tuple[str, float, float, float, float]] = []
    for group in limited(problem, plan.layout, plan.score.flows):
        mean, peak = problem.scored_scenarios.mean(group.load), group.load.max(axis=0)
        peak = peak * problem.parameters.busiest_day
        rate = peak / np.where(group.capacity > 0, group.capacity, np.inf)
        kinds.append((group.rule, int((rate >= 0.95).sum()), len(rate)))
        kind = group.label[0].upper() + group.label[1:]
        things = (f"{kind} {' – '.join(names[node] for node in nodes)}" for nodes in group.nodes)
        rows += zip(things, mean, peak, group.capacity, rate, strict=True)
    rows.sort(key=lambda row: (-round(row[4], 2), -row[1]))
    return {"kinds": kinds, "rows": rows[:BOTTLENECKS]}
