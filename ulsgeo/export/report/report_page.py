"""report.html: a brief of one page, the sites of the plan that it is about, and an appendix."""

import datetime
from collections.abc import Callable
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from ulsgeo.export.conditions import conditions_of
from ulsgeo.export.markup import filled
from ulsgeo.export.notes import current_notes
from ulsgeo.export.options import Option, options_of
from ulsgeo.export.parts import parts_of
from ulsgeo.export.proof import proof_of_rival
from ulsgeo.export.report import figures, money_tables, site_tables
from ulsgeo.export.report.engineering import engineering_notes
from ulsgeo.export.report.layout_picture import CityPicture
from ulsgeo.export.report.value_charts import draw_cash_flow, draw_sensitivity
from ulsgeo.export.side_by_side import side_by_side
from ulsgeo.export.verdict import Verdict, description
from ulsgeo.store.credits import credit_of
from ulsgeo.store.plan import Plan
from ulsgeo.streets.layer import kinds_by_road

MAP_INCHES = (4.6, 4.6)
CHART_INCHES = (7.5, 2.6)


def report_page(plan: Plan, run: str = "") -> str:
    """Return the page's text. `run` names the folder of outputs that it belongs to."""
    options, city = options_of(plan), CityPicture(plan)
    today = datetime.date.today()
    stamp = f"{today.day} {today:%B %Y}" + (f" · run “{run}”" if run else "")
    shown = [_option(each, city) for each in options.listed]
    # There is no subject if it is best to build nothing. The first map is then of an option that
    # loses, or else of the bare city.
    subject = shown[0] if options.recommended or (plan.score.faults and shown) else None
    return filled(
        __package__,
        "report.html",
        plan=plan,
        summary=plan.summary,
        model=plan.problem.parameters,
        stamp=stamp,
        footer=_css_text(f"{plan.name[:70]} · {stamp}"),
        verdict=Verdict(plan),
        options=options,
        subject=subject,
        own=next((each for each in shown if each["option"].plan is plan), None),
        conditions=conditions_of(plan),
        others=[each for each in shown if each is not subject],
        first_map=(subject or next(iter(shown), None) or _option(Option("", plan), city))["map"],
        compared=side_by_side(options) if shown else None,
        rival_proof=proof_of_rival(plan),
        streets=_streets(plan),
        by_road=[f"{kind}s" for kind in kinds_by_road(plan.layers) if kind != "access"],
        notes=current_notes(plan.layers),
        credit=credit_of(plan.layers),
        charts=_charts(plan, options.listed),
        money_tables=money_tables,
    )


def _option(option: Option, city: CityPicture) -> dict[str, Any]:
    """Return all that is shown of one option."""
    plan, parts = option.plan, parts_of(option.plan)
    return {
        "option": option,
        "name": option.name,
        "metrics": plan.summary["metrics"],
        "appraisal": plan.summary["appraisal"],
        "description": description(plan) if option.name else "",
        "map": _picture(lambda figure: city.draw(figure.subplots(), plan, parts), MAP_INCHES),
        "sites": site_tables.site_table(parts),
        "links": site_tables.link_table(parts),
        "quantities": site_tables.quantity_table(parts),
        "fullest": site_tables.fullest_table(parts),
        "carriers": site_tables.carrier_table(plan, parts),
        "engineering": engineering_notes(plan),
    }


def _streets(plan: Plan) -> list[Any]:
    traffic = plan.summary.get("traffic") or {}
    headings = {"relieved": "Loses most traffic", "burdened": "Gains most traffic"}
    return [site_tables.street_table(text, traffic.get(key, [])) for key, text in headings.items()]


def _charts(plan: Plan, options: list[Option]) -> dict[str, str]:
    summary, layers = plan.summary, plan.layers
    drawings: dict[str, Callable[[Figure], None]] = {}
    if options:
        drawings["cash_flow"] = partial(draw_cash_flow, plan=options[0].plan)
        drawings["sensitivity"] = partial(draw_sensitivity, options=options)
    if len(layers.get("alternatives", ())) > 1:
        drawings["front"] = partial(figures.draw_front, plan=plan)
    if "convergence" in layers and layers["convergence"]["best_total"].nunique() > 1:
        drawings["convergence"] = lambda figure: figures.draw_convergence(
            figure.subplots(), layers["convergence"], summary["solver"]["bound"]
        )
    return {name: _picture(draw, CHART_INCHES) for name, draw in drawings.items()}


def _picture(draw: Callable[[Figure], None], inches: tuple[float, float]) -> str:
    with figures.canvas(*inches) as figure:
        draw(figure)
        return figures.data_uri(figure)


def _css_text(text: str) -> str:
    """Return text for a CSS string, with every letter escaped so that none can end it."""
    return "".join(f"\\{ord(letter):06x}" for letter in text)
