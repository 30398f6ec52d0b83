"""An OpenMatrix file, as a long table of its flows."""

from typing import Any

import numpy as np
import pandas as pd

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted
from ulsgeo.errors import InputError
from ulsgeo.readers.files.opening import Found


def omx_rows(found: Found, notes: Notes) -> pd.DataFrame:
    """Return the cells that are not zero of the matrix that `layer` names, or of the only one."""
    import pyfive  # Slow to import, and seldom needed.

    layer = found.source.layer
    try:
        with found.path.open("rb") as stream:
            file = pyfive.File(stream)
            names = list(file["data"])
            if layer not in names and (layer is not None or len(names) != 1):
                raise InputError(
                    f"{found.shown}: set {found.setting}.layer to one of its matrices: {names}."
                )
            matrix = file["data"][layer or names[0]]
            check_limit("O-D rows", int(np.prod(matrix.shape)), found.label)
            cells = _cells(matrix)
            marks = [each.attrs["NA"] for each in (matrix, file) if "NA" in each.attrs]
            lookups = {name: _cells(file["lookup"][name]) for name in file.get("lookup", ())}
    except InputError:
        raise
    except Exception as error:  # The library has no class of its own for a damaged file.
        raise InputError(
            f"{found.label} cannot be read as OpenMatrix: {error!r}. Save it again."
        ) from None
    missing = np.isnan(cells)
    for mark in pd.to_numeric(pd.Series(np.ravel(marks[:1])), errors="coerce"):
        missing |= np.isclose(cells, mark, rtol=1e-6, atol=0) & (cells != 0)
    if missing.any():
        notes.warn(
            f"{found.shown.name} has {counted(missing.sum(), 'cell')} marked as missing, which "
            "count as zero."
        )
    start, end = np.nonzero((cells != 0) & ~missing)
    columns = {
        "from_id": _zones(found, "from_id", lookups, cells.shape[0])[start],
        "to_id": _zones(found, "to_id", lookups, cells.shape[1])[end],
    }
    return pd.DataFrame(columns | {"parcels": cells[start, end]}, range(1, len(start) + 1))


def _cells(dataset: Any) -> np.ndarray:
    """Return a whole dataset. A chunk that was never written holds the fill value, most often 0."""
    if not dataset.chunks:
        return np.asarray(dataset[:])
    cells = np.full(dataset.shape, dataset.fillvalue or 0, dataset.dtype)
    for number in range(dataset.id.get_num_chunks()):
        corner = dataset.id.get_chunk_info(number).chunk_offset
        part = tuple(slice(at, at + size) for at, size in zip(corner, dataset.chunks, strict=True))
        cells[part] = dataset[part]
    return cells


def _zones(found: Found, role: str, lookups: dict[str, Any], count: int) -> np.ndarray:
    """Return the zones along one side: by the lookup that can name them, or else from 1 up."""
    fitting = {name: each for name, each in lookups.items() if len(set(each)) == len(each) == count}
    named = (found.source.columns or {}).get(role)
    if named in fitting:
        fitting = {named: fitting[named]}
    elif named or len({tuple(each) for each in fitting.values()}) > 1:
        raise InputError(
            f"{found.label}: set {found.setting}.columns.{role} to the lookup of its zones, one of "
            f"{list(fitting)}."
        )
    zones = next(iter(fitting.values()), np.arange(1, count + 1))
    return np.array([each.decode() if isinstance(each, bytes) else each for each in zones.tolist()])
