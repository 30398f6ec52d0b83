"""A still map of a plan, for the report and for charts."""

import textwrap
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path as Outline
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from ulsgeo.export.density import MOST_ZONES, density_of
from ulsgeo.export.look import COLOURS
from ulsgeo.export.parts import KINDS, Parts
from ulsgeo.export.place_names import ranked_districts
from ulsgeo.model.layout import NONE
from ulsgeo.store.credits import credit_of
from ulsgeo.store.lines import Lines
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import SITE_LAYERS, Layers

MOST_DISTRICT_NAMES = 150
MOST_SITE_NAMES = 40
MOST_DEPOT_LEGS = 40
"""More lorry legs to depots would hide the city, so none is then drawn."""
MOST_FAULTS = 500
LONGEST_NAME = 28
_BESIDE = (
    ((7, 0), "left", "center"),
    ((-7, 0), "right", "center"),
    ((0, 7), "center", "bottom"),
    ((0, -7), "center", "top"),
)
"""Where a site's name may go: its offset in points, and its alignments."""
_CENTRED = (((0, 0), "center", "center"),)
_LINK_WIDTHS = {"lorry": 0.4, "pipeline": 0.9, "tunnel": 1.4, "existing": 2.2, "access": 1.4}
"""Of an empty link, in points. The busiest of its kind is `_WIDEST` times as wide."""
_WIDEST = 2.5
_MARKERS: dict[str, tuple[Any, int]] = {
    "spoke": ("o", 22),
    "depot": ("^", 85),
    "hub": ("s", 32),
    "park": ("D", 36),
}


def draw_lines(axes: Axes, lines: pd.DataFrame, **style: Any) -> None:
    if len(lines):
        vertices, part = shapely.get_coordinates(
            shapely.get_parts(lines.geometry.array), return_index=True
        )
        courses = np.split(vertices, np.flatnonzero(np.diff(part)) + 1)
        axes.add_collection(LineCollection(courses, capstyle="round", **style))


def draw_points(axes: Axes, points: pd.DataFrame, **style: Any) -> None:
    if len(points):
        x, y = shapely.get_coordinates(points.geometry.array).T
        axes.scatter(x, y, **{"edgecolors": "white", "linewidths": 0.5, **style})


def draw_areas(axes: Axes, areas: np.ndarray, **style: Any) -> None:
    """Draw polygons that do not overlap as one shape, which shows no seams."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(np.asarray(areas))))
    if len(rings):
        outlines = (Outline(shapely.get_coordinates(ring), closed=True) for ring in rings)
        shape = Outline.make_compound_path(*outlines)
        axes.add_collection(PathCollection([shape], rasterized=True, **style))


def draw_ground(axes: Axes, layers: Layers) -> None:
    """Draw the water, the roads and the ground's limits, with a scale bar and no axes."""
    if "water" in layers:
        draw_areas(axes, layers["water"].geometry, facecolors=COLOURS["water"], linewidths=0)
    for name, colour, width in (("waterways", "water", 0.8), ("roads", "road", 0.5)):
        if name in layers:
            lines = layers[name].explode()
            widths = np.where(lines["rank"] <= 2, width, 0.4 * width) if "rank" in lines else width
            draw_lines(
                axes, lines, colors=COLOURS[colour], linewidths=widths, rasterized=True, zorder=1
            )
    if len(layers.get("existing_lines", ())):
        look: dict[str, Any] = {"linewidths": 1.2, "alpha": 0.45, "label": "Existing line"}
        draw_lines(axes, layers["existing_lines"], colors=COLOURS["existing"], zorder=2, **look)
    for name, colour, alpha, text in (
        ("boundary", COLOURS["boundary"], 0, ""),
        ("no_go", COLOURS["no_go"], 0.15, "No-go area or lorry ban"),
        ("cost_areas", COLOURS["cost_area"], 0.15, "Cost area or charge"),
    ):
        if len(layers.get(name, ())):
            look = {"facecolor": (colour, alpha), "edgecolor": colour, "linewidth": 0.5}
            draw_areas(axes, layers[name].geometry, **look)
            axes.fill([], [], label=text, **look)
    bounds = np.array([layers[name].total_bounds for name in SITE_LAYERS]).reshape(-1, 2)
    span = max(np.ptp(bounds, axis=0).max(), 1_000)
    low, high = bounds.min(axis=0) - 0.06 * span, bounds.max(axis=0) + 0.06 * span
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    bar = max(km for km in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50) if km * 1000 <= span / 5)
    x, y = low + 0.015 * span
    axes.plot([x, x + 1000 * bar], [y, y], color="black", linewidth=1.5)
    axes.annotate(f"{bar:g} km", (x, y), (0, 3), textcoords="offset points", fontsize=8)
    credit = textwrap.fill(credit_of(layers), 95)
    axes.annotate(credit, (0, 0), (0, -2), "axes fraction", "offset points", va="top", fontsize=5.5)


