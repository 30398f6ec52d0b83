"""The table `alternatives`: other good layouts of a problem, each packed into one cell."""

import base64
import io
import zlib
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from ulsgeo.errors import InputError
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.appraisal.summary import VALUE_FIGURES, value_figures
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import OBJECTIVES, LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.store.schema import Layers, layer_of

HEADLINES = (
    "hubs",
    "spokes",
    "depots",
    "tunnel_km",
    "pipeline_km",
    "coverage",
    "rfar",
    "capital_cost",
    "door_to_door_min",
)
ALTERNATIVE_COLUMNS = ("alternative", *OBJECTIVES, "total", *HEADLINES, *VALUE_FIGURES, "layout")
_NODE_FIELDS = ("hubs", "spokes", "parents", "served_by", "tunnels", "depots", "legs")
_SIZE_FIELDS: dict[str, LinkKind] = {"tunnel_sizes": "tunnel", "pipeline_sizes": "pipeline"}


def alternatives_table(problem: Problem, layouts: dict[int, Layout], rival: Rival) -> pd.DataFrame:
    """Score and pack numbered layouts, leaving out any that the problem does not allow."""
    rows = []
    for number, layout in layouts.items():
        score = evaluate(problem, layout)
        if score.feasible:
            metrics = metrics_of(problem, layout, score.flows)
            worth = value_figures(problem, layout, score.flows, rival)
            figures = (*(metrics[n] for n in HEADLINES), *(worth[n] for n in VALUE_FIGURES))
            rows.append(
                (number, *score.objectives, score.total, *figures, pack_layout(problem, layout))
            )
    table = pd.DataFrame(rows, columns=ALTERNATIVE_COLUMNS)
    return table.astype(dict.fromkeys(VALUE_FIGURES, float))


def alternatives_in(layers: Layers, problem: Problem) -> dict[int, Layout]:
    """Return the stored alternatives by number, except any whose sites or sizes are gone."""
    if not len(layers.get("alternatives", ())):
        return {}
    table = layer_of(layers, "alternatives", "alternative", "layout")
    layouts = {}
    for number, text in zip(table["alternative"], table["layout"], strict=True):
        message = (
            f"`alternatives`: alternative {number} is damaged. Delete its row, or solve again."
        )
        layout = unpack_or_refuse(problem, text, message)
        if layout is not None:
            layouts[int(number)] = layout
    return layouts


def nearest_miss_in(table: pd.DataFrame) -> int | None:
    """Return the number of the alternative that digs and comes nearest to beating the rival.

    That is the one whose added benefit is the greatest share of its added cost. If none costs more
    than the rival, it is the one of greatest net value.
    """
    digging = table[table["hubs"] > 0].set_index("alternative")
    if digging.empty:
        return None
    shares = digging["added_benefit_share"].dropna()
    return int((shares if len(shares) else digging["net_value"]).idxmax())


def pack_layout(problem: Problem, layout: Layout) -> str:
    arrays = {name: getattr(layout, name) for name in (*_NODE_FIELDS, *_SIZE_FIELDS, "bores")}
    arrays |= {"route_nodes": layout.routes.nodes, "route_sizes": np.diff(layout.routes.offsets)}
    buffer = io.BytesIO()
    whole = {name: array.astype(np.int32) for name, array in arrays.items()}
    np.savez_compressed(
        buffer,
        allow_pickle=False,
        ids=np.array(problem.ids),
        route_shares=layout.routes.share,
        **whole,
        **{f"{kind}_names": _size_names(problem, kind) for kind in _SIZE_FIELDS.values()},
    )
    return base64.b64encode(buffer.getvalue()).decode()


def unpack_layout(problem: Problem, text: str) -> Layout | None:
    """Return a packed layout in a problem's node numbers; None if it lacks a site or a size."""
    with np.load(io.BytesIO(base64.b64decode(text, validate=True))) as file:
        arrays = dict(file)
    renumbered = pd.Index(problem.ids).get_indexer(arrays["ids"])
    # By stored node: its number now, or -2 if it is gone. The last entry keeps NONE as NONE.
    lookup = np.r_[np.where(renumbered < 0, -2, renumbered), NONE].astype(np.int64)
    nodes = {
        name: lookup[arrays[name]] for name in (*_NODE_FIELDS, "route_nodes") if name in arrays
    }
    points = lookup[-1 - len(nodes["served_by"]) : -1] - problem.first_point
    if any((array < NONE).any() for array in nodes.values()) or (points < 0).any():
        return None
    served_by = np.full(problem.n_points, NONE)
    served_by[points] = nodes["served_by"]
    offsets = np.r_[0, np.cumsum(arrays["route_sizes"])]
    routes = Routes(arrays["route_shares"], offsets, nodes.pop("route_nodes"))
    if "bores" in arrays:  # Version 1 has no sizes.
        nodes["bores"] = arrays["bores"].astype(np.int64)
        for name, kind in _SIZE_FIELDS.items():
            places = pd.Index(_size_names(problem, kind)).get_indexer(arrays[f"{kind}_names"])
            nodes[name] = places[arrays[name]].astype(np.int64)
        needs_access_sizes = nodes["tunnel_sizes"][nodes["tunnels"][:, 0] < problem.n_parks].any()
        gone = any((nodes[name] < 0).any() for name in _SIZE_FIELDS)
        if gone or (needs_access_sizes and not problem.parameters.sized_access):
            return None
    return Layout(**nodes | {"served_by": served_by}, routes=routes)


def unpack_or_refuse(problem: Problem, text: str, message: str) -> Layout | None:
    """Unpack a cell of a planner's file. If it is damaged, raise an `InputError` with `message`."""
    try:
        return unpack_layout(problem, text)
    except (ValueError, TypeError, KeyError, IndexError, EOFError, BadZipFile, zlib.error):
        raise InputError(message) from None


def _size_names(problem: Problem, kind: LinkKind) -> np.ndarray:
    return np.array([size.name for size in problem.parameters.sizes(kind)])
