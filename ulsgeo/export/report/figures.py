"""Charts in the house style, drawn without a screen or pyplot's global state."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ulsgeo.export.front_axes import axis_for, plotted
from ulsgeo.export.look import COLOURS
from ulsgeo.export.report.fonts import choose_fonts
from ulsgeo.export.report.layout_picture import draw_ground, draw_layout, draw_lines, draw_points

__all__ = [
    "canvas",
    "data_uri",
    "draw_convergence",
    "draw_front",
    "draw_ground",
    "draw_layout",
    "draw_lines",
    "draw_points",
    "save_png",
    "short_numbers",
]

CROWDED = 0.15
"""A share of the chart of the alternatives."""
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "ulsgeo",
    "figure.constrained_layout.use": True,
}


@contextmanager
def canvas(width: float, height: float) -> Iterator[Figure]:
    """Yield a figure in the house style. Draw and save it inside the block."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        # `choose_fonts` says the same in a planner's words.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure((width, height))


def data_uri(figure: Figure) -> str:
    """Return a figure as an SVG image for a page."""
    choose_fonts(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def save_png(figure: Figure, path: Path) -> None:
    choose_fonts(figure)
    figure.savefig(path, dpi=130, metadata={"Software": None})


def draw_front(
    figure: Figure, front: pd.DataFrame, own: dict[str, float], currency: str, goal: str = "paper"
) -> None:
    """Draw the alternatives' table on true scales, and mark the layout whose figures are `own`.

    Where half of them crowd round it, a second chart shows those on their own.
    """
    names = list(plotted(goal))
    values = np.r_[[[own[name] for name in names]], front[names].to_numpy(float)]
    along, up = (axis_for(name, each, currency) for name, each in zip(names, values.T, strict=True))
    values /= (along.unit, up.unit)
    away = (abs(values - values[0]) / np.maximum(np.ptp(values, axis=0), 1e-12)).max(axis=1)
    crowded = len(values) > 6 and 0 < np.median(away) < CROWDED
    for zoomed, axes in enumerate(figure.subplots(1, 1 + crowded, squeeze=False)[0]):
        others = values[1:][away[1:] <= (CROWDED if zoomed else 1)]
        axes.scatter(
            *others.T,
            s=20,
            color=COLOURS["hub"],
            edgecolors="white",
            zorder=3,
            label="Alternatives",
        )
        axes.scatter(
            *values[0],
            s=70,
            color=COLOURS["park"],
            marker="D",
            edgecolors="white",
            zorder=3,
            label="This layout",
        )
        axes.set(xlabel=along.title, ylabel=up.title, title="Zoomed in on this layout" * zoomed)
        axes.ticklabel_format(useOffset=False)
        axes.grid(color="#E5E7EB", linewidth=0.6)
    figure.axes[0].legend()


def draw_convergence(axes: Axes, steps: pd.DataFrame, bound: float | None) -> None:
    steps = steps.dropna(subset="best_total")
    axes.step(
        steps["seconds"],
        steps["best_total"],
        where="post",
        color=COLOURS["hub"],
        marker="." * (len(steps) < 3),
        label="Best total",
    )
    if bound is not None:
        axes.axhline(bound, color=COLOURS["park"], linestyle="--", label="Proven lower bound")
    axes.set(xlabel="Seconds of search", ylabel="Total")
    axes.yaxis.set_major_formatter(short_numbers())
    axes.legend()


def money_axis(axes: Axes, title: str) -> None:
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_ylabel(title)
    axes.yaxis.set_major_formatter(short_numbers())


def short_numbers() -> EngFormatter:
    formatter = EngFormatter(sep="")
    formatter.ENG_PREFIXES = {0: "", 3: "k", 6: "M", 9: "bn", 12: "tn"}
    return formatter
