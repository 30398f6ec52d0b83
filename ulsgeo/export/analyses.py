"""The files of a stress test, a sweep and a comparison."""

import math
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ulsgeo.export.files import write_csv
from ulsgeo.export.look import CHANCE_CLASSES, COLOURS, comparison_colours, label
from ulsgeo.export.qgis.styles import write_styled
from ulsgeo.export.report import figures
from ulsgeo.export.report.layout_picture import draw_ground, draw_lines, draw_points
from ulsgeo.export.setting_labels import setting_label
from ulsgeo.export.stress_words import part_names
from ulsgeo.export.sweep_words import case_name, provisional_sweep
from ulsgeo.export.web.comparison_page import comparison_page
from ulsgeo.export.web.stress_page import stress_page
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.store.credits import credit_of
from ulsgeo.store.schema import Layers

STRESS_FILES = (
    "stress.html",
    "objectives.csv",
    "overflow.csv",
    "failures.csv",
    "draws.csv",
    "stress.gpkg",
    "objectives.png",
    "overflow.png",
    "failures.png",
)
SWEEP_FILES = ("sweep.csv", "sweep.png")
COMPARISON_FILES = ("comparison.html", "comparison.csv", "comparison.gpkg", "comparison.png")
_BUILT = ("hubs", "spokes", "depots", "tunnel_km", "pipeline_km", "coverage")
_SCORED = (*OBJECTIVES, "total", "tunnel_load_rate")
"""With `_BUILT`, the rows of the paper's Tables 8 and 9."""
_WORTH = (
    ("net_value", "The plan", {"color": COLOURS["hub"], "marker": "o", "markersize": 9}),
    ("lorry_net_value", "The best depots alone", {"color": COLOURS["charge"], "marker": "s"}),
    ("digging_adds", "What digging adds", {"color": COLOURS["spoke"], "marker": "^", "ls": "--"}),
)
MOST_BARS = 20


def write_stress(tables: Layers, layout: Layers, folder: Path) -> None:
    for name in ("objectives", "overflow", "failures", "draws"):
        write_csv(tables[name], folder / f"{name}.csv")
    write_styled(
        {name: tables[name] for name in ("stress_nodes", "stress_links")},
        folder / "stress.gpkg",
        credit_of(layout),
    )
    (folder / "stress.html").write_text(stress_page(tables, layout), encoding="utf-8")
    with figures.canvas(12, 5) as figure:
        for panel, name in enumerate(names := tables["objectives"]["figure"], 1):
            axes = figure.add_subplot(2, math.ceil(len(names) / 2), panel)
            _histogram(axes, tables["draws"][name], name)
        figures.save_png(figure, folder / "objectives.png")
    with figures.canvas(11, 5.5) as figure:
        chart, bars = figure.subplots(1, 2, width_ratios=(3, 2))
        draw_ground(chart, layout)
        _draw_chances(chart, tables["stress_links"], tables["stress_nodes"])
        _worst_bars(
            bars, tables["overflow"], layout, "overflow_chance", "Share of days over capacity"
        )
        figures.save_png(figure, folder / "overflow.png")
    with figures.canvas(8, 5) as figure:
        title = "Share of freight stranded without it"
        _worst_bars(figure.subplots(), tables["failures"], layout, "share_stranded", title)
        figures.save_png(figure, folder / "failures.png")


def write_sweep(table: pd.DataFrame, folder: Path, stem: str = "sweep") -> None:
    write_csv(table, folder / f"{stem}.csv")
    models = [plan.problem.parameters for plan in getattr(table, "plans", {}).values()]
    names = _BUILT if {model.goal for model in models} == {"value"} else (*_BUILT, *_SCORED)
    solved, key = table[table["feasible"]], table["parameter"].iloc[0]
    along = solved["value"]
    if not pd.api.types.is_any_real_numeric_dtype(along):
        along = along.map(case_name)
    panels = [name for name in names if solved[name].any()]
    rows = math.ceil(len(panels) / 3)
    with figures.canvas(10, 4 + 1.6 * rows) as figure:
        grid = figure.add_gridspec(1 + rows, 3, height_ratios=(3, *[1] * rows))
        worth = figure.add_subplot(grid[0, :])
        for name, text, look in _WORTH:
            worth.plot(along, solved[name], label=text, **look)
        currencies = " or ".join(dict.fromkeys(model.currency for model in models))
        figures.money_axis(worth, f"Net value ({currencies})" if models else "Net value")
        worth.set_title(textwrap.fill(provisional_sweep(table).replace("`", ""), 130), loc="left")
        worth.legend()
        for place, name in enumerate(panels, 3):
            axes = figure.add_subplot(grid[place], sharex=worth, title=label(name))
            axes.plot(along, solved[name], marker="o", color=COLOURS["hub"])
            is_share = name in ("tunnel_load_rate", "coverage")
            ticks = PercentFormatter(1) if is_share else figures.short_numbers()
            axes.yaxis.set_major_formatter(ticks)
            axes.set_ylim(0, 1.1 * solved[name].max())
            axes.locator_params("y", nbins=4, integer=name in ("hubs", "spokes", "depots"))
        if along.dtype.kind in "if":
            worth.xaxis.set_major_formatter(figures.short_numbers())
            if (along % 1 == 0).all():  # Such as a count of hubs, which has no fractions.
                worth.locator_params("x", integer=True, min_n_ticks=1)
        figure.supxlabel(f"{setting_label(key)} ({key})")
        figures.save_png(figure, folder / f"{stem}.png")


