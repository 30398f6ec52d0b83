"""Where drawn roads meet. The graph of the streets joins lines only at vertices that they share."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted, joined
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.headers import matching

SAME_VERTEX_M = 0.1
GAP_M = 1
"""A line that ends this near to another was meant to meet it."""
_APART_M = 0.4
"""A flyover's vertex is moved this far for each level, away from that of the street below."""
_LEVEL = "layer level zlevel zlev ebene niveau nivel"
_END_LEVELS = (
    "fzlev fromlevel startlevel fromelev felev fromzlevel startgradeseparation",
    "tzlev tolevel endlevel toelev telev tozlevel endgradeseparation",
)
_STRUCTURES = {"bridge viaduct brücke pont puente ponte": 1, "tunnel tunel": -1}
_NO = r"(?i)|n|no|f|false|0(\.0)?|nein|non|não|nan|none|null"


def levels_in(table: Table) -> tuple[Floats, list[str]]:
    """Return the level at the start and the end of each line, and the columns that give them."""

    def column(aliases: str) -> str | None:
        return next(iter(matching(table.headers, aliases, loose=False)), None)

    def figures(name: str) -> Floats:
        return np.array(pd.to_numeric(table.texts(name), errors="coerce").fillna(0), float)

    ends = [name for name in map(column, _END_LEVELS) if name]
    if len(ends) == 2:
        return np.column_stack([figures(name) for name in ends]), ends
    level, used = np.zeros(len(table.frame)), []
    for aliases, usual in _STRUCTURES.items():
        if name := column(aliases):
            level[~table.texts(name).str.fullmatch(_NO).to_numpy()] = usual
            used.append(name)
    if (name := column(_LEVEL)) and figures(name).any():
        level = np.where(figures(name) != 0, figures(name), level)
        used.append(name)
    return np.column_stack([level, level]), used


def without_false_junctions(
    lines: np.ndarray, levels: Floats, columns: list[str], name: str, notes: Notes
) -> np.ndarray:
    """Separate the roads that pass over one another, in a file that is cut at every crossing."""
    if not levels.any():
        return lines
    xy, line = shapely.get_coordinates(lines, return_index=True)
    first, last = np.r_[True, np.diff(line) > 0], np.r_[np.diff(line) > 0, True]
    vertices = pd.DataFrame({"node": _nodes(xy), "level": levels[line, last.astype(int)]})
    vertices["arms"] = np.where(first | last, 1, 2)
    # A bridge that ends at a junction has one arm there. One that passes over has two.
    passes = vertices.groupby(["node", "level"])["arms"].transform("sum") > 1
    crossed = vertices["level"].where(passes).groupby(vertices["node"]).transform("nunique") > 1
    if _has_flyovers_already(lines, levels):
        crossed[:] = False
    moved = (crossed & (vertices["level"] != 0)).to_numpy()
    xy[moved] += _APART_M * vertices["level"].to_numpy()[moved, None].clip(-9, 9)
    notes.read(
        f"The levels of the roads in {name}, from {joined(f'`{each}`' for each in columns)}. At "
        f"{counted(vertices['node'][crossed].nunique(), 'shared vertex', 'shared vertices')}, one "
        "road passes over another, and vans cannot turn."
    )
    return np.asarray(shapely.linestrings(xy, indices=line))


def with_missing_junctions(
    lines: np.ndarray, levels: Floats, name: str, notes: Notes
) -> np.ndarray:
    """Join roads where they cross or touch on one level, if without that they are in pieces."""
    piece, largest = _pieces(lines)
    if largest > 0.9:
        return lines
    a, b = shapely.STRtree(lines).query(lines, "dwithin", GAP_M)
    a, b = a[piece[a] != piece[b]], b[piece[a] != piece[b]]
    flat = (a < b) & (levels[a] == levels[b]).all(axis=1)
    crossings, pair = shapely.get_coordinates(
        shapely.intersection(lines[a[flat]], lines[b[flat]]), return_index=True
    )
    points, onto = [crossings, crossings], [a[flat][pair], b[flat][pair]]
    for side, end in enumerate((0, -1)):
        tips = shapely.get_point(lines[a], end)
        meets = shapely.dwithin(tips, lines[b], GAP_M)
        meets &= (levels[b] == levels[a, side][:, None]).any(axis=1) | (levels[b] == 0).all(axis=1)
        points.append(shapely.get_coordinates(tips[meets]))
        onto.append(b[meets])
    mended = _with_vertices(lines, np.concatenate(points), np.concatenate(onto))
    after, largest_after = _pieces(mended)
    if largest_after < largest + 0.05:  # A river or the edge of the file separates them.
        return lines
    notes.warn(
        f"The roads of {name} are in {piece.max() + 1:,} pieces, as they cross or touch with no "
        f"shared vertex. They are joined there, into {counted(after.max() + 1, 'piece')}, so an "
        "unmarked bridge becomes a junction. To leave them apart, set roads.guess = false."
    )
    return mended


def _has_flyovers_already(lines: np.ndarray, levels: Floats) -> bool:
    """Return whether some raised road crosses another with no vertex, as in OpenStreetMap's data.

    In such a file a shared vertex is a true junction, whatever the levels say.
    """
    raised = np.flatnonzero(levels.any(axis=1) & (levels[:, 0] == levels[:, 1]))
    a, b = shapely.STRtree(lines).query(lines[raised], "crosses")
    corners = [shapely.extract_unique_points(lines[each]) for each in (raised[a], b)]
    return bool((~shapely.dwithin(*corners, SAME_VERTEX_M)).sum() > 0.05 * len(raised))


def _nodes(xy: Floats) -> Ints:
    return np.asarray(pd.factorize(np.round(xy / SAME_VERTEX_M) @ [1, 1j])[0], np.int64)


def _pieces(lines: np.ndarray) -> tuple[Ints, float]:
    """Return each line's connected piece, and the largest one's share of the length."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    node = len(lines) + _nodes(xy)
    graph = coo_array((np.ones(len(line), bool), (line, node)), shape=(node.max() + 1,) * 2)
    piece = connected_components(graph, directed=False)[1][: len(lines)]
    metres = np.bincount(piece, shapely.length(lines))
    return piece, metres.max() / (metres.sum() or 1)


def _with_vertices(lines: np.ndarray, points: Floats, onto: Ints) -> np.ndarray:
    """Return the lines with each point made a vertex of the line that `onto` gives for it."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    run = np.r_[0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T))]
    along = run - run[np.searchsorted(line, line)]
    along = np.r_[along, shapely.line_locate_point(lines[onto], shapely.points(points))]
    xy, line = np.r_[xy, points], np.r_[line, onto]
    order = np.lexsort((along, line))
    return np.asarray(shapely.linestrings(xy[order], indices=line[order]))
