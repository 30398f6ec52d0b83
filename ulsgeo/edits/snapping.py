"""Find the sites at the ends of lines that a planner may have drawn, moved or left alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ulsgeo.edits.as_saved import AsSaved
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.store.lines import Lines
from ulsgeo.store.schema import Layers, layer_of, places_in

SNAP_M = 500
"""The farthest that a drawn end may be from its site."""
AT_M = 1
"""An end this near the site that its field names has not been moved."""
_KINDS: dict[str, LinkKind] = {
    "pipelines": "pipeline",
    "lorry_legs": "lorry",
    "last_mile": "last_mile",
}


class Line(NamedTuple):
    start: int
    end: int
    bends: Floats
    """Its inner vertices, from the start."""
    drawn: bool
    """Whether the planner added or changed it."""

    @property
    def ends(self) -> tuple[int, int]:
        return self.start, self.end

    def turned(self) -> "Line":
        return Line(self.end, self.start, self.bends[::-1], self.drawn)


class Snapper(NamedTuple):
    """The sites, where they are and where they were, and the links as they were drawn."""

    problem: Problem
    saved_xy: Floats
    old_lines: Lines
    saved: AsSaved
    moved_to: Ints
    """By node: the site to which its spoke or depot has been moved, or else the node itself."""

    def lines(self, layers: Layers, layer: str, eligible: Ints, built: Ints) -> list[Line]:
        """Return a line for each row, between `eligible` nodes. An end favours `built` ones."""
        rows, ids = layer_of(layers, layer, "geometry"), pd.Index(self.problem.ids)
        starts, ends = (
            places_in(rows[end], ids) if end in rows else np.full(len(rows), NONE)
            for end in ("from_id", "to_id")
        )
        shapes = np.asarray(rows.geometry.array)
        # Nearly every line is straight and as it was written, which is seen for all at once.
        plain = shapely.get_num_coordinates(shapes) == 2
        plain &= np.isin(starts, eligible) & np.isin(ends, eligible) & (starts != ends)
        xy = shapely.get_coordinates(shapes[plain]).reshape(-1, 2, 2)
        plain[plain] = self._at(starts[plain], xy[:, 0]) & self._at(ends[plain], xy[:, 1])
        lines, straight = [], np.empty((0, 2))
        stated_km = pd.to_numeric(rows.get("length_km", rows.index * np.nan), errors="coerce")
        for row, start, end, shape, as_written, km in zip(
            rows.index, starts.tolist(), ends.tolist(), shapes, plain, stated_km, strict=True
        ):
            key = self.kind(layer, start, end), start, end
            if as_written:
                line = Line(start, end, straight, key in self.old_lines.bends)
            else:
                line = self._line(layer, row, (start, end), shape, eligible, built)
                if self.old_lines.follows_streets(*key) and self._traced(
                    layer, line, start, end, km
                ):
                    line = Line(*line.ends, straight, line.ends != (start, end))
            # A line follows a moved spoke or depot. But a last mile still ends at its point.
            if line.start == start:
                line = line._replace(start=int(self.moved_to[start]))
            if line.end == end and layer != "last_mile":
                line = line._replace(end=int(self.moved_to[end]))
            lines.append(line)
        return lines

    def _traced(self, layer: str, line: Line, start: int, end: int, stated_km: float) -> bool:
        """Return whether a line's bends are the streets that it was written along.

        They are if, with its ends put back where they were, it has the length that it had.
        """
        length_m = shapely.LineString(
            [self.saved_xy[start], *line.bends, self.saved_xy[end]]
        ).length
        drawn_m = self.saved.line_metres(layer, self.problem.ids[start], self.problem.ids[end])
        return bool(abs(length_m - (drawn_m or 1000 * stated_km)) < 0.05)

    def _line(
        self,
        layer: str,
        row: int,
        stated: tuple[int, int],
        shape: shapely.Geometry | None,
        eligible: Ints,
        built: Ints,
    ) -> Line:
        where, (start, end) = f"`{layer}`, row {row + 1}", stated
        if shape is None or shape.is_empty:
            raise InputError(f"{where} has no line. Draw it, or delete the row.")
        if shape.geom_type == "MultiLineString":
            shape = shapely.line_merge(shape)
        if shape.geom_type != "LineString":
            raise InputError(f"{where} is not one line. Draw each line as a feature of its own.")
        xy = shapely.get_coordinates(shape)
        if self._at(start, xy[-1]) and not self._at(start, xy[0]):
            xy = xy[::-1]
        first, last = (
            node
            if node in eligible and self._at(node, place)
            else self._nearest(place, eligible, built, f"{where} has an end that")
            for node, place in ((start, xy[0]), (end, xy[-1]))
        )
        if first == last:
            raise InputError(
                f"{where} starts and ends at {self.problem.ids[first]}. Redraw it, or delete it."
            )
        old = self.old_lines.bends.get((self.kind(layer, first, last), start, end), xy[:0])
        same = (
            (first, last) == stated
            and old.shape == xy[1:-1].shape
            and np.allclose(old, xy[1:-1], rtol=0, atol=0.01)
        )
        return Line(first, last, xy[1:-1], not same)

    def kind(self, layer: str, start: int, end: int) -> LinkKind:
        if layer == "tunnels":
            return "access" if min(start, end) < self.problem.n_parks else "tunnel"
        return _KINDS[layer]

    def _nearest(self, place: Floats, eligible: Ints, built: Ints, what: str) -> int:
        away = np.hypot(*(self.problem.xy_km[eligible] * 1000 - place).T)
        favoured = np.where(np.isin(eligible, built) & (away <= SNAP_M), away / 3 - 10, away)
        best = int(np.argmin(favoured))
        if away[best] > SNAP_M:
            raise InputError(
                f"{what} is {away[best]:,.0f} m from the nearest site that suits it, "
                f"{self.problem.ids[eligible[best]]}. Bring it within {SNAP_M} m of one."
            )
        return int(eligible[best])

    def _at(self, nodes: int | Ints, places: Floats) -> Bools:
        """Return whether places are where their nodes are or were, or where their outlets went."""
        xy_km = self.problem.xy_km
        known = (self.saved_xy[nodes], xy_km[nodes] * 1000, xy_km[self.moved_to[nodes]] * 1000)
        near = [np.linalg.norm(xy - places, axis=-1) < AT_M for xy in known]
        return np.asarray(np.any(near, axis=0) & (nodes != NONE))
