"""An OpenMatrix file, as a long table of its flows."""

from typing import Any

import numpy as np
import pandas as pd
import pyfive

from ulsgeo.basics.limits import check_limit
from ulsgeo.errors import InputError
from ulsgeo.readers.files import Found
from ulsgeo.readers.source import Source


def omx_rows(found: Found, source: Source, setting: str) -> pd.DataFrame:
    """Return the cells that are not zero of the matrix that `layer` names, or of the only one."""
    where = f"{found.shown} ({setting})"
    try:
        with found.path.open("rb") as stream:
            file = pyfive.File(stream)
            names = list(file["data"])
            if source.layer not in (names if len(names) != 1 else (None, *names)):
                raise InputError(
                    f"{found.shown}: set {setting}.layer to one of its matrices: {names}."
                )
            matrix = file["data"][source.layer or names[0]]
            check_limit("O-D rows", int(np.prod(matrix.shape)), where)
            cells = np.nan_to_num(matrix[:])
            lookups = {name: file["lookup"][name][:] for name in file.get("lookup", ())}
    except InputError:
        raise
    except Exception as error:  # The library has no class of its own for a damaged file.
        raise InputError(
            f"{where} cannot be read as OpenMatrix: {error!r}. Save it again."
        ) from None
    start, end = np.nonzero(cells)
    columns = {
        role: _zones(
            lookups, count, (source.columns or {}).get(role), where, f"{setting}.columns.{role}"
        )[places]
        for role, count, places in zip(("from_id", "to_id"), cells.shape, (start, end), strict=True)
    }
    return pd.DataFrame(columns | {"parcels": cells[start, end]}, range(1, len(start) + 1))


def _zones(
    lookups: dict[str, Any], count: int, named: str | None, where: str, setting: str
) -> np.ndarray:
    """Return the zones along one side: by the lookup that can name them, or else from 1 up."""
    fitting = {name: each for name, each in lookups.items() if len(set(each)) == len(each) == count}
    if named in fitting:
        fitting = {named: fitting[named]}
    elif named or len({tuple(each) for each in fitting.values()}) > 1:
        raise InputError(
            f"{where}: set {setting} to the lookup of its zones, one of {list(fitting)}."
        )
    zones = next(iter(fitting.values()), np.arange(1, count + 1))
    return np.array([each.decode() if isinstance(each, bytes) else each for each in zones.tolist()])
