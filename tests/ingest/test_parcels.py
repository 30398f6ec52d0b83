"""Parcels as carriers and councils have them, in synthetic files: by postcode, in logs, beside
residents, and cut by a boundary."""

import numpy as np
import pandas as pd
import pytest
from ingest.planning import WARDS, frame, people, quick, said
from support import UTM, at, box, reference, write_raster

from ulsgeo import InputError
from ulsgeo.basics.limits import LIMITS
from ulsgeo.ingest import area as area_module

CODES, COUNTS = ["01067", "01069", "01097", "01099"], [100, 200, 300, 400]
POSTCODES = frame(WARDS, plz=CODES)
PLACES = pd.DataFrame({"x": [501_000, 503_000] * 2, "y": [5_001_000] * 2 + [5_003_000] * 2})
WEEK = pd.date_range("2024-02-27", periods=7)
BY_DAY = [2, 1, 1, 1, 1, 1, 0]
"""Each date's parcels, as a multiple of the mean day's."""


def parcels(layers):
    return layers["demand_points"]["parcels"].tolist()


def warned(layers):
    return " ".join(layers["notes"].query("kind == 'warning'")["text"])


def from_points(folder, *tables, **settings):
    for number, table in enumerate(tables):
        table.to_csv(folder / f"{number}.csv", index=False)
    files = [f"{number}.csv" for number in range(len(tables))]
    return quick(folder, demand__points={"file": files, "crs": UTM}, **settings)


