"""A table gives the same result however it was saved, or else names the cause."""

import openpyxl
import pytest

from ulsgeo import InputError, PlanningWarning
from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.settings.population import CitySource
from ulsgeo.readers.shapes.features import read_features

CLEAN = "id,name,lon,lat,share\n007,顺义空港,116.58,40.09,1234.5\n8,通州马驹桥,116.125,39.76,2\n"
EXPECTED = (
    ["007", "8"],
    ["顺义空港", "通州马驹桥"],
    [116.58, 116.125],
    [40.09, 39.76],
    [1234.5, 2],
)


def read(tmp_path, content, name="t.csv", **source):
    if content is not None:
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_features(CitySource(file=str(tmp_path / name), **source), "parks", Notes(), None)
    texts = [table.texts(table.need(role)).tolist() for role in ("id", "name")]
    return (
        *texts,
        table.frame.geometry.x.tolist(),
        table.frame.geometry.y.tolist(),
        table.numbers(table.need("share")).tolist(),
    )


VARIANTS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "a hint of the separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "GBK": CLEAN.encode("gbk"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "a byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "a title": "Parks of 2035, revised\n\n" + CLEAN,
    "a padded title, blank rows and columns": "Parks,,,,,\n" + CLEAN.replace("\n", ",\n,,,,,\n\n"),
    "other headers": CLEAN.replace("lon,lat", " LONGITUDE , Lat (deg)"),
    "x and y": CLEAN.replace("lon,lat", "x,y"),
    "Chinese headers": CLEAN.replace("name,lon,lat", "名称,经度,纬度"),
    "grouped thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "wide digits": CLEAN.replace("1234.5", "１２３４．５"),
    "a stray byte": b"Parks \xe9\n" + CLEAN.encode(),
    "a fence": f"```csv\n{CLEAN}```\n",
    "a row of units": CLEAN.replace("share\n", "share\n,,deg,deg,-\n"),
    "a row of totals": CLEAN + "Total,,,,1236.5\n",
    "totals of the coordinates too": CLEAN + "Total,,232.705,79.85,1236.5\n",
    "a header of two rows": "Site,Label,Position,,\n" + CLEAN,
    "a portal's preamble": "Table 1\nUnit :,Parks\nName :,Share\n\n" + CLEAN,
    "a repeated header": CLEAN.replace("\n8", "\nid,name,lon,lat,share\n8"),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_a_variant_reads_as_the_clean_file(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (["São João", "Açores"], "cp1252"),
        (["Тула", "Москва"], "cp1251"),
        (["서울 동남권 물류단지", "인천국제공항"], "cp949"),
    ],
)
def test_other_code_pages_are_guessed_with_a_warning(tmp_path, names, encoding):
    content = CLEAN.replace("顺义空港", names[0]).replace("通州马驹桥", names[1]).encode(encoding)
    with pytest.warns(PlanningWarning, match=f"read as {encoding}"):
        assert read(tmp_path, content)[1] == names


def test_a_workbook_with_a_title_and_ids_shown_with_zeros(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Parks"],
        [],
        ["id", "name", "lon", "lat", "share"],
        [7, "顺义空港", 116.58, 40.09, 1234.5],
        [8, "通州马驹桥", 116.125, 39.76, 2],
    ):
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.create_sheet("Notes")["A1"] = "Nothing here"
    book.save(tmp_path / "t.xlsx")
    assert read(tmp_path, None, "t.xlsx") == EXPECTED


def test_an_ambiguous_number_needs_the_decimal_mark(tmp_path):
    content = "id;name;x;y;share\n1;a;116;40;1,234\n"
    with pytest.raises(InputError, match=r"row 2: `share` is '1,234'.*parks.decimal"):
        read(tmp_path, content)
    assert [read(tmp_path, content, decimal=mark)[-1] for mark in ",."] == [[1.234], [1234]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1234.5", "lots"), "row 2: `share` is 'lots'"),
        (CLEAN.replace("1234.5", "-1"), "zero or more"),
        (CLEAN.replace("39.76", ""), "row 3: `lat` is ''"),
        (CLEAN.replace("lon,lat", "lat,lon"), "swapped"),
        (CLEAN.replace("lon", "east"), "no `lon` column; it has id, name, east"),
        (CLEAN.replace("顺义", "a,b"), "row 2 has more cells"),
        ("id,name,lon,lat\n", "no rows"),
        ("", "empty"),
        (CLEAN.replace("顺义", '"a'), "row 2 leaves a quote open"),
        ('wkt\n"LINESTRING (1 1, NaN 2, 3 3)"\n', "row 2 has a coordinate that is not"),
    ],
)
def test_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


TOWNS = "id,name,lon,lat,share,level\n1,Halle (Saale),12,51,1,\n2,Halle (Westf.),8,52,1,1\n"


def test_a_choice_of_rows_that_matches_several_names_is_warned_of(tmp_path):
    with pytest.warns(PlanningWarning, match=r"'Halle' matches .*Saale.*Westf"):
        assert read(tmp_path, TOWNS, where={"name": "Halle"})[0] == ["1", "2"]


def test_choosing_zero_does_not_choose_the_blank_rows(tmp_path):
    with pytest.raises(InputError, match="no row has '0'"):
        read(tmp_path, TOWNS, where={"level": 0})
