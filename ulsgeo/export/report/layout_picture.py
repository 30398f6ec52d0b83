"""A still map of a layout or its stages, for the report and for charts."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path as Outline
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from ulsgeo.export.density import MOST_ZONES, density_of
from ulsgeo.export.look import COLOURS, stage_colours
from ulsgeo.export.place_names import joined_parks, ranked_districts
from ulsgeo.model.sizes import EXISTING
from ulsgeo.store.credits import credit_of
from ulsgeo.store.layout_layers import assumed_parks, names_of
from ulsgeo.store.schema import SITE_LAYERS, Layers, id_texts

MOST_DISTRICT_NAMES = 150
MOST_SPOKE_NAMES = 40
MOST_FAULTS = 500
LONGEST_NAME = 40
_BESIDE = (
    ((7, 0), "left", "center"),
    ((-7, 0), "right", "center"),
    ((0, 7), "center", "bottom"),
    ((0, -7), "center", "top"),
)
"""Where a site's name may go: its offset in points, and its alignments."""
_CENTRED = (((0, 0), "center", "center"),)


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
    if "existing_lines" in layers:
        look: dict[str, Any] = {"linewidths": 1.2, "alpha": 0.45, "label": "Existing line"}
        draw_lines(axes, layers["existing_lines"], colors=COLOURS["existing"], zorder=2, **look)
    for name, colour, alpha in (
        ("boundary", COLOURS["boundary"], 0),
        ("no_go", COLOURS["no_go"], 0.25),
        ("cost_areas", COLOURS["cost_area"], 0.2),
    ):
        if name in layers:
            look = {"facecolors": [(colour, alpha)], "edgecolors": colour, "linewidths": 0.5}
            draw_areas(axes, layers[name].geometry, **look)
    bounds = np.array([layers[name].total_bounds for name in SITE_LAYERS]).reshape(-1, 2)
    span = max(np.ptp(bounds, axis=0).max(), 1_000)
    low, high = bounds.min(axis=0) - 0.06 * span, bounds.max(axis=0) + 0.06 * span
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    bar = max(km for km in (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50) if km * 1000 <= span / 5)
    x, y = low + 0.015 * span
    axes.plot([x, x + 1000 * bar], [y, y], color="black", linewidth=1.5)
    axes.annotate(f"{bar:g} km", (x, y), (0, 3), textcoords="offset points", fontsize=8)
    credit = textwrap.fill(credit_of(layers), 110)
    axes.annotate(credit, (0, 0), (0, -2), "axes fraction", "offset points", va="top", fontsize=5.5)


def draw_layout(axes: Axes, layers: Layers, legend: bool = True) -> None:
    """Draw a layout over its city. Layers that have stages are coloured by stage."""
    density = density_of(layers, layers["demand_points"]["parcels"].to_numpy(float))
    for band, colour in enumerate(density.bands.colours):
        areas = density.areas[density.band == band]
        draw_areas(axes, areas, facecolors=colour, linewidths=0, zorder=0)
    draw_ground(axes, layers)
    _draw_network(axes, layers)
    _draw_sites(axes, layers)
    axes.add_artist(_Names(axes, layers))
    if not legend:
        return
    handles: list[Artist] = axes.get_legend_handles_labels()[0]
    for number, colour in enumerate(stage_colours(len(layers.get("stages", ()))), 1):
        handles.append(Patch(color=colour, label=f"Stage {number}"))
    key = axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8)
    axes.add_artist(key).set_clip_on(False)
    shades = zip(density.bands.colours, density.bands.labels, strict=True)
    axes.legend(
        handles=[
            Patch(facecolor=colour, edgecolor="#D1D5DB", label=text) for colour, text in shades
        ],
        title="Parcels a day per km²",
        loc="lower left",
        bbox_to_anchor=(1, 0),
        alignment="left",
        fontsize=8,
        title_fontsize=8,
    )


def _colours(layers: Layers, parts: pd.DataFrame, kind: str) -> Any:
    if "stages" not in layers:
        return COLOURS[kind]
    return np.array(stage_colours(len(layers["stages"])))[parts["stage"].to_numpy(int) - 1]