class CityPicture:
    """Draws any layout of one plan's problem over its city, which is shaded by demand."""

    def __init__(self, plan: Plan) -> None:
        self._layers, self._lines = plan.layers, Lines(plan.layers, plan.problem)
        self._density = density_of(plan.layers, plan.problem.forward.sum(axis=0))
        self._xy = plan.problem.xy_km * 1000

    def draw(self, axes: Axes, plan: Plan, parts: Parts) -> None:
        density = self._density
        for band, colour in enumerate(density.bands.colours):
            areas = density.areas[density.band == band]
            draw_areas(axes, areas, facecolors=colour, linewidths=0, zorder=0)
        draw_ground(axes, self._layers)
        self._draw_last_mile(axes, plan)
        to_depots = parts.links["end"].isin(plan.layout.depots)
        self._draw_links(axes, parts.links[~to_depots | (to_depots.sum() <= MOST_DEPOT_LEGS)])
        self._draw_sites(axes, parts.sites)
        if plan.score.faults and "broken" in self._layers:
            ring = {"facecolors": "none", "edgecolors": COLOURS["broken"], "linewidths": 1.5}
            broken = self._layers["broken"].head(MOST_FAULTS)
            draw_points(axes, broken, s=160, zorder=7, label="Broken constraint", **ring)
        axes.add_artist(_Names(axes, self._layers, parts.sites, self._xy))
        axes.figure.legend(loc="outside lower center", ncols=3, fontsize=7.5, columnspacing=1)

    def _draw_last_mile(self, axes: Axes, plan: Plan) -> None:
        served_by, points = plan.layout.served_by, plan.problem.points
        served = served_by != NONE
        if 0 < served.sum() <= MOST_ZONES:  # More would be a grey wash over the city.
            ends = np.stack([self._xy[served_by[served]], self._xy[points[served]]], axis=1)
            trips = LineCollection(list(ends), colors=COLOURS["last_mile"], linewidths=0.25)
            axes.add_collection(trips).set(label="Last mile, by van", rasterized=True)

    def _draw_links(self, axes: Axes, links: pd.DataFrame) -> None:
        for kind, width in _LINK_WIDTHS.items():
            if (own := links[links["kind"] == kind]).empty:
                continue
            ends = own["start"].to_numpy(int), own["end"].to_numpy(int)
            drawn_as = np.array("tunnel" if kind == "existing" else kind, object)
            lines = gpd.GeoDataFrame(geometry=self._lines.draw(drawn_as, *ends))
            widths = width * (1 + (_WIDEST - 1) * own["parcels"] / max(own["parcels"].max(), 1))
            look: dict[str, Any] = {"color": COLOURS[kind]}
            if kind == "lorry":  # There are many, and they are not built.
                look |= {"linestyle": "--", "alpha": 0.5}
            draw_lines(axes, lines, linewidths=list(widths), zorder=3, **look)
            axes.plot([], [], linewidth=1.5 * width, label=KINDS[kind], **look)

    def _draw_sites(self, axes: Axes, sites: pd.DataFrame) -> None:
        is_left_out = (sites["kind"] == "park") & ~sites["joined"]
        for (kind, left_out, assumed), own in sites.groupby(["kind", is_left_out, "assumed"]):
            (marker, size), text = _MARKERS[kind], "Assumed park" if assumed else KINDS[kind]
            x, y = self._xy[own["node"]].T
            axes.scatter(
                x,
                y,
                s=size,
                color="white" if left_out else COLOURS[kind],
                marker=marker,
                edgecolors=COLOURS[kind] if left_out else "white",
                linewidths=1.2 if left_out else 0.5,
                label=f"{text}, not joined" if left_out else text,
                zorder=5,
            )


class _Names(Artist):
    """As many names as fit without touching: of the busiest sites, and then of districts.

    What fits is known only when the figure is drawn, at its final size.
    """

    zorder = 8

    def __init__(self, axes: Axes, layers: Layers, sites: pd.DataFrame, xy: np.ndarray) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._frame = axes
        self._names: list[tuple[Annotation, bool]] = []
        """Each text, and whether it is a site's."""
        # A spoke's or a depot's bare id tells a reader little, and a crowd of them hides the plan.
        if len(sites) > MOST_SITE_NAMES:
            sites = sites[sites["kind"].isin(["park", "hub"]) | (sites["name"] != sites["id"])]
        for site in sites.nlargest(MOST_SITE_NAMES, "parcels").itertuples():
            self._add(site.name, xy[site.node], True, color="#111827", fontsize=7.5)
        districts = ranked_districts(layers)
        districts = districts[~districts["name"].isin(sites["name"])].head(MOST_DISTRICT_NAMES)
        for name, place in zip(districts["name"], districts.geometry, strict=True):
            self._add(name, place.coords[0], False, color=COLOURS["district"], fontsize=6)

    def _add(self, name: str, xy: Any, is_site: bool, **style: Any) -> None:
        # A pale box, since a halo would turn the text of an SVG into outlines.
        box = {"facecolor": "white", "alpha": 0.7 if is_site else 0, "linewidth": 0, "pad": 0.8}
        short = name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1].strip()}…"
        text = Annotation(short, xy, (0, 0), textcoords="offset points", bbox=box, **style)
        text.axes = self._frame
        text.set_figure(self._frame.figure)
        self._names.append((text, is_site))

    def get_children(self) -> list[Artist]:
        return [text for text, _ in self._names]

    def draw(self, renderer: RendererBase) -> None:
        to_pixels, point = self._frame.transData.transform, self._frame.figure.dpi / 72
        sites = (to_pixels(text.xy) for text, is_site in self._names if is_site)
        taken = [Bbox([xy, xy]).padded(4 * point) for xy in sites]
        for text, is_site in self._names:
            for offset, across, up in _BESIDE if is_site else _CENTRED:
                text.set(position=offset, ha=across, va=up)
                box = text.get_window_extent(renderer)
                inside = self._frame.bbox.count_contains(box.corners()) == 4
                if inside and not box.padded(point if is_site else 9 * point).count_overlaps(taken):
                    text.draw(renderer)
                    taken.append(box)
                    break
