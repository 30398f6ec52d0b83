"""The files of a stress test, a sweep and a comparison."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ulsgeo.export.files import write_csv
from ulsgeo.export.look import CHANCE_CLASSES, COLOURS, comparison_colours, label
from ulsgeo.export.qgis.styles import write_styled
from ulsgeo.export.report import figures
from ulsgeo.export.web.overlays import comparison_page, stress_page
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
SWEPT = (
    *OBJECTIVES,
    "total",
    "tunnel_load_rate",
    "tunnel_km",
    "pipeline_km",
    "hubs",
    "spokes",
    "coverage",
    "net_value",
)
"""The rows of the paper's Tables 8 and 9, and what the layout is worth."""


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
        figures.draw_ground(chart, layout)
        _draw_chances(chart, tables["stress_links"], tables["stress_nodes"])
        _worst_bars(bars, tables["overflow"], "overflow_chance", "Share of draws over capacity")
        figures.save_png(figure, folder / "overflow.png")
    with figures.canvas(7, 5) as figure:
        title = "Share of freight stranded without it"
        _worst_bars(figure.subplots(), tables["failures"], "share_stranded", title)
        figures.save_png(figure, folder / "failures.png")


def write_sweep(table: pd.DataFrame, folder: Path, stem: str = "sweep") -> None:
    write_csv(table, folder / f"{stem}.csv")
    table = table[table["feasible"]]
    along = (
        table["value"]
        if pd.api.types.is_any_real_numeric_dtype(table["value"])
        else table["value"].map(str)
    )
    with figures.canvas(12, 7.5) as figure:
        for axes, name in zip(figure.subplots(3, 4, sharex=True).flat, SWEPT, strict=True):
            axes.plot(along, table[name], marker="o", color=COLOURS["hub"])
            axes.set_title(label(name))
            axes.yaxis.set_major_formatter(
                PercentFormatter(1)
                if name in ("tunnel_load_rate", "coverage")
                else figures.short_numbers()
            )
            if along.dtype.kind in "if":
                axes.xaxis.set_major_formatter(figures.short_numbers())
        figure.supxlabel(table["parameter"].iloc[0])
        figures.save_png(figure, folder / f"{stem}.png")


def write_comparison(tables: Layers, ground: Layers, folder: Path) -> None:
    write_csv(tables["comparison"], folder / "comparison.csv")
    parts = {name: tables[name] for name in ("compared_nodes", "compared_links")}
    write_styled(parts, folder / "comparison.gpkg", credit_of(ground))
    nodes, links = parts.values()
    colours = comparison_colours(pd.concat([nodes["built_in"], links["built_in"]]))
    with figures.canvas(8, 8) as figure:
        axes = figure.subplots()
        figures.draw_ground(axes, ground)
        for group, colour in colours.items():
            _draw_parts(
                axes, links[links["built_in"] == group], nodes[nodes["built_in"] == group], colour
            )
            axes.plot([], [], color=colour, label=f"In {group}")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
        figures.save_png(figure, folder / "comparison.png")
    (folder / "comparison.html").write_text(comparison_page(tables, ground), encoding="utf-8")


def _draw_parts(axes: Axes, links: pd.DataFrame, nodes: pd.DataFrame, colour: str) -> None:
    for part, width in (("pipeline", 0.8), ("tunnel", 2.2)):
        chosen = links[links["part"] == part]
        figures.draw_lines(axes, chosen, colors=colour, linewidths=width, zorder=3)
    for part, marker, size in (("spoke", "o", 14), ("hub", "s", 40)):
        chosen = nodes[nodes["part"] == part]
        figures.draw_points(axes, chosen, color=colour, marker=marker, s=size, zorder=4)


def _draw_chances(axes: Axes, links: pd.DataFrame, nodes: pd.DataFrame) -> None:
    floor = 0.0
    for top, colour, text in CHANCE_CLASSES:
        chosen = links[links["overflow_chance"].between(floor, top, "left")]
        figures.draw_lines(axes, chosen, colors=colour, linewidths=1.6)
        chosen = nodes[nodes["overflow_chance"].between(floor, top, "left")]
        figures.draw_points(axes, chosen, color=colour, s=22, zorder=4)
        axes.plot([], [], color=colour, label=text)
        floor = top
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)


def _histogram(axes: Axes, values: pd.Series, name: str) -> None:
    axes.hist(values, 30 if values.std() > 1e-9 * values.abs().max() else 1, color=COLOURS["hub"])
    axes.set(title=label(name), ylabel="Draws")
    is_share = name == "share_affected"
    axes.xaxis.set_major_formatter(PercentFormatter(1) if is_share else figures.short_numbers())
    axes.locator_params("x", nbins=5)


def _worst_bars(axes: Axes, table: pd.DataFrame, column: str, title: str) -> None:
    worst = table.head(20)[::-1]
    names = (
        worst["part"]
        + " "
        + worst["from_id"]
        + ("–" + worst["to_id"]).where(worst["to_id"] != "", "")
    )
    axes.barh(names, worst[column], color=COLOURS["hub"])
    axes.set(xlabel=title, xlim=(0, max(worst[column].to_numpy().max(initial=0) * 1.05, 0.01)))
    axes.locator_params("x", nbins=5)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
