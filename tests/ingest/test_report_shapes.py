"""Synthetic files in the shapes of public reports. Each gives its right figure, or an error whose
advice does."""

import re
import tomllib

import geopandas as gpd
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import shapely
import xlsxwriter
from ingest.planning import WARDS, frame, people, quick, said
from support import ORIGIN, UTM, at, box, write_raster

from ulsgeo import InputError, PlanningWarning

CODES, COUNTS = ["W1", "W2", "W3", "W4"], [11_000, 19_000, 27_000, 43_000]
XY = ["501000,5001000", "503000,5001000", "501000,5003000", "503000,5003000"]
FLOWS = [[1000, 2000, 3000], [500, 1000, 1500]]


def lines(header, *columns):
    return (
        "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"
    )


def following(folder, measure=people, **settings):
    """Expect an error, apply the first setting that it advises, and measure the result."""
    with pytest.raises(InputError) as raised:
        measure(folder, **settings)
    key, value = re.search(
        r"([a-z_]+\.[a-z_.]+) = (\[.*?\]|\{.*?\}|[-\w]+)", str(raised.value)
    ).groups()
    return measure(folder, **settings | {key: tomllib.loads(f"v = {value}")["v"]})


def joined(folder, table, shapes=None, **settings):
    if isinstance(table, str):
        (folder / "t.csv").write_text(table, "utf-8")
    wards = frame(WARDS, code=CODES) if shapes is None else shapes
    return {
        "population": wards,
        "population__table": "t.csv" if isinstance(table, str) else table,
        **settings,
    }


def points(folder, text):
    (folder / "p.csv").write_text(text, "utf-8")
    return {"population": "p.csv", "population__crs": UTM}


