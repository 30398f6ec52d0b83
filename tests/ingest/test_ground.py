"""No-go areas and cost areas."""

import numpy as np
import pytest
import shapely
from support import QUICK, at, box, prepared, write_raster, write_shapes

import ulsgeo
from ulsgeo import InputError, PlanningWarning

LAKE = box(3, -2, 5, 2)
DUG = "kind not in ('last_mile', 'lorry')"


@pytest.fixture
def study(tmp_path):
    write_shapes(tmp_path / "lake.gpkg", [LAKE], cost_factor=[3])
    return {
        "demand__points": write_shapes(
            tmp_path / "d.gpkg", [at(0, 1), at(8, 1), at(4, 1.9)], parcels=[4e4] * 3
        ),
        "parks__file": write_shapes(tmp_path / "p.gpkg", [at(-1, 0)]),
        "hub_candidates__file": write_shapes(
            tmp_path / "h.gpkg", [at(0, 0), at(8, 0), at(4, 0)], required=[1, 1, 0]
        ),
        "model__last_mile_radius_km": 5,
    }


def test_a_link_bends_the_shortest_way_round_and_is_drawn_so(tmp_path, study):
    with pytest.warns(PlanningWarning, match="left out: H3"):
        layers = prepared(tmp_path, ground__no_go=["lake.gpkg"], **study)
    links = layers["links"]
    assert links.query("kind == 'tunnel'")["length_km"].tolist() == pytest.approx(
        [2 + 2 * np.hypot(3, 2)], rel=0.002
    )
    assert not links.query(DUG).intersects(LAKE).any()
    assert links.query("kind == 'last_mile'")["length_km"].isna().all()
    solved = ulsgeo.solve(layers, QUICK)
    assert solved["tunnels"].count_coordinates().max() == 4
    assert (solved["tunnels"].length / 1000).tolist() == pytest.approx(
        solved["tunnels"]["length_km"].tolist()
    )
    assert "D3" not in solved["spokes"]["id"].tolist()


def test_a_link_that_must_bend_too_far_is_dropped_for_good(tmp_path, study):
    layers = prepared(tmp_path, ground__no_go=["lake.gpkg"], ground__max_detour=1.1, **study)
    assert "tunnel" not in layers["links"]["kind"].tolist()
    with pytest.raises(ulsgeo.InfeasibleError):
        ulsgeo.solve(layers, QUICK)


def test_an_area_bars_only_its_tiers(tmp_path, study):
    links = prepared(
        tmp_path, ground__no_go=[{"file": "lake.gpkg", "tiers": ["pipeline"]}], **study
    )["links"]
    assert links.intersects(LAKE).groupby(links["kind"]).any().to_dict() == {
        "access": True,
        "tunnel": True,
        "pipeline": False,
        "last_mile": True,
        "lorry": True,
    }


def test_cost_scales_with_the_length_inside(tmp_path, study):
    links = prepared(tmp_path, ground__cost_areas=["lake.gpkg"], **study)["links"]
    assert links.query("kind == 'tunnel'")["cost_factor"].tolist() == pytest.approx([1.5, 1.5, 1.5])
    assert links.query("kind == 'access'")["cost_factor"].tolist() == pytest.approx(
        [1, 1 + 2 * 2 / 9, 1 + 2 / 5]
    )
    assert (links.query("kind == 'last_mile'")["cost_factor"] == 1).all()


def test_a_needed_site_in_a_no_go_area_is_an_error(tmp_path, study):
    write_shapes(tmp_path / "wide.gpkg", [box(-0.5, -1, 1, 1)])
    with pytest.raises(InputError, match="H1 is needed"):
        prepared(tmp_path, ground__no_go=["wide.gpkg"], **study)


def test_proposed_sites_and_links_keep_out_of_a_ragged_area(tmp_path):
    turn = np.linspace(0, 2 * np.pi, 3000)
    ragged = shapely.Polygon(
        [
            at(3 + r * np.cos(a), 3 + r * np.sin(a))
            for a, r in zip(turn, 1.5 + 0.1 * np.sin(200 * turn), strict=True)
        ]
    )
    write_shapes(tmp_path / "marsh.gpkg", [ragged])
    people = write_raster(tmp_path / "p.tif", np.full((6, 6), 900))
    layers = prepared(
        tmp_path, population__file=people, zones__area_km2=1, ground__no_go=["marsh.gpkg"]
    )
    count = len(layers["hub_candidates"])
    assert not layers["hub_candidates"].intersects(ragged).any()
    assert not layers["links"].query(DUG).intersects(ragged).any()
    assert len(layers["links"].query("kind == 'tunnel'")) == count * (count - 1) // 2
