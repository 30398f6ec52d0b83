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
from ulsgeo.store.plan import Plan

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


def draw_front(figure: Figure, plan: Plan) -> None:
    """Draw a plan's alternatives on true scales, and mark its own layout and the nearest miss.

    Where half of them crowd round its own, a second chart shows those alone.
    """
    summary, front = plan.summary, plan.layers["alternatives"]
    own, names = plan.figures, list(plotted(summary["goal"]))
    values = np.r_[[[own[name] for name in names]], front[names].to_numpy(float)]
    is_miss, currency = (front["alternative"] == plan.nearest_miss).to_numpy(), summary["currency"]
    along, up = (axis_for(name, each, currency) for name, each in zip(names, values.T, strict=True))
    values /= (along.unit, up.unit)
    away = (abs(values - values[0]) / np.maximum(np.ptp(values, axis=0), 1e-12)).max(axis=1)
    crowded = len(values) > 6 and 0 < np.median(away) < CROWDED
    for zoomed, axes in enumerate(figure.subplots(1, 2 if crowded else 1, squeeze=False)[0]):
        in_view = away[1:] <= (CROWDED if zoomed else 1)
        for points, text, colour, marker, size in (
            (values[1:][in_view], "Alternatives", "hub", "o", 20),
            (values[1:][in_view & is_miss], "Nearest miss", "spoke", "s", 60),
            (values[:1], "This layout", "park", "D", 70),
        ):
            if len(points):
                look = {"edgecolors": "white", "zorder": 3, "label": text}
                axes.scatter(*points.T, size, COLOURS[colour], marker=marker, **look)
        axes.set(xlabel=along.title, ylabel=up.title, title="Zoomed in" if zoomed else "")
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
        marker="." if len(steps) < 3 else "",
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
