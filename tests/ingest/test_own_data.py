"""The planner's own data in place of each stage, and the demand models."""

import numpy as np
import pandas as pd
import pytest
from support import QUICK, at, prepared, write_shapes

import ulsgeo
from ulsgeo import InputError, PlanningWarning

FORWARD = pd.DataFrame([[10.0, 0, 30], [5, 20, 0]], ["1", "2"], ["01", "1", "x"])


@pytest.fixture
def sites(tmp_path):
    depots = {
        "id": [1, 5, 6],
        "required": ["no", "yes", ""],
        "cost_factor": [0.5, None, 2],
        "capacity": [None, 900, None],
    }
    return {
        "demand__points": write_shapes(
            tmp_path / "d.gpkg",
            [at(0, 0), at(2, 0), at(4, 0)],
            id=["01", "1", "x"],
            parcels=[100, 200, 700],
        ),
        "parks__file": write_shapes(
            tmp_path / "p.gpkg", [at(-3, 0), at(7, 0)], id=[1.0, 2.0], share=[30, 10]
        ),
        "hub_candidates__file": write_shapes(
            tmp_path / "h.gpkg", [at(0, 1), at(2, 1), at(4, 1)], **depots
        ),
    }


def matrix(layers, name="forward_od"):
    return layers[name].query("scenario == 0").pivot_table("parcels", "from_id", "to_id", "sum", 0)


def test_ids_are_kept_and_told_apart(tmp_path, sites):
    layers = prepared(tmp_path, **sites)
    ids = {
        name: layers[name]["id"].tolist() for name in ("demand_points", "hub_candidates", "parks")
    }
    assert ids == {
        "demand_points": ["01", "1", "x"],
        "hub_candidates": ["hub:1", "5", "6"],
        "parks": ["park:1", "2"],
    }
    assert layers["parks"]["source_id"].tolist() == ["1", "2"]


def test_depots_keep_their_terms(tmp_path, sites):
    layers = prepared(tmp_path, **sites)
    depots = layers["hub_candidates"]
    assert depots["cost_factor"].tolist() == [0.5, 1, 2]
    assert depots["surface_capacity"].fillna(-1).tolist() == [-1, 900, -1]
    assert "5" in ulsgeo.solve(layers, QUICK)["hubs"]["id"].tolist()


def test_decay_keeps_both_the_shares_and_the_points_parcels(tmp_path, sites):
    flat, decayed = (
        matrix(prepared(tmp_path, demand__park_decay_km=km, **sites)) for km in (None, 3)
    )
    assert flat.loc["park:1"].tolist() == pytest.approx([75, 150, 525])
    assert decayed.sum(axis=0).tolist() == pytest.approx([100, 200, 700])
    assert decayed.loc["park:1"].sum() == pytest.approx(750)
    assert decayed.loc["park:1", "01"] > 90


def test_a_total_scales_demand_and_the_defaults_that_follow_it(tmp_path, sites):
    layers = prepared(tmp_path, demand__total=78_360, **sites)
    values, city = layers["parameters"].set_index("name")["value"], matrix(layers, "city_od")
    assert layers["demand_points"]["parcels"].sum() == pytest.approx(78_360)
    assert (values["weights"], values["min_coverage"], values["uncertainty"]) == (
        "[1.0, 1.2, 3.0, 10.0]",
        "0.98",
        '"robust"',
    )
    assert city.to_numpy().sum() == pytest.approx(0.15 * 78_360)
    assert city.loc["5", "6"] > city.loc["hub:1", "6"] > 0


@pytest.mark.parametrize("form", ["long", "square", "turned", "workbook", "annotated"])
def test_an_own_matrix_in_any_form(tmp_path, sites, form):
    path = tmp_path / ("od.xlsx" if form == "workbook" else "od.csv")
    if form == "long":
        FORWARD.stack().rename_axis(["Origin", "Destination"]).rename("Parcels").to_csv(path)
    elif form == "annotated":
        FORWARD.rename(columns=str.upper).assign(Remarks="seen", park=FORWARD.index).to_csv(
            path, index=False
        )
    elif form == "workbook":
        FORWARD.to_excel(path)
    else:
        (FORWARD if form == "square" else FORWARD.T).to_csv(path, sep=";", decimal=",")
    layers = prepared(tmp_path, demand__forward_od=path, **sites)
    assert np.array_equal(matrix(layers).loc[["park:1", "2"]], FORWARD)
    assert layers["demand_points"]["parcels"].tolist() == [15, 20, 30]