def _draw_network(axes: Axes, layers: Layers) -> None:
    tunnels, pipelines = layers["tunnels"], layers["pipelines"]
    thin = {"colors": COLOURS["last_mile"], "linewidths": 0.22, "rasterized": True, "zorder": 2}
    if len(layers["last_mile"]) <= MOST_ZONES:  # More would be a grey wash over the city.
        draw_lines(axes, layers["last_mile"], label="Last mile, by road", **thin)
    new = tunnels["size"] != EXISTING
    tiers = (
        ("pipeline", "Pipeline", pipelines, pipelines, 0.7, 1.2),
        ("tunnel", "Tunnel", tunnels[new & (tunnels["kind"] == "tunnel")], tunnels, 1.3, 3),
        ("existing", "Existing line, used", tunnels[~new], tunnels, 2.4, 2),
        ("access", "Access tunnel", tunnels[tunnels["kind"] == "access"], tunnels, 1.3, 3),
    )
    for kind, label, lines, peers, thinnest, added in tiers:
        most = peers["parcels"].to_numpy().max(initial=1)
        widths = thinnest + added * lines["parcels"].to_numpy() / most
        draw_lines(axes, lines, colors=_colours(layers, lines, kind), linewidths=widths, zorder=3)
        if len(lines):
            width = thinnest + added / 2
            axes.plot([], [], color=_key_colour(layers, kind), linewidth=width, label=label)


def _key_colour(layers: Layers, kind: str) -> str:
    """Return a part's colour in the key: grey, where its colour on the map is its stage's."""
    return COLOURS["point" if "stages" in layers else kind]


def _draw_sites(axes: Axes, layers: Layers) -> None:
    points, parks = layers["demand_points"], layers["parks"]
    unserved = points[points["hub_id"].isna()]
    # A few unserved points are an exception to notice; many are just the rest of the city.
    size = 10 if len(unserved) < 0.2 * len(points) else min(3, 3_000 / len(points))
    look: dict[str, Any] = {
        "color": COLOURS["unserved"],
        "linewidths": 0,
        "rasterized": len(unserved) > 1_000,
    }
    draw_points(axes, unserved, s=size, zorder=2, label="Unserved point", **look)
    for kind, marker, size in (("spoke", "o", 18), ("hub", "s", 36)):
        nodes, look = layers[f"{kind}s"], {"s": size, "marker": marker}
        draw_points(axes, nodes, color=_colours(layers, nodes, kind), zorder=4, **look)
        if len(nodes):
            axes.scatter([], [], color=_key_colour(layers, kind), label=kind.capitalize(), **look)
    name = "Logistics park" + "\n(assumed)" * bool(assumed_parks(layers).any())
    joined = joined_parks(layers)
    look = {"s": 50, "marker": "D", "zorder": 6}
    draw_points(axes, parks[joined], color=COLOURS["park"], label=name, **look)
    hollow = {"color": "white", "edgecolors": COLOURS["park"], "linewidths": 1.3}
    draw_points(axes, parks[~joined], label=f"{name}, not joined", **look, **hollow)
    if "broken" in layers:
        ring = {"facecolors": "none", "edgecolors": COLOURS["broken"], "linewidths": 1.5}
        draw_points(
            axes,
            layers["broken"].head(MOST_FAULTS),
            s=160,
            zorder=7,
            label="Broken constraint",
            **ring,
        )


class _Names(Artist):
    """As many names as fit without touching: of parks, hubs, spokes and then districts.

    What fits is known only when the figure is drawn, at its final size.
    """

    zorder = 8

    def __init__(self, axes: Axes, layers: Layers) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._frame = axes
        self._names: list[tuple[Annotation, bool]] = []
        """Each text, and whether it is a site's."""
        hubs, taken = layers["hubs"].sort_values("parcels", ascending=False), set()
        for sites, colour in ((layers["parks"], COLOURS["park_name"]), (hubs, COLOURS["hub"])):
            names = names_of(sites)
            names = names.where(names != "", id_texts(sites["id"]))
            self._add(sites, names, True, color=colour, fontsize=7.5, fontweight="bold")
            taken |= set(names)
        # A spoke's bare id tells a reader nothing, and a crowd of names hides the network.
        spokes = layers["spokes"][names_of(layers["spokes"]) != ""]
        if len(spokes) <= MOST_SPOKE_NAMES:
            self._add(spokes, names_of(spokes), True, color=COLOURS["spoke_name"], fontsize=7)
            taken |= set(names_of(spokes))
        districts = ranked_districts(layers)
        districts = districts[~districts["name"].isin(taken)].head(MOST_DISTRICT_NAMES)
        self._add(districts, districts["name"], False, color=COLOURS["district"], fontsize=6.5)

    def _add(self, places: pd.DataFrame, names: pd.Series, is_site: bool, **style: Any) -> None:
        # A pale box, since a halo would turn the text of an SVG into outlines.
        box = {"facecolor": "white", "alpha": 0.7 * is_site, "linewidth": 0, "pad": 0.8}
        for xy, name in zip(shapely.get_coordinates(places.geometry.array), names, strict=True):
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
