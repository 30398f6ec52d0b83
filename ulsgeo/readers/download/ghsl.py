"""People from GHS-POP, the European Commission's world grid, in tiles of 100 m cells."""

import re
import shutil
import zipfile
from itertools import product
from pathlib import Path

import geopandas as gpd
import rasterio
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import sides_in
from ulsgeo.basics.wording import counted
from ulsgeo.readers.download.services import (
    BadAnswerError,
    DownloadSettings,
    NotFoundError,
    Request,
    ServiceError,
    fetch,
)
from ulsgeo.readers.files.archives import DAMAGE, MOST_BYTES

MOLLWEIDE = "ESRI:54009"
WEST_M, NORTH_M, TILE_M, COLUMNS = -18_041_000, 9_000_000, 1_000_000, 36
_CREDITS = {
    r"GHS_POP.*R2023A": "People: Schiavina, Freire, Carioli and MacManus (2023), GHS-POP R2023A, "
    "European Commission JRC, doi:10.2905/2FF68A52-5B5B-4A22-8F40-C41DA8332CFE, CC BY 4.0",
    r"(?<![a-z])GHSL?(?![a-z])": "People: GHS-POP, European Commission JRC, CC BY 4.0",
}
LAST_ESTIMATE = 2020
"""Later years are projections."""
_REMEDY = "Or check download.ghsl_url, or download the people yourself and set population.file."


def credit_for(names: str) -> str:
    """Return the credit for some files of people, if they are named as GHSL's are."""
    return next((text for mark, text in _CREDITS.items() if re.search(f"(?i){mark}", names)), "")


def tiles_under(area: gpd.GeoSeries) -> list[str]:
    """Return the names of the tiles that an area in metres meets, such as `R5_C18`."""
    sides = sides_in(area.segmentize(500), MOLLWEIDE)
    outline = shapely.union_all([side.make_valid().iloc[0] for side in sides])
    west, south, east, north = outline.bounds
    rows = range(int((NORTH_M - north) // TILE_M), int((NORTH_M - south) // TILE_M) + 1)
    columns = range(int((west - WEST_M) // TILE_M), int((east - WEST_M) // TILE_M) + 1)
    names = []
    for row, column in product(rows, columns):
        left, top = WEST_M + column * TILE_M, NORTH_M - row * TILE_M
        if outline.intersection(shapely.box(left, top - TILE_M, left + TILE_M, top)).area > 1:
            names.append(f"R{row + 1}_C{min(column + 1, COLUMNS)}")  # The last column is wider.
    return list(dict.fromkeys(names))


def ghsl_tiles(
    area: gpd.GeoSeries, year: int, settings: DownloadSettings, notes: Notes
) -> list[Path]:
    """Return the GeoTIFFs under an area, downloading those that are not yet kept."""
    release = f"GHS_POP_E{year}_GLOBE_R2023A_54009_100"
    folder = Path(settings.folder) / "ghsl"
    tiles = {name: folder / f"{release}_V1_0_{name}.tif" for name in tiles_under(area)}
    absent = {}
    for name, path in tiles.items():
        url = f"{settings.ghsl_url.rstrip('/')}/{release}/V1-0/tiles/{path.stem}.zip"
        if not path.exists() and not _download(name, url, path, settings):
            absent[name] = url
    if len(absent) == len(tiles):
        raise NotFoundError(
            f"GHSL has no tile {' or '.join(absent)} for {year}, at {' or '.join(absent.values())}"
            f". Open sea has none: check the study area, and its order west, south, east, north. "
            f"{_REMEDY}"
        )
    for name in absent:
        tiles.pop(name).with_suffix(".absent").touch()
        notes.warn(
            f"GHSL's tile {name} is missing from the server, so nobody is counted in that part of "
            "the study area. That is right only if it is open sea; if not, set population.file."
        )
    kind = "estimate" if year <= LAST_ESTIMATE else "projection"
    where = f"{counted(len(tiles), 'tile')}: {', '.join(tiles)}"
    notes.read(f"GHS-POP's {kind} for {year} (population.year), in {where}.")
    return list(tiles.values())


def _download(name: str, url: str, path: Path, settings: DownloadSettings) -> bool:
    """Fetch a tile, and return whether the server has it."""
    known_absent = path.with_suffix(".absent").exists()
    if known_absent:  # Asked once more, briefly, in case it was a fault; but it need not answer.
        brief = min(settings.timeout_seconds, 10)
        settings = settings.model_copy(update={"attempts": 1, "timeout_seconds": brief})
    request = Request("GHSL", f"the people in tile {name}", _REMEDY, url)
    try:
        fetch(request, settings, path.parent, lambda answer: _keep(answer, path))
    except NotFoundError:
        return False
    except ServiceError:
        if not known_absent:
            raise
        return False
    path.with_suffix(".absent").unlink(missing_ok=True)
    return True


def _keep(answer: Path, path: Path) -> None:
    """Move the tile in a downloaded zip to `path`, if all of it can be read."""
    unpacked = answer.with_name("tile.tif")
    try:
        with zipfile.ZipFile(answer) as archive:
            entries = [e for e in archive.infolist() if Path(e.filename).name == path.name]
            if not entries or entries[0].file_size > MOST_BYTES:
                raise BadAnswerError(f"its zip does not hold a tile named {path.name}")
            with archive.open(entries[0]) as member, unpacked.open("wb") as file:
                shutil.copyfileobj(member, file)  # zipfile checks the CRC at the end.
        with rasterio.Env(GDAL_CACHEMAX=64_000_000), rasterio.open(unpacked) as raster:
            if raster.crs is None:
                raise BadAnswerError("its tile has no CRS")
            for top in range(0, raster.height, 256):
                raster.read(1, window=((top, min(top + 256, raster.height)), (0, raster.width)))
    except (*DAMAGE, rasterio.errors.RasterioError) as error:
        raise BadAnswerError(f"its answer was corrupt or cut short: {error}") from None
    unpacked.replace(path)