def workbook(path, rows, merged=(), hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(path)
    return path


def parcels(folder, od, points=("A", "B", "C"), parks=("P1", "P2")):
    sites = {
        "parks": frame([at(-1, 0), at(5, 4)], id=parks),
        "demand__points": frame([at(1, 1), at(3, 1), at(2, 3)], id=points),
    }
    return quick(folder, demand__forward_od=od, **sites)["demand_points"]["parcels"].tolist()


MEN = [count * 48 // 100 for count in COUNTS]
WOMEN = [count - men for count, men in zip(COUNTS, MEN, strict=True)]
TABLES = {
    "dotted thousands": lines("code,population", CODES, ["12.345", "48.210", "38.595", "850"]),
    "withheld": lines("code,population", CODES, [60_000, "X", "(D)", 40_000]),
    "a total abroad": lines("code,population", [*CODES, "Yhteensä"], [*COUNTS, 100_000]),
    "two header rows": ",Population,,\n"
    + lines("code,Naiset,Miehet,Kaikki", CODES, WOMEN, MEN, COUNTS),
    "two rows, no total": "code,Einwohner,\n" + lines(",männlich,weiblich", CODES, MEN, WOMEN),
    "ages": lines("code,age,population", CODES * 2, ["0-39"] * 4 + ["40+"] * 4, MEN + WOMEN),
    "an age group that is half of all": lines(
        "code,age,population",
        CODES * 3,
        np.repeat(["0-19", "20-54", "55+"], 4),
        [count * share // 10 for share in (2, 5, 3) for count in COUNTS],
    ),
    "a place that is not broken down": lines(
        "code,sex,population", CODES + CODES[1:] * 2, "TTTTMMMFFF", COUNTS + MEN[1:] + WOMEN[1:]
    ),
    "groups and their total": lines(
        "code,sukupuoli,population", CODES * 3, np.repeat(["a", "b", "c"], 4), MEN + COUNTS + WOMEN
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_joined_table(tmp_path, name):
    layers = quick(tmp_path, **joined(tmp_path, TABLES[name]))
    assert layers["demand_points"]["population"].sum() == pytest.approx(100_000)
    assert "match no place" not in said(layers)
    assert ("2 counts in t.csv withheld" in said(layers)) == (name == "withheld")


POINTS = {
    "by sex": lines(
        "x,y,sex,population", XY * 3, np.repeat(["M", "F", "T"], 4), MEN + WOMEN + COUNTS
    ),
    "by sex, with no labels": lines("x,y,population", XY * 3, MEN + COUNTS + WOMEN),
    "a total at 0, 0": lines("x,y,population", [*XY, "0,0"], [*COUNTS, 100_000]),
    "a total first": lines(
        "name,x,y,population", ["Razem", *CODES], [",", *XY], [100_000, *COUNTS]
    ),
    "subtotals": lines(
        "x,y,population",
        [*XY[:2], ",", *XY[2:], ",", ","],
        [*COUNTS[:2], 30_000, *COUNTS[2:], 70_000, 100_000],
    ),
    "a total with a place": lines("x,y,population", [*XY, "502000,5002000"], [*COUNTS, 100_000]),
    "footnotes": lines("name,x,y,population", CODES, XY, COUNTS)
    + "\nNotes\n1) On census night, rounded\n",
    "dots beside decimal dots": (
        "lon;lat;Einwohner\n9.0112;45.1631;61.405\n9.0324;45.1712;37.745\n9.02;45.18;850\n"
    ),
    "a sum by chance": lines("x,y,population", XY, [20_000, 30_000, 50_000, 0]),
}


@pytest.mark.parametrize("name", POINTS)
def test_a_table_of_points(tmp_path, name):
    settings = points(tmp_path, POINTS[name]) | (
        {"population__crs": "EPSG:4326"} if ";" in POINTS[name] else {}
    )
    assert people(tmp_path, **settings) == pytest.approx(100_000)


def test_counts_with_true_decimals_keep_them_and_the_advised_mark_settles_a_doubt(tmp_path):
    modelled = lines("code,population", CODES, ["12.345", "0.655", "1234.000", "3"])
    assert people(tmp_path, **joined(tmp_path, modelled)) == pytest.approx(1250)
    with pytest.warns(PlanningWarning, match=r'population\.table\.decimal = "\."'):
        people(tmp_path, **joined(tmp_path, TABLES["dotted thousands"]))
    settled = joined(tmp_path, TABLES["dotted thousands"], population__table__decimal=".")
    assert people(tmp_path, **settled) == pytest.approx(949.15)


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ([12.345, 48.21, 9, 850, 4.5], "grouped thousands may have been saved"),
        ([11_000, 19_000, 99_999, 27_000, 43_000], "set population.nodata = 99999"),
        ([11_000, 19_000, 100_000, 27_000, 43_000], "Row 4 of p.csv is the sum of all the others"),
    ],
)
def test_counts_that_cannot_be_settled_are_warned_of(tmp_path, counts, words):
    table = lines("x,y,population", [*XY, "502000,5002000"], counts)
    assert words in said(quick(tmp_path, **points(tmp_path, table)))


def test_years_are_never_added_and_the_advice_chooses_one(tmp_path):
    table = lines("code,year,population", CODES * 2, [2011] * 4 + [2021] * 4, MEN + COUNTS)
    assert following(tmp_path, **joined(tmp_path, table)) == pytest.approx(100_000)
    spanned = ",Population,Population\n" + lines("code,2011,2021", CODES, MEN, COUNTS)
    with pytest.raises(InputError, match="none is the total"):
        people(tmp_path, **joined(tmp_path, spanned))
    named = joined(tmp_path, spanned, population__column="Population 2021")
    assert people(tmp_path, **named) == pytest.approx(100_000)


def test_marks_for_withheld_counts_and_columns_to_add_can_be_listed(tmp_path):
    words = lines("code,population", CODES, [60_000, "geheim", "unbekannt", 40_000])
    assert following(tmp_path, **joined(tmp_path, words)) == pytest.approx(100_000)
    codes = lines("code,population", CODES, [60_000, -8888, -9999, 40_000])
    assert people(
        tmp_path, **joined(tmp_path, codes, population__nodata=[-8888, -9999])
    ) == pytest.approx(100_000)
    own = frame(WARDS, population=[60_000, "X", "geheim", 40_000])
    assert following(tmp_path, zones=own) == pytest.approx(100_000)
    sexes = joined(tmp_path, lines("code,m,f", CODES, MEN, WOMEN), population__column=["m", "f"])
    assert people(tmp_path, **sexes) == pytest.approx(100_000)


def test_a_column_that_numbers_the_rows_is_no_key(tmp_path):
    table = lines(
        "No,code,population", range(1, 7), ["X1", "X2", "X3", *CODES[:3]], [5, 6, 7, *COUNTS[:3]]
    )
    wards = frame(WARDS, OBJECTID=range(1, 5), code=CODES)
    assert people(tmp_path, **joined(tmp_path, table, wards)) == pytest.approx(sum(COUNTS[:3]))


@pytest.mark.parametrize(
    "columns",
    [
        {"GEOID": ["06001000100", "06001000200", "06013000100", "06013000200"]},
        {"COUNTYFP": ["001", "001", "013", "013"], "TRACTCE": ["000100", "000200"] * 2},
        {"KEY": ["06-001-0100", "06-001-0200", "06-013-0100", "06-013-0200"]},
    ],
    ids=["run together", "split too", "with dashes"],
)
def test_a_key_of_several_columns_that_have_lost_their_zeros(tmp_path, columns):
    table = lines(
        "population,state,county,tract", COUNTS[::-1], [6] * 4, [13, 13, 1, 1], [200, 100] * 2
    )
    settings = joined(tmp_path, table, frame(WARDS, **columns), area=frame(WARDS[:1]))
    assert people(tmp_path, **settings) == pytest.approx(COUNTS[0])


def test_a_key_of_several_names_or_lettered_codes(tmp_path):
    towns, wards = ["Vila Nova"] * 2 + ["São João"] * 2, ["Old Town", "St Anne's"] * 2
    for table, columns in (
        (lines("town,ward,population", towns, wards, COUNTS), {"A": towns, "B": wards}),
        (
            lines("dep,com,population", ["2A", "2A", "2B", "2B"], [1, 2] * 2, COUNTS),
            {"insee": ["2A001", "2A002", "2B001", "2B002"]},
        ),
    ):
        settings = joined(tmp_path, table, frame(WARDS, **columns), area=frame(WARDS[:1]))
        assert people(tmp_path, **settings) == pytest.approx(COUNTS[0])


def test_islands_that_repeat_their_units_count_share_it(tmp_path):
    shapes, names = [*WARDS[:2], box(5, 0, 6, 1), box(5, 2, 6, 3)], ["a", "b", "a", "a"]
    own = frame(shapes, name=names, population=[6_000, 4_000, 6_000, 6_000])
    assert people(tmp_path, population=own) == pytest.approx(10_000)
    assert people(tmp_path, population=own, area=frame(WARDS[:1])) == pytest.approx(4_000)
    table = joined(tmp_path, "name,population\na,6000\nb,4000\n", frame(shapes, name=names))
    assert people(tmp_path, **table) == pytest.approx(10_000)
    for units in ([7, 8, 7, 7], ["a", "", "a", "a"]):
        assert people(tmp_path, population=own.assign(name=units)) == pytest.approx(10_000)
    nameless = frame(shapes, population=[6_123, 4_000, 6_123, 900])
    assert "repeats an earlier count, 6,123" in said(quick(tmp_path, population=nameless))
    cells = frame(WARDS, district=list("aabb"), population=[500, 500, 700, 700])
    assert people(tmp_path, population=cells) == pytest.approx(2_400)


def test_a_merged_cell_counts_for_all_that_it_covers(tmp_path):
    head = [["Census"], ["code", "Population"], [None, "Male", "Female", "Total"]]
    rows = [*head, *zip(CODES, MEN, WOMEN, COUNTS, strict=True)]
    table = workbook(tmp_path / "t.xlsx", rows, ["A1:D1", "A2:A3", "B2:D2"])
    for column, total in ((None, 100_000), ("Male", 48_000)):
        assert people(
            tmp_path, **joined(tmp_path, table, population__column=column)
        ) == pytest.approx(total)
    long = [
        [park if to == "A" else None, to, n]
        for park, row in zip(("P1", "P2"), FLOWS, strict=True)
        for to, n in zip("ABC", row, strict=True)
    ]
    od = workbook(tmp_path / "od.xlsx", [["from", "to", "parcels"], *long], ["A2:A4", "A5:A7"])
    assert parcels(tmp_path, od) == [1500, 3000, 4500]


def test_a_formula_with_no_saved_value_is_no_zero(tmp_path):
    rows = [["from", *"ABC"], ["P1", *FLOWS[0]], ["P2", "=B2/2", "=C2/2", "=D2/2"]]
    for name, saved in (("zeros.xlsx", [0, 0, 0]), ("saved.xlsx", FLOWS[1])):
        with xlsxwriter.Workbook(tmp_path / name) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            for column, value in enumerate(saved, 1):
                sheet.write_formula(2, column, rows[2][column], None, value)
    for od in (workbook(tmp_path / "blank.xlsx", rows), tmp_path / "zeros.xlsx"):
        with pytest.raises(InputError, match="row 3: `A` is a formula with no saved value"):
            parcels(tmp_path, od)
    assert parcels(tmp_path, tmp_path / "saved.xlsx") == [1500, 3000, 4500]


def test_hidden_rows_are_left_out_and_counted(tmp_path):
    rows = [["name", "x", "y"], *([f"Park {n}", 500_000 + 900 * n, 5_000_000] for n in range(5))]
    parks = {"file": workbook(tmp_path / "p.xlsx", rows, hidden=(3, 5, 6)), "crs": UTM}
    layers = quick(tmp_path, population=frame(WARDS, population=COUNTS), parks=parks)
    assert layers["parks"]["name"].tolist() == ["Park 0", "Park 2"]
    assert "3 rows are hidden" in said(layers)


def test_a_matrix_with_totals_in_any_language(tmp_path):
    (tmp_path / "od.csv").write_text(
        "z;A;B;C;Razem\nP1;1000;2000;3000;6000\nP2;500;1000;1500;3000\nRazem;1500;3000;4500;9000\n"
    )
    assert parcels(tmp_path, "od.csv") == [1500, 3000, 4500]


def test_an_openmatrix_file(tmp_path):
    """Only the parks' rows are written, so most chunks are not in the file."""
    with h5py.File(od := tmp_path / "od.omx", "w") as file:
        file["lookup/zone"] = [1, 2, 101, 102, 103]
        matrix = file.create_dataset("data/a", (5, 5), "f4", chunks=(2, 2), compression="gzip")
        matrix.attrs["NA"] = 99_999
        matrix[:2, 2:] = [FLOWS[0], [99_999, *FLOWS[1][1:]]]
    with pytest.warns(PlanningWarning, match="1 cell marked as missing"):
        assert parcels(tmp_path, od, ("101", "102", "103"), ("1", "2")) == [1000, 3000, 4500]
    (tmp_path / "cut.omx").write_bytes(od.read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as OpenMatrix"):
        parcels(tmp_path, "cut.omx")


@pytest.mark.parametrize(
    "cells",
    [
        "<table><tr><td>Ward</td></tr><tr><td><table><tr bgcolor='#eee'><td>POP</td><td>{}</td>"
        "</tr></table></td></tr></table>",
        "<table><tr><th>KIND</th><th>POP</th></tr><tr><td>Ward</td><td>{}</td></tr></table>",
        "<b>KIND</b>: Ward<br><b>POP</b>: {}",
    ],
    ids=["down", "across", "lines"],
)
def test_attributes_in_a_kmls_balloons(tmp_path, cells):
    wards = frame(WARDS, Name=CODES, Description=[cells.format(n) for n in COUNTS])
    wards.to_crs(4326).to_file(tmp_path / "w.kml", driver="KML")
    assert people(tmp_path, population="w.kml") == pytest.approx(100_000, rel=1e-4)


@pytest.mark.parametrize("code", ["CRS3035RES1000mN{}000E{}000", "1kmN{}E{}"])
def test_grid_codes_give_the_cells(tmp_path, code):
    cells = [code.format(2800 + north, 4500 + east) for north in range(3) for east in range(3)]
    (tmp_path / "g.csv").write_text(
        lines("GRD_ID,population", [*cells, "Summe"], [*range(100, 1000, 100), 4_500])
    )
    corner = gpd.GeoDataFrame(geometry=[shapely.box(4500e3, 2800e3, 4502e3, 2801e3)], crs=3035)
    assert people(tmp_path, population="g.csv", area=corner) == pytest.approx(300, rel=1e-4)


def test_an_xyz_grid_is_a_raster(tmp_path):
    rows = [f"{500_250 + 500 * x} {5_001_750 - 500 * y} 100" for y in range(4) for x in range(4)]
    (tmp_path / "g.xyz").write_text("\n".join(rows) + "\n")
    half = frame([box(0, 0, 1.25, 2)])
    assert people(tmp_path, population={"file": "g.xyz", "crs": UTM}, area=half) == pytest.approx(
        1000
    )


def test_a_density_is_applied_if_stated_and_warned_of_if_only_named(tmp_path):
    tagged = write_raster(tmp_path / "a.tif", np.full((4, 4), 40), 500)
    for unit, total in {"persons per hectare": 16_000, "EW/qkm": 160, "per acre": 640}.items():
        with rasterio.open(tagged, "r+") as raster:
            raster.units = [unit]
        layers = quick(tmp_path, population=tagged)
        assert layers["demand_points"]["population"].sum() == pytest.approx(total)
        assert ("called a density" in said(layers)) == (unit == "per acre")
    named = write_raster(tmp_path / "pop_density.tif", np.full((4, 4), 4_000), 500)
    assert 'population.units = "people_per_km2"' in said(quick(tmp_path, population=named))
    assert people(tmp_path, population=named, population__units="people_per_km2") == pytest.approx(
        16_000
    )


@pytest.mark.parametrize(("dtype", "filler"), [("uint8", 255), ("int16", 9999), ("float32", 99999)])
def test_a_filler_is_noticed_and_the_advice_leaves_it_out(tmp_path, dtype, filler):
    town = np.random.default_rng(0).integers(1, 200, (12, 12))
    path = write_raster(
        tmp_path / "p.tif", np.pad(town, 3, constant_values=filler), 200, dtype=dtype
    )
    assert following(tmp_path, population=path) == pytest.approx(town.sum())
    assert "If it is a filler" in said(quick(tmp_path, population=path, population__nodata=[]))


def test_a_picture_is_refused_as_a_picture_whatever_the_band(tmp_path):
    coloured = write_raster(tmp_path / "rgb.tif", np.full((3, 4, 4), 90), dtype="uint8")
    classes = write_raster(tmp_path / "classes.tif", np.eye(4), dtype="uint8")
    with rasterio.open(classes, "r+") as raster:
        raster.write_colormap(1, {0: (255, 255, 255), 1: (200, 0, 0)})
    for path, band in ((coloured, None), (coloured, 1), (classes, None)):
        with pytest.raises(InputError, match="is a picture"):
            people(tmp_path, population=path, population__band=band)


def test_rasters_of_sexes_and_ages_are_added_and_years_are_not(tmp_path):
    def files(*names):
        return [
            str(write_raster(tmp_path / f"{name}.tif", np.full((2, 2), 100 * n)))
            for n, name in enumerate(names, 1)
        ]

    assert people(
        tmp_path, population=files("abc_f_0_2020", "abc_m_0_2020", "abc_m_20_2020")
    ) == pytest.approx(2_400)
    assert following(tmp_path, population=files("kobiety", "mezczyzni")) == pytest.approx(1_200)
    with pytest.raises(InputError, match="give one file"):
        people(tmp_path, population=files("abc_f_0_2010", "abc_f_0_2020"))
    bands = write_raster(tmp_path / "bands.tif", np.full((4, 2, 2), 100))
    assert following(tmp_path, population=bands) == pytest.approx(1_600)


def test_a_total_among_bands_or_files_is_never_added_in_silence(tmp_path):
    groups = {"hombres": 120, "mujeres": 130, "todos": 250}
    cells = np.multiply.outer(list(groups.values()), np.arange(4).reshape(2, 2))
    bands = write_raster(tmp_path / "bands.tif", cells)
    assert following(tmp_path, population=bands) == pytest.approx(1_500)
    assert "counted twice" in said(quick(tmp_path, population=bands, population__band=[1, 2, 3]))
    files = [
        str(write_raster(tmp_path / f"{n}.tif", c)) for n, c in zip(groups, cells, strict=True)
    ]
    assert "todos.tif has as many" in said(
        quick(tmp_path, population=files, population__groups=True)
    )
    names = ("men", "women", "women_15_49")
    files = [str(write_raster(tmp_path / f"{n}.tif", c)) for n, c in zip(names, cells, strict=True)]
    with pytest.raises(InputError, match="overlap with different figures"):
        people(tmp_path, population=files)


def test_a_drawings_frame_is_no_outline(tmp_path):
    rings = frame(
        [box(-2, -2, 6, 6).boundary, box(0, 0, 4, 4).boundary], Layer=["RAHMEN", "GRENZE"]
    )
    rings.to_file(tmp_path / "plan.dxf")
    town = write_raster(tmp_path / "p.tif", np.full((8, 8), 100), origin=ORIGIN - 2_000)
    drawing = {"area__boundary__file": "plan.dxf", "area__boundary__crs": UTM}
    assert following(tmp_path, population=town, **drawing) == pytest.approx(1_600)


@pytest.mark.parametrize(("column", "named"), [("FCLASS", None), ("klasse", "klasse")])
def test_roads_in_a_citys_own_classes_are_all_kept(tmp_path, column, named):
    roads = [shapely.LineString([at(0, y), at(4, y)]) for y in (0.5, 1.5, 2.5, 3.5)]
    own = frame(roads, **{column: ["Primary", "Arterial", "Collector", "Local"]})
    layers = quick(
        tmp_path, population=frame(WARDS, population=COUNTS), roads=own, roads__class_column=named
    )
    assert "16 km of roads" in said(layers) and "no OpenStreetMap road classes" in said(layers)


@pytest.mark.parametrize(
    "area",
    [
        {"area": shapely.box(179.98, -16.79, 180.02, -16.76)},
        {
            "area": shapely.Polygon(
                [(179.98, -16.79), (-179.98, -16.79), (-179.98, -16.76), (179.98, -16.76)]
            )
        },
        {
            "area": shapely.box(179.98, -16.79, 180, -16.76)
            | shapely.box(-180, -16.79, -179.98, -16.76)
        },
        {"area__bbox": [179.98, -16.79, -179.98, -16.76]},
    ],
    ids=["past 180", "wrapped", "in halves", "a box"],
)
def test_a_town_across_180_degrees(tmp_path, area):
    cells = np.full((5, 36_000), 7_000)
    cells[:, :10], cells[:, -10:] = 100, 300
    world = write_raster(tmp_path / "w.tif", cells, 0.01, "EPSG:4326", (-180, -16.8))
    assert people(tmp_path, population=world, **area) == pytest.approx(2_400, rel=1e-3)


def test_a_list_in_memory_is_joined_as_a_file_is(tmp_path):
    table = pd.DataFrame({"code": [*CODES, "all"], "population": [*COUNTS, 100_000]})
    assert people(tmp_path, **joined(tmp_path, table)) == pytest.approx(100_000)