def from_table(folder, table, zones=POSTCODES, **settings):
    (folder / "t.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False))
    return quick(folder, zones=zones, demand__table="t.csv", **settings)


def log(places=PLACES, dates=WEEK):
    """Return a row for each place and date, whose mean day is `COUNTS`."""
    days = [
        places.assign(date=date, parcels=np.multiply(COUNTS, times))
        for date, times in zip(dates, BY_DAY, strict=True)
    ]
    return pd.concat(days, ignore_index=True)


def one_by_one(table):
    """Return a row for each hundred of a table's parcels."""
    rows = table.loc[table.index.repeat(table["parcels"] // 100)].drop(columns="parcels")
    return rows.assign(barcode=[f"JJD{number:09d}" for number in range(len(rows))])


BY_CODE = pd.DataFrame({"postcode": CODES, "parcels": COUNTS})
HALVES = pd.concat([BY_CODE] * 2).assign(parcels=lambda rows: rows["parcels"] // 2)
TABLES = {
    "plain, with a total": BY_CODE.to_csv(index=False) + "Total,1000\n",
    "lost zeros": BY_CODE.assign(postcode=[1067, 1069, 1097, 1099])[::-1],
    "labelled": BY_CODE.assign(postcode=[f"{code} Dresden" for code in CODES]),
    "with a prefix": BY_CODE.assign(postcode=[f"D-{code}" for code in CODES]),
    "with a space": BY_CODE.assign(postcode=[f"{code[:3]} {code[3:]}" for code in CODES]),
    "with suffixes": HALVES.assign(postcode=HALVES["postcode"] + np.repeat(["-0001", "-0002"], 4)),
    "finer": HALVES.assign(postcode=HALVES["postcode"] + np.repeat(["01", "02"], 4)),
    "by carrier": HALVES.assign(carrier=np.repeat(["DHL", "UPS"], 4)),
    "by carrier, with totals": pd.concat([HALVES, BY_CODE]).assign(firm=np.repeat([*"ab∑"], 4)),
    "a year's, in German": "PLZ;Pakete pro Jahr\n01067;36.500\n01069;73.000\n01097;109.500\n"
    "01099;146.000\n",
    "under a period": "Place,Week,\npostcode,parcels,letters\n"
    + BY_CODE.eval("parcels = 7 * parcels").assign(letters=1).to_csv(index=False, header=False),
    "after a preamble": "Stand,2024\nQuelle,Post\n\nGebiet,Menge\n"
    + BY_CODE.to_csv(index=False, header=False),
    "a log": log(BY_CODE[["postcode"]]),
    "a log of single parcels": one_by_one(log(BY_CODE[["postcode"]]))
    .pipe(lambda rows: pd.concat([rows] * 100))
    .drop(columns="barcode"),
}


@pytest.mark.parametrize("name", TABLES)
def test_parcels_by_postcode(tmp_path, name):
    # The last date of the log has no parcels, so a list of single ones lacks it.
    days = {"demand__days": 7} if "single" in name else {}
    layers = from_table(tmp_path, TABLES[name], **days)
    assert parcels(layers) == pytest.approx(COUNTS)
    assert layers["demand_points"]["name"].tolist() == CODES
    assert "match no place" not in said(layers)


def test_a_table_and_its_places_say_what_the_other_lacks(tmp_path):
    layers = from_table(tmp_path, BY_CODE.replace("01099", "99999"))
    assert parcels(layers) == [100, 200, 300, 0]
    assert "400 parcels a day in t.csv match no place" in warned(layers)
    assert "no parcels for 1 place" in warned(layers)
    with pytest.raises(InputError, match="give their polygons in zones"):
        quick(tmp_path, demand__table="t.csv", population=frame(WARDS, population=COUNTS))


def test_a_table_of_years_needs_its_column_and_questions_its_period(tmp_path):
    years = "PLZ;2020;2021\n" + "".join(
        f"{c};1;{7 * n}\n" for c, n in zip(CODES, COUNTS, strict=True)
    )
    with pytest.raises(InputError, match=r"demand\.table\.columns\.parcels"):
        from_table(tmp_path, years)
    named = {"demand__table__columns": {"parcels": "2021"}}
    assert "demand.days" in warned(from_table(tmp_path, years, **named))
    assert "demand.days = 365" in warned(from_table(tmp_path, BY_CODE.assign(Jahr=2021)))
    weekly = from_table(tmp_path, years, **named, demand__days=7)
    assert parcels(weekly) == pytest.approx(COUNTS) and not warned(weekly)


def test_a_table_is_joined_to_points_and_those_of_one_postcode_share_it(tmp_path):
    points = frame([at(n, 1) for n in range(5)], zip=[CODES[0], *CODES])
    layers = quick(tmp_path, demand__points=points, demand__table=BY_CODE)
    assert parcels(layers) == [50, 50, 200, 300, 400]


DATES = {
    "ISO": WEEK.strftime("%Y-%m-%d"),
    "day first": WEEK.strftime("%d.%m.%Y"),
    "month first": WEEK.strftime("%m/%d/%y"),
    "in words": WEEK.strftime("%a %d %b %Y"),
    "run together": WEEK.strftime("%Y%m%d"),
    "Chinese": [f"{day.year}年{day.month}月{day.day}日" for day in WEEK],
    "a spreadsheet's numbers": np.arange(45_349, 45_356) + 0.5,
    "Unix time": (WEEK - pd.Timestamp(0)).total_seconds().astype(int),
}


@pytest.mark.parametrize("name", DATES)
def test_a_log_gives_its_mean_day_and_its_span(tmp_path, name):
    layers = from_points(tmp_path, log(dates=DATES[name]))
    assert parcels(layers) == pytest.approx(COUNTS) and not warned(layers)
    assert "7 dates, from 2024-02-27 to 2024-03-04" in said(layers)


LOGS = {
    "times of day, under any header": log()
    .assign(date=lambda rows: rows["date"] + pd.to_timedelta(17 * rows.index, "min"))
    .rename(columns={"date": "Zugestellt am"}),
    "day numbers, under any header": log(dates=range(45_349, 45_356)).rename(
        columns={"date": "delivered"}
    ),
    "one month of several years": log(dates=range(2018, 2025))
    .rename(columns={"date": "year"})
    .assign(month=3)
    .eval("parcels = parcels * 365 / 12"),
    "weekdays": log(dates=WEEK.day_name()).rename(columns={"date": "weekday"}),
    "month and day apart": log()
    .assign(month=lambda rows: rows["date"].dt.month, day=lambda rows: rows["date"].dt.day)
    .drop(columns="date"),
    "ordered on one date": log()
    .assign(ordered="2024-02-20")
    .rename(columns={"date": "delivered"})[["ordered", "x", "y", "delivered", "parcels"]],
    "weeks": log(dates=pd.date_range("2024-01-01", periods=7, freq="7D")).eval(
        "parcels = 7 * parcels"
    ),
    "by carrier, with totals": pd.concat(
        log().assign(carrier=name, parcels=log()["parcels"] * percent // 100)
        for name, percent in {"a": 30, "b": 70, "all": 100}.items()
    ),
    "the stop's number as its id": log().assign(id=np.arange(28) // 4),
    "with a total": pd.concat([log(), pd.DataFrame({"parcels": [7_000]})]),
}


@pytest.mark.parametrize("name", LOGS)
def test_other_shapes_of_log(tmp_path, name):
    assert parcels(from_points(tmp_path, LOGS[name])) == pytest.approx(COUNTS)


def test_a_log_in_two_files_is_one_log_and_its_people_count_once(tmp_path):
    rows = log(PLACES.assign(population=500))
    layers = from_points(tmp_path, rows[:12], rows[12:].rename(columns={"date": "Datum"}))
    assert parcels(layers) == pytest.approx(COUNTS)
    assert layers["demand_points"]["population"].tolist() == pytest.approx([500] * 4)


def test_days_with_no_rows_are_questioned_and_the_advice_counts_them(tmp_path):
    gappy = log(dates=WEEK[[0, 1, 2, 3, 4, 6, 5]]).query("parcels > 0")
    assert "set demand.days = 7" in warned(from_points(tmp_path, gappy))
    assert parcels(from_points(tmp_path, gappy, demand__days=7)) == pytest.approx(COUNTS)


def test_doorsteps_that_never_recur_are_a_log_but_a_register_of_lockers_is_none(tmp_path):
    assert sum(parcels(from_points(tmp_path, log().eval("x = x + index")))) == pytest.approx(1_000)
    for header, dates in {
        "opened": WEEK[:4],
        "date": pd.date_range("2019", periods=4, freq="200D"),
    }.items():
        register = PLACES.assign(parcels=COUNTS, **{header: dates})
        assert parcels(from_points(tmp_path, register)) == COUNTS


def test_each_guess_can_be_switched_off(tmp_path):
    assert sum(parcels(from_points(tmp_path, log(), demand__points__guess=False))) == 7_000
    with pytest.raises(InputError, match=r"demand\.per_row"):
        from_points(tmp_path, one_by_one(log()), demand__points__guess=False)
    with pytest.raises(InputError, match="no single column matches"):
        from_table(tmp_path, TABLES["finer"], demand__table__guess=False)
    parts = frame([WARDS[0], box(5, 0, 6, 1), WARDS[1]], name=[*"aab"], population=[600, 600, 70])
    assert people(tmp_path, population=parts, population__guess=False) == pytest.approx(1_270)


def test_with_no_column_of_counts_a_row_is_a_parcel(tmp_path):
    rows = one_by_one(PLACES.assign(parcels=COUNTS)).assign(weight_kg=2, volume=30.5)
    town = write_raster(tmp_path / "p.tif", np.full((4, 4), 10))
    for beside in ({}, {"population": town}, {"area": frame([box(0, 0, 4, 4)])}):
        layers = from_points(tmp_path, rows, **beside)
        assert parcels(layers) == [1, 2, 3, 4] and "each of its 10 rows is one parcel" in said(
            layers
        )
    bare = rows[["x", "y"]]
    assert "is one parcel" in warned(from_points(tmp_path, bare))
    assert parcels(from_points(tmp_path, bare, demand__per_row=1.5)) == [1.5, 3, 4.5, 6]
    with pytest.raises(InputError, match="no `parcels` or `population` column"):
        from_points(tmp_path, bare.assign(kpl=3))


def test_a_land_register_and_a_matrix_of_weights_are_no_lists_of_parcels(tmp_path):
    plots = POSTCODES.assign(parcel_id=[*"abcd"], traffic_volume=7, residents=COUNTS)
    for setting in ("zones", "demand__points"):
        layers = quick(tmp_path, **{setting: plots}, demand__parcels_per_person=1)
        assert parcels(layers) == COUNTS
    od = pd.DataFrame({"source": "P", "target": CODES, "weight": COUNTS})
    sites = {"parks": frame([at(-1, 0)], id=["P"]), "zones": POSTCODES.assign(id=CODES)}
    with pytest.raises(InputError, match=r"forward_od\.columns\.parcels"):
        quick(tmp_path, demand__forward_od=od, **sites)


def test_hanovers_parcels_by_postcode_are_cut_to_the_city(tmp_path):
    files = reference("cities/hanover")
    layers = quick(
        tmp_path,
        zones=files / "postcodes.gpkg",
        area__boundary=files / "boundary.geojson",
        demand__table=files / "Hermes_PLZ-Menge_2019-2021.csv",
        demand__column="2021",
    )
    assert sum(parcels(layers)) == pytest.approx(145_824, rel=0.001)
    assert "of its 336,036 parcels" in said(layers)


def test_a_list_of_parcels_from_parks_is_counted_by_the_day(tmp_path):
    rows = one_by_one(log(pd.DataFrame({"origin": [*"PPQQ"], "destination": [*"abab"]})))
    sites = {
        "parks": frame([at(-1, 0), at(5, 4)], id=[*"PQ"]),
        "demand__points": frame([at(1, 1), at(3, 1)], id=[*"ab"]),
    }
    layers = quick(tmp_path, demand__forward_od=rows, **sites)
    assert parcels(layers) == pytest.approx([4 * 7 / 6, 6 * 7 / 6]) and not warned(layers)


def test_rows_are_merged_before_the_limit_and_the_advice_gathers_scattered_ones(
    tmp_path, monkeypatch
):
    monkeypatch.setitem(LIMITS, "demand points", 10)
    assert len(from_points(tmp_path, log().drop(columns="date"))["demand_points"]) == 4
    scattered = log().eval("x = x + index")
    with pytest.raises(InputError, match=r"limit of 10\. .* demand\.points\.merge_m"):
        from_points(tmp_path, scattered)
    assert parcels(from_points(tmp_path, scattered, demand__points__merge_m=100)) == pytest.approx(
        COUNTS
    )
    for limit in ("rows of demand", "dates"):
        with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{limit} is past"):
            patch.setitem(LIMITS, limit, 6)
            from_points(tmp_path, log())


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"volume": 7, "packages": 1}, ""),
        ({"No. of parcels": 1, "parcel_weight": 3}, ""),
        ({"Anzahl Pakete": 1}, ""),
        ({"parcels_week": 7}, ""),
        ({"volume": 1}, "`volume` of 0.csv is taken as parcels"),
        ({"parcels_b2c": 1}, "is taken as parcels"),
        ({"parcels_2023": 1}, "a period that is not understood (2023)"),
    ],
)
def test_a_word_for_parcels_outranks_a_vague_one(tmp_path, columns, warning):
    table = PLACES.assign(**{name: np.multiply(COUNTS, times) for name, times in columns.items()})
    layers = from_points(tmp_path, table)
    assert parcels(layers) == pytest.approx(COUNTS)
    assert warning in warned(layers) and bool(warning) == bool(warned(layers))


HOMES = PLACES[:2].assign(id=[1, 2], residents=[1_000, 2_000])
SHOPS = PLACES[2:].assign(id=[1, 2], parcels=[300, 400])
BOTH = pd.concat([HOMES, SHOPS]).drop(columns="id")
MIXED = {
    "two files": [HOMES, SHOPS],
    "blanks": [BOTH],
    "zeros": [BOTH.fillna(0)],
    "offices by the week": [HOMES, SHOPS[:1], PLACES[3:].assign(**{"Pakete/Woche": 2_800})],
    "a log of shops": [HOMES, log().query("y > 5_002_000")],
}


@pytest.mark.parametrize("name", MIXED)
def test_each_row_counts_by_what_it_has(tmp_path, name):
    layers = from_points(tmp_path, *MIXED[name], demand__parcels_per_person=0.1)
    assert parcels(layers) == pytest.approx(COUNTS)
    assert layers["demand_points"]["population"].tolist() == [1_000, 2_000, 0, 0]


def test_a_row_with_neither_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 5: `residents` is ''"):
        from_points(tmp_path, BOTH.replace(400, np.nan))


def test_the_residents_of_a_raster_are_added_to_shops_when_asked(tmp_path):
    town = {
        "population": write_raster(tmp_path / "p.tif", np.full((4, 4), 1_000)),
        "area": frame([box(0, 0, 4, 4)]),
        "demand__parcels_per_person": 0.1,
    }
    alone = from_points(tmp_path, SHOPS, **town)
    assert parcels(alone) == [300, 400] and "demand.add_residents" in said(alone)
    both = from_points(tmp_path, SHOPS, **town, demand__add_residents=True)
    assert parcels(both)[-2:] == [300, 400] and sum(parcels(both)) == pytest.approx(2_300)
    zones = from_table(tmp_path, BY_CODE, **town, demand__add_residents=True)
    assert parcels(zones) == pytest.approx([500, 600, 700, 800])


def test_a_boundary_cuts_points_zones_tables_and_matrices(tmp_path):
    south = {"area": frame([box(0, 0, 4, 2.5)])}
    points = from_points(tmp_path, log(), **south)
    assert parcels(points) == pytest.approx([100, 200]) and "700 of its 1,000" in said(points)
    od = pd.DataFrame({"from": "P", "to": CODES, "parcels": COUNTS})
    matrix = {"parks": frame([at(-1, 0)], id=["P"]), "demand__forward_od": od}
    for layers in (
        quick(tmp_path, zones=POSTCODES.assign(parcels=COUNTS), **south),
        from_table(tmp_path, BY_CODE, **south),
        quick(tmp_path, zones=POSTCODES.assign(id=CODES), **matrix, **south),
    ):
        assert parcels(layers) == pytest.approx([100, 200, 75, 100]) and not warned(layers)
        assert "525 of " in said(layers) and layers["zones"].area.sum() == pytest.approx(10e6)
    ward = {"area": frame(WARDS[1:2]), "demand__points": POSTCODES.assign(id=CODES)}
    assert parcels(quick(tmp_path, **ward, **matrix)) == pytest.approx([200])
    with pytest.raises(InputError, match="none of its places is in the study area"):
        from_points(tmp_path, SHOPS, area=frame(WARDS[:1]))


def test_demand_points_are_read_once_though_they_decide_on_a_download(tmp_path, monkeypatch):
    read, settings = area_module.read_features, []
    monkeypatch.setattr(
        area_module, "read_features", lambda *given: settings.append(given[1]) or read(*given)
    )
    from_points(tmp_path, SHOPS, area__bbox=[9, 45.15, 9.06, 45.2])
    assert settings == ["demand.points"]


@pytest.mark.parametrize("nowhere", ["0,99.999999", "0,0", ","])
def test_rows_with_no_place_are_named_and_lon_and_lat_need_no_crs(tmp_path, nowhere):
    rows = "lon,lat,parcels\n9.01,45.16,10\n{}9.02,45.17,20\n9.03,45.16,40\n"
    (tmp_path / "p.csv").write_text(rows.format(""))
    assert not warned(quick(tmp_path, demand__points="p.csv"))
    (tmp_path / "p.csv").write_text(rows.format(f"{nowhere},7\n"))
    layers = quick(tmp_path, demand__points="p.csv")
    assert parcels(layers) == [10, 20, 40] and "left out: row 3" in warned(layers)
    with pytest.raises(InputError, match="row 3"):
        from_points(tmp_path, SHOPS, parks="p.csv")


def test_a_countrys_sites_are_cut_to_the_area_before_the_limit(tmp_path):
    sites = frame([at(1, 1), at(3, 3), *(at(20 + n / 5, 0) for n in range(1_600))])
    town = {"population": frame(WARDS, population=COUNTS)}
    layers = quick(tmp_path, **town, hub_candidates=sites)
    assert len(layers["hub_candidates"]) == 2 and "1,600 of the 1,602" in warned(layers)
    depots = frame([at(x, 0) for x in (-3, 40, 90, 200, 300)], carrier=[*"abbab"])
    assert quick(tmp_path, **town, parks=depots)["parks"]["carrier"].tolist() == ["a", "b"]


def test_rows_with_ids_of_their_own_are_no_parts_and_no_copies(tmp_path):
    plots = [box(n / 10, 0, n / 10 + 0.05, 0.05) for n in range(6)]
    blocks = frame(plots, building_id=[*"abcdef"], type=[*"xxxyyy"], residents=[80] * 3 + [90] * 3)
    assert people(tmp_path, population=blocks) == pytest.approx(510)
    flats = frame(plots * 4, OBJECTID=range(1, 25), residents=[2] * 18 + [3] * 6)
    assert people(tmp_path, population=flats) == pytest.approx(54)


@pytest.mark.parametrize(
    ("setting", "content", "name"),
    [
        ("roads", '<?xml version="1.0"?>\n<network>\n<nodes>\n<node id="1"/>', "MATSim"),
        ("population", "KEY_CODE,population\n533945001,10\n533945002,20\n", "JIS X 0410"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, setting, content, name):
    (tmp_path / "file").write_text(content)
    with pytest.raises(InputError, match=name):
        from_points(tmp_path, SHOPS, **{setting: "file"})


def test_a_carrier_is_one_however_its_name_is_typed(tmp_path):
    names = ["DHL", "ＤＨＬ", "d.h.l.", "UPS"]
    parks = frame([at(x, 0) for x in range(4)], carrier=names, share=[60, 60, None, 40])
    read = from_points(tmp_path, SHOPS, parks=parks)["parks"]
    assert read.groupby("carrier")["share"].sum().to_dict() == pytest.approx(
        {"DHL": 0.6, "UPS": 0.4}
    )


def test_a_column_of_years_may_be_named_as_the_dates(tmp_path):
    years = [PLACES.assign(year=year, parcels=np.multiply(COUNTS, 365)) for year in (2022, 2023)]
    points = {"file": pd.concat(years), "crs": UTM, "columns": {"date": "year"}}
    layers = quick(tmp_path, demand__points=points)
    assert parcels(layers) == pytest.approx(COUNTS)
    assert "stand for 365 days" in warned(layers)


def test_zones_are_cut_for_the_parcels_as_scaled_to_the_expected_total(tmp_path):
    city = {"population": frame(WARDS, population=[10_000] * 4), "model__spoke_capacity": 20_000}
    scaled = quick(tmp_path, demand={"expected": 200_000, "scale_to_expected": True}, **city)
    assert max(parcels(scaled)) < 20_000
    assert parcels(scaled) == pytest.approx(parcels(quick(tmp_path, demand__total=200_000, **city)))
