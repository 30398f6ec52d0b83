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

from ulsgeo.export.front_axes import UNEVEN_NOTE, axis_for, plotted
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
    axes: Axes, front: pd.DataFrame, own: dict[str, float], currency: str, goal: str = "paper"
) -> None:
    """Draw the alternatives' table, and mark the layout whose figures are `own`."""
    along, up = (
        axis_for(name, np.r_[own[name], front[name].to_numpy(float)], currency)
        for name in plotted(goal)
    )
    for figures, size, marker, colour, name in (
        (front, 20, "o", COLOURS["hub"], "Alternatives"),
        (own, 70, "D", COLOURS["park"], "This layout"),
    ):
        x, y = (axis.position(np.asarray(figures[axis.figure], float)) for axis in (along, up))
        axes.scatter(x, y, size, colour, marker=marker, edgecolors="white", zorder=3, label=name)
    for axis, drawn, gap in ((along, axes.xaxis, 0.08), (up, axes.yaxis, 0.12)):
        ticks = axis.ticks(gap)
        drawn.set_ticks([position for position, _ in ticks], [text for _, text in ticks])
        drawn.set_label_text(axis.title)
    if up.knots[0] <= 0 <= up.knots[-1]:
        axes.axhline(float(up.position(np.zeros(1))[0]), color=COLOURS["point"], linewidth=0.8)
    if along.uneven or up.uneven:
        axes.set_title(UNEVEN_NOTE, loc="right", fontsize=8, color=COLOURS["point"])
    axes.set(xlim=(-0.03, 1.03), ylim=(-0.06, 1.06))
    axes.grid(color="#E5E7EB", linewidth=0.6)
    axes.legend()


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
    axes.set(xlabel="Seconds of search", ylabel="Weighted total")
    axes.yaxis.set_major_formatter(short_numbers())
    axes.legend()


def short_numbers() -> EngFormatter:
    formatter = EngFormatter(sep="")
    formatter.ENG_PREFIXES = {0: "", 3: "k", 6: "M", 9: "bn", 12: "tn"}
    return formatter
