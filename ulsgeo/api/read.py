"""Open a GeoPackage that ulsgeo wrote."""

from pathlib import Path

from ulsgeo.api.results import (
    LayoutLayers,
    ProblemLayers,
    Tables,
    kind_of,
)
from ulsgeo.api.stages import StageLayers
from ulsgeo.store.folder.moves import recover_around
from ulsgeo.store.geopackage import read_layers


def read(path: str | Path) -> Tables:
    """Read every layer of a problem or layout file.

    Parameters
    ----------
    path
        A problem.gpkg, layout.gpkg or stages.gpkg.

    Returns
    -------
    layers
        A dict of its GeoDataFrames and tables, by name.

    Raises
    ------
    InputError
        If the file is missing, damaged or past a limit.

    Examples
    --------
    >>> layout = ulsgeo.read("porto/layout.gpkg")
    >>> layout["tunnels"].plot()
    """
    recover_around(Path(path))
    layers = read_layers(Path(path))
    kinds: dict[str, type[Tables]] = {
        "problem": ProblemLayers,
        "layout": LayoutLayers,
        "stages": StageLayers,
    }
    return kinds.get(kind_of(layers), Tables)(layers)
