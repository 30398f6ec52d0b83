"""Files as they are served: packed, misnamed, in tiles, or not data at all."""

import bz2
import gzip
import io
import lzma
import tarfile
import tempfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio.shutil
from ingest.planning import WARDS, frame, people
from readers.services import zipped
from support import ORIGIN, box, run_cli, write_raster

from ulsgeo import InputError, PlanningWarning
from ulsgeo.basics.notes import Notes
from ulsgeo.readers.files import archives
from ulsgeo.readers.files.fingerprints import fingerprints
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.source import Source

NAMES = ["东区", "西区", "南城", "北城"]
CSV = ("name,lon,lat\n" + "".join(f"{name},9,45\n" for name in NAMES)).encode()


def names(path, **source):
    table = read_features(Source(file=path, **source), "parks", Notes(), None)
    return table.texts(table.need("name")).tolist()


def tarred(name, content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        item = tarfile.TarInfo(name)
        item.size = len(content)
        archive.addfile(item, io.BytesIO(content))
    return buffer.getvalue()


def ods(sheet="a", hidden=""):
    cells = (
        "".join(
            f'<table:table-cell office:value-type="string"><text:p>{cell}</text:p>'
            "</table:table-cell>"
            for cell in line.split(",")
        )
        for line in CSV.decode().splitlines()
    )
    collapsed = ' table:visibility="collapse"'
    rows = "".join(
        f"<table:table-row{collapsed if hidden and hidden in row else ''}>{row}</table:table-row>"
        for row in cells
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest></manifest:manifest>",
            "content.xml": f'<body><table:table table:name="{sheet}">{rows}</table:table></body>',
        }
    )


def shapefile(folder, stem="wards", **options):
    frame(WARDS, name=NAMES).to_file(folder / f"{stem}.shp", **options)
    return {path.name: path.read_bytes() for path in folder.glob(f"{stem}.*")}


PACKED = {
    "t.csv.gz": gzip.compress(CSV),
    "t.csv.bz2": bz2.compress(CSV),
    "t.csv.xz": lzma.compress(CSV),
    "t.tgz": gzip.compress(tarred("data/t.csv", CSV)),
    "with papers.zip": zipped({"a/t.csv": CSV, "README.txt": "a,b\n1,2", "__MACOSX/._t.csv": "x"}),
    "nested.zip": zipped({"inner.zip": zipped({"t.csv.gz": gzip.compress(CSV)})}),
    "truly a zip.csv": zipped({"t.csv": CSV}),
    "truly text.xls": CSV,
    "download": CSV,
    "t.ods": ods(),
}


@pytest.mark.parametrize("name", PACKED)
def test_a_table_however_it_is_packed_or_named(tmp_path, name):
    (tmp_path / name).write_bytes(PACKED[name])
    assert names(tmp_path / name) == NAMES


@pytest.mark.parametrize("sheet", ["Sites", "Côte-d&apos;Or", "Côte-d'Or"])
def test_an_ods_sheets_hidden_rows_are_left_out_whatever_its_name(tmp_path, sheet):
    (tmp_path / "t.ods").write_bytes(ods(sheet, hidden=NAMES[0]))
    with pytest.warns(PlanningWarning, match="1 row is hidden"):
        assert names(tmp_path / "t.ods") == NAMES[1:]


@pytest.mark.parametrize(
    "name", ["w.kml", "w.fgb", "w.gdb", "w.parquet", "w.feather", "!a/w.gpkg", "a!;b.shp"]
)
def test_shapes_in_any_format_and_at_any_path(tmp_path, name):
    wards, plain = frame(WARDS, name=NAMES), tmp_path / f"plain.{name.split('.')[1]}"
    writers = {".parquet": wards.to_parquet, ".feather": wards.to_feather}
    driver = {".kml": "KML", ".gdb": "OpenFileGDB"}.get(plain.suffix)
    writers.get(plain.suffix, lambda path: wards.to_file(path, driver))(plain)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    for part in tmp_path.glob("plain.*"):
        part.rename((tmp_path / name).with_suffix(part.suffix))
    assert sorted(names(tmp_path / name)) == sorted(NAMES)


def test_one_of_several_members_is_chosen_as_the_error_advises(tmp_path):
    (tmp_path / "z.zip").write_bytes(zipped(shapefile(tmp_path) | shapefile(tmp_path, "lakes")))
    with pytest.raises(InputError, match=r"parks.member .* \['lakes.shp', 'wards.shp'\]"):
        names(tmp_path / "z.zip")
    assert names(tmp_path / "z.zip", member="wards.shp") == NAMES
    assert names(tmp_path / "z.zip", layer="wards") == NAMES


@pytest.mark.parametrize("cpg", [None, "UTF-8"])
def test_a_shapefiles_code_page_is_guessed(tmp_path, cpg):
    shapefile(tmp_path, encoding="gbk")
    (tmp_path / "wards.cpg").write_text(cpg or "")
    with pytest.warns(PlanningWarning, match="read as gb18030"):
        assert names(tmp_path / "wards.dbf") == NAMES


@pytest.mark.parametrize("encoding", ["utf-16", "gbk"])
def test_geojson_in_another_encoding_or_held_back(tmp_path, encoding):
    content = frame(WARDS, name=NAMES).to_json(to_wgs84=True, ensure_ascii=False)
    (tmp_path / "w.json").write_text(content[:-1] + ',"exceededTransferLimit":true}', encoding)
    with pytest.warns(PlanningWarning, match="incomplete"):
        assert names(tmp_path / "w.json") == NAMES


