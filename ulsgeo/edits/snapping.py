"""Find the sites at the ends of lines that a planner may have drawn, moved or left alone."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import SNAP_M
from ulsgeo.store.lines import Lines
from ulsgeo.store.schema import Layers, id_texts, layer_of


class Line(NamedTuple):
    start: int
    end: int
    bends: Floats
    """Its inner vertices, from the start."""
    drawn: bool
    """Whether the planner added or changed it."""

    def turned(self) -> "Line":
        return Line(self.end, self.start, self.bends[::-1], self.drawn)


class Snapper(NamedTuple):
    """The sites, where they are and where they were, and the links as they were drawn."""

    problem: Problem
    saved_xy: Floats
    old_lines: Lines

    def lines(self, layers: Layers, layer: str, eligible: Ints, built: Ints) -> list[Line]:
        """Return a layer's lines between `eligible` nodes. An end favours the `built` ones."""
        rows = layer_of(layers, layer, "geometry")
        ids = pd.Index(self.problem.ids)
        stated = [
            ids.get_indexer(id_texts(rows[end])) if end in rows else np.full(len(rows), NONE)
            for end in ("from_id", "to_id")
        ]
        allowed, lines = set(eligible.tolist()), []
        for row, (start, end, shape) in enumerate(zip(*stated, rows.geometry, strict=True), 1):
            if shape is None or shape.is_empty:
                raise InputError(f"`{layer}`, row {row} has no line. Draw it, or delete the row.")
            xy = shapely.get_coordinates(
                shapely.line_merge(shape) if shape.geom_type == "MultiLineString" else shape
            )
            if self._at(start, xy[-1]) and not self._at(start, xy[0]):
                xy = xy[::-1]
            ends = [
                int(node)
                if node in allowed and self._at(node, place)
                else self.nearest(place, eligible, built, f"`{layer}`, row {row} has an end that")
                for node, place in ((start, xy[0]), (end, xy[-1]))
            ]
            if ends[0] == ends[1]:
                raise InputError(
                    f"`{layer}`, row {row} starts and ends at {ids[ends[0]]}. Redraw it, or "
                    "delete it."
                )
            old = self.old_lines.bends.get((self.kind(layer, *ends), start, end), xy[:0])
            same = (
                ends == [start, end]
                and old.shape == xy[1:-1].shape
                and np.allclose(old, xy[1:-1], rtol=0, atol=0.01)
            )
            lines.append(Line(ends[0], ends[1], xy[1:-1], not same))
        return lines

    def kind(self, layer: str, start: int, end: int) -> LinkKind:
        if layer == "tunnels":
            return "access" if min(start, end) < self.problem.n_parks else "tunnel"
        return "pipeline" if layer == "pipelines" else "last_mile"

    def nearest(self, place: Floats, eligible: Ints, built: Ints, what: str) -> int:
        away = np.hypot(*(self.problem.xy_km[eligible] * 1000 - place).T)
        favoured = np.where(np.isin(eligible, built) & (away <= SNAP_M), away / 3 - 10, away)
        best = int(np.argmin(favoured))
        if away[best] > SNAP_M:
            raise InputError(
                f"{what} is {away[best]:,.0f} m from the nearest site that suits it, "
                f"{self.problem.ids[eligible[best]]}. Bring it within {SNAP_M} m of one."
            )
        return int(eligible[best])

    def _at(self, node: int, place: Floats) -> bool:
        places = (self.saved_xy[node], self.problem.xy_km[node] * 1000)
        return node != NONE and any(np.hypot(*(xy - place)) < 1 for xy in places)
