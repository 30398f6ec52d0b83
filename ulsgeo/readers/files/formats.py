"""A file's format. Its first bytes decide, and its suffix only where they cannot."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import pyogrio
import rasterio
from pyogrio.errors import DataSourceError

from ulsgeo.basics.paths import for_gdal

Kind = Literal["raster", "shapes", "table", "osm", "graph", "archive", "other"]


class Format(NamedTuple):
    kind: Kind
    name: str
    """As it stands in a sentence: "it is ..."."""
    remedy: str = ""
    """What to do with a file that cannot be read as it is."""


RASTER = Format("raster", "a raster")
VECTOR = Format("shapes", "a vector file")
SHAPEFILE = Format("shapes", "a shapefile")
KML = Format("shapes", "a KML file")
JSON = Format("shapes", "GeoJSON or other JSON")
PARQUET = Format("shapes", "a Parquet file")
FEATHER = Format("shapes", "a Feather file")
FRAME = Format("shapes", "a data frame")
TEXT = Format("table", "a text table")
DBASE = Format("table", "a dBase table")
XLSX = Format("table", "an .xlsx workbook")
WORKBOOK = Format("table", "a workbook")
OMX = Format("table", "an OpenMatrix file")
PBF = Format("osm", "an OpenStreetMap .pbf file")
OSM_XML = Format("osm", "an OpenStreetMap XML file")
OSM_JSON = Format("osm", "an Overpass JSON file")
GRAPHML = Format("graph", "a GraphML file")
ZIP = Format("archive", "a zip archive")
TAR = Format("archive", "a tar archive")
GZIP = Format("archive", "a gzip file")
BZIP2 = Format("archive", "a bzip2 file")
XZ = Format("archive", "an xz file")
FOLDER = Format("archive", "a folder")

_UNPACK = "Unpack it, and name the file inside."
_AGAIN = "Download or save it again."
_EXPORT = "Give the data itself, as a GeoPackage, a GeoTIFF or a CSV file."
_SAVE_AS = "Open it in a spreadsheet, and save it as .xlsx."
_PICTURE = Format("other", "a picture with no world file", _EXPORT)
_SIGNATURES = {
    rb"II[*+]\0|MM\0[*+]|CDF[\x01\x02\x05]|\x89HDF|EHFA_HEADER|\0\0\0\x0cjP": RASTER,
    rb"\0\0\x27\x0a": SHAPEFILE,
    rb"fgb\x03": VECTOR,
    rb"PAR1": PARQUET,
    rb"ARROW1": FEATHER,
    rb"\xd0\xcf\x11\xe0": WORKBOOK,
    rb".{6}OSMHeader": PBF,
    rb"\x1f\x8b": GZIP,
    rb"BZh\d1AY": BZIP2,
    rb"\xfd7zXZ": XZ,
    rb".{257}ustar[\0 ][0 ]": TAR,
    rb"7z\xbc\xaf": Format("other", "a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": Format("other", "a RAR archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": Format("other", "a Zstandard file", _UNPACK),
    rb"%PDF": Format("other", "a PDF document", _EXPORT),
    rb"AC10\d\d\0": Format("other", "an AutoCAD .dwg drawing", "Save it as .dxf."),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": _PICTURE,
    rb"\Z": Format("other", "empty", _AGAIN),
}
_OPENINGS = {
    r"version https://git-lfs": Format("other", "a Git LFS pointer, not the data", _AGAIN),
    r"(<.*)?<osm[\s>]": OSM_XML,
    r"(<.*)?<graphml": GRAPHML,
    r"(<.*)?<(kml:)?kml": KML,
    r"(<.*)?<vrtdataset|ncols\s+\d": RASTER,
    r"<.*urn:schemas-microsoft-com:office": Format(
        "other", "a spreadsheet saved as XML or HTML", _SAVE_AS
    ),
    r"(<.*)?<(!doctype html|html|table)[\s>]": Format(
        "other",
        "a web page (HTML)",
        "If a download failed, try it again. If it shows a table, save that as .xlsx.",
    ),
    r"(<.*)?<(!doctype )?qgis[\s>]": Format("other", "a QGIS project or style", _EXPORT),
    r"(<.*)?<network[\s>].*<(nodes|attributes)": Format(
        "other",
        "a MATSim network",
        "Export its links as lines, with matsim-tools' `read_network(...).as_geo()` in Python, or "
        "give the OpenStreetMap file that it was made from.",
    ),
    r"(<.*)?<net[\s>].*<location": Format(
        "other", "a SUMO network", "Convert it to GeoJSON with SUMO's net2geojson.py."
    ),
    r"\$VISION": Format("other", "a Visum file", "Export it from Visum as a shapefile or a CSV."),
    r'\{(?!.*"Feature).*"elements"\s*:\s*\[': OSM_JSON,
    r'\x1e?\{\s*"': JSON,
    r'\[\s*\{\s*"': Format("other", "a JSON list of records, and not GeoJSON", _EXPORT),
    r"<\?xml|<\w+:|<gpx|<ogrvrt|!table": VECTOR,
}
_SUFFIXES = {
    **dict.fromkeys((".bil", ".bsq", ".bip", ".flt", ".img", ".rst", ".sdat", ".grd"), RASTER),
    **dict.fromkeys((".mif", ".dxf", ".gmt", ".e00", ".dgn"), VECTOR),
    ".dbf": DBASE,
}
_WORLD_FILES = (".pgw", ".jgw", ".gfw", ".wld")


def format_of(path: Path) -> Format:
    """Return the format of a file or folder that exists."""
    if path.is_dir():
        if any(path.glob("*.gdbtable")):
            return VECTOR
        return RASTER if (path / "hdr.adf").exists() else FOLDER
    if (by_suffix := _SUFFIXES.get(path.suffix.lower())) in (RASTER, DBASE):
        return by_suffix  # These have no signature, so their first bytes may look like anything.
    with path.open("rb") as file:
        head = file.read(4096)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return _zipped_format(path)
    if head.startswith(b"SQLite format 3"):
        return RASTER if _only_tiles(path) else VECTOR
    if head.startswith(b"\x89HDF") and (path.suffix.lower() == ".omx" or b"OMX_VERSION" in head):
        return OMX
    for signature, found in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            placed = found == _PICTURE and any(path.with_suffix(s).exists() for s in _WORLD_FILES)
            return RASTER if placed else found
    # Dropping the zeros lets UTF-16 match too.
    opening = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")
    for pattern, found in _OPENINGS.items():
        if re.match(pattern, opening, re.DOTALL | re.IGNORECASE):
            return found
    if by_suffix or len(re.findall(r"[\x01-\x08\x0e-\x19]", opening)) < 0.02 * len(head):
        return by_suffix or TEXT
    wide = head.startswith((b"\xff\xfe", b"\xfe\xff")) or path.suffix.lower() in (".csv", ".txt")
    return TEXT if wide else Format("other", "in no format that ulsgeo knows", _EXPORT)


def is_xyz_grid(path: Path, form: Format) -> bool:
    """Return whether a text file is a grid of x, y and a value, headed by nothing else."""
    if form != TEXT:
        return False
    with path.open("rb") as file:
        first = file.readline(200).strip().lower()
    if re.fullmatch(rb"([-+\d.e]+[\s,;]+){2}[-+\d.ena]+|x[\s,;]+y[\s,;]+z", first):
        with suppress(rasterio.errors.RasterioError), rasterio.open(path, driver="XYZ"):
            return True
    return False


def _zipped_format(path: Path) -> Format:
    """Tell the documents that are zips inside from archives."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
    except zipfile.BadZipFile:
        return Format("other", "a zip archive or workbook that is damaged or cut short", _AGAIN)
    if "xl/workbook.xml" in names:
        return XLSX
    if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= names:
        return WORKBOOK
    if "word/document.xml" in names:
        return Format("other", "a Word document", _EXPORT)
    if "Index/Document.iwa" in names:
        return Format("other", "an Apple Numbers document", _SAVE_AS)
    return ZIP


def _only_tiles(path: Path) -> bool:
    """Return whether a GeoPackage holds a raster and no features."""
    with suppress(DataSourceError), for_gdal(path) as plain:
        if len(pyogrio.list_layers(plain)):
            return False
    with suppress(rasterio.errors.RasterioError), rasterio.open(path):
        return True
    return False
