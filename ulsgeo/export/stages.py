"""The files that describe all of a layout's stages together."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ulsgeo.export.files import write_csv
from ulsgeo.export.look import COLOURS, stage_colours
from ulsgeo.export.qgis.project import write_project
from ulsgeo.export.qgis.styles import write_styled
from ulsgeo.export.report import figures
from ulsgeo.export.verdict import Verdict
from ulsgeo.export.web.stages_page import stages_page
from ulsgeo.model.parameters import Parameters
from ulsgeo.store.plan import Plan

MAP, PROJECT, TABLE, CHART, LAYERS = STAGE_FILES = tuple(
    f"stages.{suffix}" for suffix in ("html", "qgz", "csv", "png", "gpkg")
)


def write_stages(plan: Plan, stages: Sequence[Plan], folder: Path) -> None:
    """Write the files of a plan whose layers have stages, given what stands after each stage."""
    layers = plan.layers
    write_csv(layers["stages"], folder / TABLE)
    write_styled(layers, folder / LAYERS)
    write_project(layers, plan.name, LAYERS, folder / PROJECT, Verdict(plan).headline)
    (folder / MAP).write_text(stages_page(plan, stages).html(), encoding="utf-8")
    with figures.canvas(7.5, 4.5) as figure:
        draw_benefit(figure.subplots(), layers["stages"], plan.problem.parameters)
        figures.save_png(figure, folder / CHART)


def draw_benefit(axes: Axes, table: pd.DataFrame, parameters: Parameters) -> None:
    """Draw each stage's yearly benefit against its capital, with the line above which it pays."""
    capital = np.r_[0, table["capital_cost"]]
    benefit = np.r_[0, table["saving_per_year"] + table["harm_avoided_per_year"]]
    needed = capital[-1] * parameters.owning_factor / parameters.timeline.growing_annuity
    axes.plot([0, capital[-1]], [0, needed], "--", color=COLOURS["point"], label="Breaks even")
    axes.plot(capital, benefit, color=COLOURS["hub"], label="If building stops here")
    axes.scatter(capital[1:], benefit[1:], 50, stage_colours(len(table)), zorder=3)
    for (x, y), numbers in table.groupby([capital[1:], benefit[1:]])["stage"]:
        text = ", ".join(map(str, numbers))
        axes.annotate(f"Stage {text}", (x, y), (0, 8), textcoords="offset points", ha="center")
    axes.set(
        title="A stage pays if it is above the dashed line, and a step if it is steeper",
        xlabel=f"Spent on building so far ({parameters.currency})",
        ylabel=f"Saving and harm avoided ({parameters.currency} a year)",
    )
    axes.margins(0.06, 0.1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(figures.short_numbers())
    axes.legend(loc="upper left")
