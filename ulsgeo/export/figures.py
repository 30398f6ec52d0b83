"""Charts of a layout, drawn without a screen or pyplot's global state."""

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
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from matplotlib.ticker import EngFormatter

from ulsgeo.export.look import AREA_COLOURS, COLOURS
from ulsgeo.store.layout_layers import assumed_parks
from ulsgeo.store.schema import Layers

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
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure((width, height))


def data_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def save_png(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=130, metadata={"Software": None})


def draw_lines(axes: Axes, lines: pd.DataFrame, **style: Any) -> None:
    if len(lines):
        parts = shapely.get_parts(lines.geometry.array)
        axes.add_collection(
            LineCollection(
                [shapely.get_coordinates(line) for line in parts], capstyle="round", **style
            )
        )


def draw_points(axes: Axes, points: pd.DataFrame, **style: Any) -> None:
    if len(points):
        x, y = shapely.get_coordinates(points.geometry.array).T
        style = {"edgecolors": "white", "linewidths": 0.5, **style}
        axes.scatter(x, y, **style)


def draw_areas(axes: Axes, areas: pd.DataFrame, **style: Any) -> None:
    def outline(shape: shapely.Geometry) -> Outline:
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
        return Outline.make_compound_path(
            *(Outline(shapely.get_coordinates(ring), closed=True) for ring in rings)
        )

    axes.add_collection(
        PathCollection([outline(shape) for shape in areas.geometry], rasterized=True, **style)
    )


def draw_ground(axes: Axes, layers: Layers) -> None:
    """Draw the roads, the boundary and the ground's limits, with a scale bar and no axes."""
    if "roads" in layers:
        draw_lines(
            axes, layers["roads"], colors=COLOURS["road"], linewidths=0.4, rasterized=True, zorder=1
        )
    for name, colour, alpha in (
        ("boundary", "boundary", 0),
        ("no_go", "no_go", 0.25),
        ("cost_areas", "cost_area", 0.2),
    ):
        if name in layers:
            draw_areas(
                axes,
                layers[name],
                facecolors=[(COLOURS[colour], alpha)],
                edgecolors=COLOURS[colour],
                linewidths=0.5,
                zorder=1,
            )
    bounds = np.array(
        [layers[name].total_bounds for name in ("parks", "demand_points", "hub_candidates")]
    ).reshape(-1, 2)
    span = max(np.ptp(bounds, axis=0).max(), 1_000)
    low = bounds.min(axis=0) - 0.05 * span
    high = bounds.max(axis=0) + 0.05 * span
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    bar = max(km for km in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50) if km * 1000 <= span / 5)
    x, y = low + 0.01 * span
    axes.plot([x, x + 1000 * bar], [y, y], color="black", linewidth=1.5)
    axes.annotate(f"{bar:g} km", (x, y), (0, 3), textcoords="offset points", fontsize=8)


def draw_layout(axes: Axes, layers: Layers, legend: bool = True) -> None:
    areas, tunnels, points = layers["service_areas"], layers["tunnels"], layers["demand_points"]
    tints = [AREA_COLOURS[number % len(AREA_COLOURS)] for number in areas["colour"]]
    draw_areas(
        axes, areas, facecolors=tints, edgecolors="white", linewidths=0.5, alpha=0.75, zorder=0
    )
    draw_ground(axes, layers)
    draw_lines(
        axes,
        layers["last_mile"],
        colors=COLOURS["last_mile"],
        linewidths=0.3,
        rasterized=True,
        zorder=2,
        label="Last mile",
    )
    tiers = (
        ("pipeline", "Pipeline", layers["pipelines"], layers["pipelines"], 1.3),
        ("tunnel", "Tunnel", tunnels[tunnels["kind"] == "tunnel"], tunnels, 3.5),
        ("access", "Access tunnel", tunnels[tunnels["kind"] == "access"], tunnels, 3.5),
    )
    for kind, label, lines, peers, thickest in tiers:
        widths = 0.6 + thickest * lines["parcels"].to_numpy() / peers["parcels"].to_numpy().max(
            initial=1
        )
        draw_lines(axes, lines, colors=COLOURS[kind], linewidths=widths, zorder=3, label=label)
    draw_points(
        axes,
        points[points["hub_id"].isna()],
        s=10,
        marker="^",
        color=COLOURS["unserved"],
        zorder=4,
        label="Unserved point",
    )
    draw_points(axes, layers["spokes"], s=18, color=COLOURS["spoke"], zorder=4, label="Spoke")
    draw_points(axes, layers["hubs"], s=36, marker="s", color=COLOURS["hub"], zorder=5, label="Hub")
    assumed = assumed_parks(layers).any()
    draw_points(
        axes,
        layers["parks"],
        s=60,
        marker="D",
        color=COLOURS["park"],
        zorder=6,
        label="Park" + " (assumed)" * bool(assumed),
    )
    if "broken" in layers:
        draw_points(
            axes,
            layers["broken"],
            s=160,
            facecolors="none",
            edgecolors=COLOURS["broken"],
            linewidths=1.5,
            zorder=7,
            label="Broken constraint",
        )
    if legend:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4)


def draw_front(axes: Axes, front: pd.DataFrame, own: dict[str, float], currency: str) -> None:
    axes.scatter(
        front["capital_cost"],
        front["door_to_door_min"],
        s=16,
        color=COLOURS["hub"],
        label="Alternatives",
    )
    axes.scatter(
        own["capital_cost"],
        own["door_to_door_min"],
        s=70,
        marker="D",
        color=COLOURS["park"],
        edgecolors="white",
        label="This layout",
    )
    axes.set(xlabel=f"Cost to build ({currency})", ylabel="Door to door (minutes)")
    axes.xaxis.set_major_formatter(short_numbers())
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