def test_an_own_city_matrix_keeps_its_direction(tmp_path, sites):
    (tmp_path / "city.csv").write_text("from/to,1,5,6\n1,9,4,\n5,,,7\n6,,,\n")
    rows = prepared(tmp_path, demand__city_od="city.csv", **sites)["city_od"].query("scenario == 0")
    assert rows[["from_id", "to_id", "parcels"]].to_numpy().tolist() == [
        ["hub:1", "5", 4],
        ["5", "6", 7],
    ]


@pytest.mark.parametrize(
    ("setting", "content", "message"),
    [
        ("demand__forward_od", "from,to,parcels\n1,x,5\n9,x,5\n", "row 3: `from` is '9'"),
        ("demand__forward_od", ",01,y\n1,2,3\n2,2,3\n", r"headings \['y'\]"),
        ("parks__file", "id,lon,lat\na,9,45.15\na,9,45.16\n", "row 3: `id` is 'a'; an earlier row"),
        ("parks__file", "lon,lat\n9,45.15\n45.15,9\n", "row 3 is .* km from the study area"),
        ("hub_candidates__file", "lon,lat,required\n9,45.15,perhaps\n", "yes or no"),
        ("hub_candidates__file", "lon,lat\n" + "9,45.15\n" * 1501, "limit of 1,500"),
    ],
    ids=range(6),
)
def test_a_fault_in_own_data_is_named(tmp_path, sites, setting, content, message):
    (tmp_path / "bad.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        prepared(tmp_path, **sites | {setting: "bad.csv"})


def test_another_currency_warns_of_figures_left_in_cny(tmp_path, sites):
    with pytest.warns(PlanningWarning, match="EUR, but .* CNY: spoke_cost"):
        layers = prepared(tmp_path, model__currency="EUR", model__hub_cost=1e7, **sites)
    assert ulsgeo.summary(ulsgeo.solve(layers, QUICK))["currency"] == "EUR"


@pytest.mark.parametrize(
    ("rows", "warning", "total"),
    [
        ("1,01,1\n2,01,2", "2 of the 3 demand points .*: 1, x", 3),
        ("1,01,1\n1,1,1\n1,x,1\n2,01,1", "last origin .* to 1 demand points", 4),
        ("1,01,1\n2,1,1\n2,x,1\n1,01,1", "repeat an earlier pair, such as 1 to 01", 4),
        ("1,01,1\n2,1,1\n2,x,1\nx,2,50", "50 parcels a day .* are left out", 3),
    ],
    ids=["points", "cut short", "repeated", "backwards"],
)
def test_a_partial_or_repeated_matrix_is_warned_of(tmp_path, sites, rows, warning, total):
    (tmp_path / "od.csv").write_text(f"from,to,parcels\n{rows}\n")
    with pytest.warns(PlanningWarning, match=warning):
        layers = prepared(tmp_path, demand__forward_od="od.csv", **sites)
    assert layers["demand_points"]["parcels"].sum() == total


def test_one_square_matrix_over_parks_and_points_together(tmp_path, sites):
    sites["parks__file"] = write_shapes(tmp_path / "q.gpkg", [at(-3, 0)], id=["W"])
    labels = ["W", "01", "1", "x"]
    square = pd.DataFrame(np.arange(16).reshape(4, 4) * 7, labels, labels)
    square.to_csv(tmp_path / "od.csv", index_label="parcels per week")
    with pytest.warns(PlanningWarning, match="114 parcels a day"):
        layers = prepared(tmp_path, demand__forward_od="od.csv", **sites)
    assert layers["demand_points"]["parcels"].tolist() == pytest.approx([1, 2, 3])