@pytest.mark.parametrize(
    ("content", "true_name"),
    [
        (b"<!DOCTYPE html><html>Sign in", "a web page"),
        (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive"),
        (b"%PDF-1.7", "a PDF"),
        (b"version https://git-lfs.github.com/spec/v1", "a Git LFS pointer"),
        (zipped({"t.csv": CSV})[:-30], "damaged or cut short"),
        (gzip.compress(CSV)[:-12], "a gzip file that cannot be unpacked"),
        (zipped({"a.pdf": b"%PDF"}), "a.pdf is a PDF"),
        (b"II*\0", "is a raster"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_is_refused_by_its_true_name(tmp_path, content, true_name):
    (tmp_path / "parks.csv").write_bytes(content)
    with pytest.raises(InputError, match=true_name):
        names(tmp_path / "parks.csv")


@pytest.mark.parametrize("pack", [lambda big: zipped({"t.csv": big}), gzip.compress])
def test_unpacking_has_a_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(archives, "MOST_BYTES", 10_000)
    (tmp_path / "big").write_bytes(pack(CSV * 1_000))
    with pytest.raises(InputError, match="limit of 10,000 bytes"):
        names(tmp_path / "big")


@pytest.mark.parametrize("pack", [lambda name, content: zipped({name: content}), tarred])
@pytest.mark.parametrize("member", ["../../t.csv", "..\\..\\t.csv", "{}/t.csv"])
def test_unpacking_stays_in_its_folder_and_leaves_nothing(tmp_path, monkeypatch, pack, member):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "packed").write_bytes(pack(member.format(tmp_path), CSV))
    assert names(tmp_path / "packed") == NAMES
    assert [path.name for path in tmp_path.iterdir()] == ["packed"]


def test_tiles_in_a_list_a_zip_or_repeated_flags_and_their_overlap(tmp_path):
    west = write_raster(tmp_path / "w.tif", np.full((2, 3), 10))
    east = write_raster(tmp_path / "e.tif", np.full((2, 3), 10), origin=np.add(ORIGIN, (2000, 0)))
    (tmp_path / "z.zip").write_bytes(zipped({p.name: p.read_bytes() for p in (west, east)}))
    for population in ([west, east], "z.zip"):
        with pytest.warns(PlanningWarning, match="overlaps .* 20 people"):
            assert people(tmp_path, population=population) == pytest.approx(100)
    run_cli("init", tmp_path / "two.toml", "--population", west, "--population", east)
    assert 'file = ["w.tif", "e.tif"]' in (tmp_path / "two.toml").read_text("utf-8")


def test_two_years_in_a_zip_are_not_tiles(tmp_path):
    years = [write_raster(tmp_path / f"{n}.tif", np.full((2, 2), n)) for n in (2015, 2020)]
    (tmp_path / "z.zip").write_bytes(zipped({path.name: path.read_bytes() for path in years}))
    with pytest.raises(InputError, match=r"population\.member"):
        people(tmp_path, population="z.zip")
    assert people(tmp_path, population="z.zip", population__member="2020.tif") == pytest.approx(
        8080
    )


def test_a_raster_in_a_geopackage(tmp_path):
    tile = write_raster(tmp_path / "p.tif", np.full((2, 2), 7))
    rasterio.shutil.copy(tile, tmp_path / "p.gpkg", driver="GPKG")
    assert people(tmp_path, population="p.gpkg") == pytest.approx(28)


def test_a_netcdf_of_two_variables(tmp_path):
    bands = write_raster(tmp_path / "p.tif", [np.full((2, 2), 1), np.full((2, 2), 7)])
    rasterio.shutil.copy(bands, tmp_path / "p.nc", driver="netCDF")
    with pytest.raises(InputError, match=r"population.layer .* \['Band1', 'Band2'\]"):
        people(tmp_path, population="p.nc")
    assert people(tmp_path, population="p.nc", population__layer="Band2") == pytest.approx(28)


@pytest.mark.parametrize("west", [-8.5, -0.25])
def test_a_raster_from_0_to_360_degrees(tmp_path, west):
    write_raster(tmp_path / "p.tif", np.full((1, 1440), 9), 0.25, "EPSG:4326", (0, 41))
    settings = {"population": "p.tif", "area__bbox": (west, 41.1, west + 0.5, 41.125)}
    assert people(tmp_path, **settings) == pytest.approx(18 / 10, rel=1e-3)


@pytest.mark.parametrize("part", ["tile.tif", "tile.tfw", "tile.PRJ", "tile.tif.aux.xml"])
def test_a_fingerprint_follows_a_vrts_tiles_and_their_sidecars(tmp_path, part):
    write_raster(tmp_path / "tile.tif", [[1]])
    rasterio.shutil.copy(tmp_path / "tile.tif", tmp_path / "all.vrt", driver="VRT")
    before = fingerprints([str(tmp_path / "all.vrt")])
    (tmp_path / "unrelated.tfw").write_text("1")
    assert fingerprints([str(tmp_path / "all.vrt")]) == before
    (tmp_path / part).write_text("changed")
    assert fingerprints([str(tmp_path / "all.vrt")]) != before


def test_a_census_table_in_a_database(tmp_path):
    frame([box(0, 0, 1, 1)], ward=["a"]).to_file(tmp_path / "all.gpkg", layer="wards")
    census = pd.DataFrame({"ward": ["a"], "population": [40]})
    pyogrio.write_dataframe(census, tmp_path / "all.gpkg", layer="census")
    both = {"population": "all.gpkg", "population__table": "all.gpkg"}
    assert people(tmp_path, **both) == pytest.approx(40)
