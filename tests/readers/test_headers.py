"""Units in headers, rows of units, named columns, keys, and the report on columns."""

import numpy as np
import pandas as pd
import pytest
from ingest.planning import STRICT, WARDS, frame, people, quick, said
from support import at

from ulsgeo import InputError, PlanningWarning
from ulsgeo.readers.tables.headers import Unit, unit_in
from ulsgeo.readers.tables.numbers import angle

pytestmark = STRICT
SITES = [at(0, 0), at(2, 1)]
UNITS = {
    "Population (thousands)": Unit(1e3),
    "pop ('000)": Unit(1e3),
    "pop_000s": Unit(1e3),
    "Pop x1000": Unit(1e3),
    "Einwohner in Tsd.": Unit(1e3),
    "人口（万人）": Unit(1e4),
    "Population (10,000 persons)": Unit(1e4),
    "Population, millions": Unit(1e6),
    "Parcels/day": Unit(per="day"),
    "parcels_per_week": Unit(1, "day", 1 / 7),
    "Annual parcels (000s)": Unit(1e3, "day", 1 / 365),
    "需求(万件/年)": Unit(1e4, "day", 1 / 365),
    "people/km²": Unit(per="km2"),
    "Population (2000)": Unit(),
    "pop_1000m": Unit(),
    "Population (mid-year estimate)": Unit(),
    "Demand (tonnes)": Unit(unknown="tonnes"),
    "Parcels per hour": Unit(unknown="per hour"),
    "Parcels per 1000 people": Unit(unknown="per 1000"),
    "Population (0-14 years)": Unit(unknown="0 14 years"),
}
PERIODS = {
    "parcels_week": 7,
    "Parcels (year)": 365,
    "ParcelsPerWeek": 7,
    "Pakete/Monat": 365 / 12,
    "Jahresmenge": 365,
    "parcels p.a.": 365,
    "colis_semaine": 7,
    "parcels, last 4 weeks": 28,
    "parcels_90days": 90,
    "Parcels/day (week 12)": 1,
    "年件量": 365,
    "parcels_monday": 1,
    "parcels_today": 1,
}


@pytest.mark.parametrize("header", PERIODS)
def test_a_period_of_parcels_needs_no_per(header):
    assert 1 / unit_in(header, "day").rate == pytest.approx(PERIODS[header])


@pytest.mark.parametrize("header", UNITS)
def test_the_unit_in_a_header(header):
    assert unit_in(header) == UNITS[header]


def test_units_are_applied_or_warned_of(tmp_path):
    points = frame(SITES, **{"Parcels/year": [365, 730], "Total population (000s)": [1, 2]})
    read = quick(tmp_path, demand__points=points)["demand_points"]
    assert read[["parcels", "population"]].to_numpy() == pytest.approx(
        np.array([[1, 1000], [2, 2000]])
    )
    dense = frame(WARDS[:1], **{"Population per km2": [10]})
    assert people(tmp_path, population=dense) == pytest.approx(40)
    with pytest.warns(PlanningWarning, match=r"not understood \(tonnes\)"):
        quick(tmp_path, demand__points=frame(SITES, **{"Demand (tonnes)": [1, 2]}))


def test_columns_are_reported_and_any_can_be_named(tmp_path):
    points = frame(SITES, Stück=[3, 4], Notiz=["a", "b"], Nr=["x", "y"])
    with pytest.raises(InputError, match=r"demand\.points\.columns\.parcels"):
        quick(tmp_path, demand__points=points)
    columns = {"parcels": "stück", "id": "Nr"}
    layers = quick(tmp_path, demand__points={"file": points, "columns": columns})
    assert layers["demand_points"].set_index("id")["parcels"].to_dict() == {"x": 3, "y": 4}
    assert "`Stück` as parcels" in said(layers) and "not used: Notiz." in said(layers)
    with pytest.raises(InputError, match="'Nr' is not among the roles"):
        quick(tmp_path, demand__points={"file": points, "columns": {"Nr": "id"}})


def test_one_of_two_years_is_chosen_as_the_error_advises(tmp_path):
    wards = frame(WARDS[:1], pop2010=[1], pop2020=[2])
    with pytest.raises(InputError, match=r"population\.columns\.population"):
        people(tmp_path, population=wards)
    chosen = {"population": wards, "population__columns__population": "pop2020"}
    assert people(tmp_path, **chosen) == pytest.approx(2)


@pytest.mark.parametrize(
    ("content", "total"),
    [
        ("key,population\n,thousands\n061,1\n062,2\n", 3000),
        ("key,population (thousands),\n,male,female\n,persons,-\n061,1,2\n062,3,4\n", 10_000),
        ("key,population\n,-\n061,1\n062,2\n", 3),
        ("key,population\ntext,persons\n061,1\n062,2\n", 3),
        ("key,population,error\nGeography,Estimate!!Total,Margin\n14US061,1,9\n14US062,2,8\n", 3),
    ],
)
def test_a_row_of_units_or_labels_and_prefixed_keys(tmp_path, content, total):
    (tmp_path / "t.csv").write_text(content)
    joined = {"population": frame(WARDS[:2], tract=[61, 62]), "population__table": "t.csv"}
    assert people(tmp_path, **joined) == pytest.approx(total)


def test_a_slip_in_the_first_row_is_not_taken_for_units_nor_a_title_for_nothing(tmp_path):
    joined = {"population": frame(WARDS[:2], name=["a", "b"]), "population__table": "t.csv"}
    (tmp_path / "t.csv").write_text("name,population\na,lots\nb,2\n")
    with pytest.raises(InputError, match="row 2: `population` is 'lots'"):
        people(tmp_path, **joined)
    (tmp_path / "t.csv").write_text("单位：万人\nname,population\na,1\nb,2\n", "utf-8")
    with pytest.warns(PlanningWarning, match="title .* seems to give a unit"):
        people(tmp_path, **joined)


def test_the_advised_keys_settle_a_doubtful_join(tmp_path):
    census = pd.DataFrame({"old": [1, 2], "new": [2, 1], "population": [10, 30]})
    joined = {"population": frame(WARDS[:2], code=[1, 2]), "population__table": census}
    with pytest.raises(InputError, match=r"population\.table\.key"):
        people(tmp_path, **joined)
    keys = {"population__table__key": "new", "population__table__polygon_key": "code"}
    assert people(tmp_path, area=frame(WARDS[:1]), **joined, **keys) == pytest.approx(30)


def test_coordinates_under_longer_headers(tmp_path):
    grid = pd.DataFrame({"x_mp_1km": [5e5, 5.01e5], "y_mp_1km": [5e6] * 2, "Einwohner": [3, 4]})
    assert people(tmp_path, population=grid, population__crs="EPSG:32632") == 7


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("47°51'36\"N", 47.86),
        ("47º 51′ 36,0″ s", -47.86),
        ("W 8 36.6", -8.61),
        ("-0:30:00", -0.5),
        ("东经116度24分", 116.4),
        ("13.5E", 13.5),
        ("47°61'N", np.nan),
        ("north", np.nan),
    ],
)
def test_degrees_minutes_and_seconds(cell, degrees):
    assert angle(cell) == pytest.approx(degrees, nan_ok=True)