def write_comparison(tables: Layers, ground: Layers, folder: Path) -> None:
    write_csv(tables["comparison"], folder / "comparison.csv")
    parts = {name: tables[name] for name in ("compared_nodes", "compared_links")}
    write_styled(parts, folder / "comparison.gpkg", credit_of(ground))
    every = pd.concat(parts.values())
    colours = comparison_colours(every["built_in"])
    with figures.canvas(8, 8) as figure:
        axes = figure.subplots()
        draw_ground(axes, ground)
        # Each group is narrower than the one under it, so all show where they share a street.
        scales = np.linspace(1 + 0.7 * min(len(colours) - 1, 3), 1, len(colours))
        for (group, colour), scale in zip(colours.items(), scales, strict=True):
            _draw_parts(axes, every[every["built_in"] == group], colour, scale)
            axes.plot([], [], color=colour, label=f"In {group}")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.03), ncols=3)
        figures.save_png(figure, folder / "comparison.png")
    (folder / "comparison.html").write_text(comparison_page(tables, ground), encoding="utf-8")


def _draw_parts(axes: Axes, parts: pd.DataFrame, colour: str, scale: float) -> None:
    for part, width, dashes in (("lorry leg", 0.4, ":"), ("pipeline", 1, "-"), ("tunnel", 2, "-")):
        look = {"colors": colour, "linewidths": width * scale, "linestyles": dashes}
        draw_lines(axes, parts[parts["part"] == part], zorder=3, **look)
    for part, marker, size in (("spoke", "o", 14), ("depot", "^", 30), ("hub", "s", 36)):
        chosen = parts[parts["part"] == part]
        draw_points(axes, chosen, color=colour, marker=marker, s=size * scale**2, zorder=4)


def _draw_chances(axes: Axes, links: pd.DataFrame, nodes: pd.DataFrame) -> None:
    floor = 0.0
    for top, colour, text in CHANCE_CLASSES:
        chosen = links[links["overflow_chance"].between(floor, top, "left")]
        draw_lines(axes, chosen, colors=colour, linewidths=1.6)
        chosen = nodes[nodes["overflow_chance"].between(floor, top, "left")]
        draw_points(axes, chosen, color=colour, s=22, zorder=4)
        axes.plot([], [], color=colour, label=text)
        floor = top
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)


def _histogram(axes: Axes, values: pd.Series, name: str) -> None:
    axes.hist(values, 30 if values.std() > 1e-9 * values.abs().max() else 1, color=COLOURS["hub"])
    axes.set(title=label(name), ylabel="Days")
    is_share = name == "share_affected"
    axes.xaxis.set_major_formatter(PercentFormatter(1) if is_share else figures.short_numbers())
    axes.locator_params("x", nbins=5)


def _worst_bars(axes: Axes, table: pd.DataFrame, layout: Layers, column: str, title: str) -> None:
    worst = table[table[column] > 0].head(MOST_BARS)[::-1]
    names = [textwrap.shorten(name, 60, placeholder="…") for name in part_names(worst, layout)]
    axes.barh(range(len(worst)), worst[column], color=COLOURS["hub"])
    axes.set_yticks(range(len(worst)), names, fontsize=8)
    axes.set(xlabel=title, xlim=(0, max(worst[column].to_numpy().max(initial=0) * 1.05, 0.01)))
    axes.locator_params("x", nbins=4)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
