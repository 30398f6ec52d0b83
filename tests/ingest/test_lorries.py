"""Lorry links, bans and charges, and the sites that depots need."""

import numpy as np
import pytest
import shapely
from ingest.planning import frame, quick
from support import ORIGIN, at, box, check_layout

import ulsgeo
from ulsgeo import InputError, PlanningWarning
from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.links import pairs
from ulsgeo.ingest.links.bans import with_lorry_areas
from ulsgeo.store.problem_layers import parameters_in, problem_from_layers

CENTRE = box(3, -2, 7, 2)
SAW = shapely.Polygon([*(ORIGIN + np.c_[0:100_000, np.arange(100_000) % 2]), ORIGIN - (0, 500)])
POINTS = {"west": (1, 0), "middle": (5, 0), "east": (10, 0)}


def town(folder, **settings):
    sites = {
        "demand__points": frame(
            [at(*xy) for xy in POINTS.values()], id=list(POINTS), parcels=[9_000] * 3
        ),
        "hub_candidates": {"file": frame([at(5, 1), at(10, 1)], id=["inner", "outer"])},
        "parks": frame([at(0, 0)], id=["P"], name=["West gate"]),
    }
    return quick(folder, **sites | settings)


def ban(*shapes):
    return {"file": frame(shapes), "tiers": ["lorry"]}


def links_of(layers, kind):
    return layers["links"][layers["links"]["kind"] == kind]


def test_a_ban_removes_the_lorry_links_into_it_and_bends_the_others(tmp_path):
    lorry = links_of(town(tmp_path, ground__no_go=ban(CENTRE)), "lorry").set_index("to_id")
    assert {"west", "east", "outer"} <= set(lorry.index)
    assert not {"middle", "inner"} & set(lorry.index)
    assert not lorry.intersects(CENTRE).any()
    assert lorry["length_km"]["east"] == pytest.approx(4 + 2 * np.hypot(3, 2), rel=1e-3)
    assert lorry.length["east"] / 1000 == pytest.approx(lorry["length_km"]["east"])


def test_a_ban_leaves_the_other_links_and_is_not_a_default_tier(tmp_path):
    banned = town(tmp_path, ground__no_go=ban(CENTRE))
    assert banned["links"].query("kind != 'lorry'")["length_km"].isna().all()
    closed = town(tmp_path, ground__no_go=frame([box(2, -2, 3, 2)]))
    assert links_of(closed, "lorry")["length_km"].isna().tolist() == [True] * 5


def test_a_file_can_name_each_shapes_tier_unless_the_study_does(tmp_path):
    areas = frame([CENTRE, box(0, 5, 1, 6)], Tier=["Lorry ", None])
    tiers = town(tmp_path, ground__no_go=areas)["no_go"].set_index("tier").area / 1e6
    assert tiers.to_dict() == pytest.approx({"lorry": 16, "tunnel": 1, "pipeline": 1})
    named = town(tmp_path, ground__no_go={"file": areas, "tiers": "lorry"})["no_go"]
    assert (named["tier"].tolist(), named.area.sum()) == (["lorry"], pytest.approx(17e6))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ground__no_go": ban(CENTRE) | {"tiers": ["lorries"]}}, "'last_mile' or 'lorry'"),
        ({"ground__no_go": frame([CENTRE] * 2, tier=["lorry", "hgv"])}, "`tier` is 'hgv'"),
        ({"ground__no_go": ban(at(5, 0))}, "must hold polygons or lines"),
        ({"ground__no_go": ban(SAW)}, "corners of lorry bans"),
        ({"ground__cost_areas": ban(CENTRE) | {"factor": -1}}, "`ground.cost_areas.factor` is -1"),
        ({"model__lorries": True}, "goal"),
        ({"model__depot_cost": -1}, "`model.depot_cost` is -1"),
    ],
)
def test_bad_input_is_refused_by_name(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        town(tmp_path, **settings)


def test_a_lorry_goes_round_a_ban_however_far(tmp_path):
    lorry = links_of(town(tmp_path, ground__no_go=ban(box(2, -30, 3, 30))), "lorry")
    assert lorry.set_index("to_id")["length_km"]["middle"] == pytest.approx(61.1, abs=0.1)


def test_a_charge_prices_the_part_of_a_leg_inside_it(tmp_path):
    layers = town(tmp_path, ground__cost_areas=ban(CENTRE) | {"factor": 3})
    factors = links_of(layers, "lorry").set_index("to_id")["cost_factor"]
    assert factors[list(POINTS)].tolist() == pytest.approx([1, 1 + 2 * 2 / 5, 1 + 2 * 4 / 10])
    assert (links_of(layers, "access")["cost_factor"] == 1).all()


def test_candidates_stand_just_outside_a_ban_and_get_no_city_freight(tmp_path):
    plain, layers = town(tmp_path), town(tmp_path, ground__no_go=ban(CENTRE))
    edge = layers["hub_candidates"].query("added_for == 'ban'")
    assert len(edge) == 5  # Round 16 km.
    assert edge.distance(CENTRE).between(1, 100).all()
    assert set(edge["id"]) <= set(links_of(layers, "lorry")["to_id"])
    assert layers["city_od"].equals(plain["city_od"])


def test_hundreds_of_small_bans_add_only_a_few_candidates(tmp_path):
    streets = [box(x, y, x + 0.1, y + 0.1) for x in np.r_[2:8:0.4] for y in np.r_[-3.3:3:0.4]]
    layers = town(tmp_path, ground__no_go=ban(*streets))
    assert 4 <= (layers["hub_candidates"]["added_for"] == "ban").sum() <= 25


@pytest.mark.parametrize(
    ("area", "message", "has_lorries"),
    [
        (box(-1, -1, 0.5, 1), "covers 1 park, from which no lorry", False),
        (box(0.5, -2, 11, 2), "covers every demand point and hub candidate", True),
        (box(-99, -99, 99, 99), "covers every demand point and hub candidate", False),
    ],
)
def test_a_ban_over_a_park_or_every_site_is_warned_of(tmp_path, area, message, has_lorries):
    with pytest.warns(PlanningWarning, match=message):
        layers = town(tmp_path, ground__no_go=ban(area))
    problem = problem_from_layers(layers)
    assert problem.link("lorry", 0, problem.candidates).allowed.any() == has_lorries
    assert not problem.link("lorry", 0, problem.points).allowed.any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The lorry ban covers")
@pytest.mark.parametrize(
    ("area", "has_legs"), [(CENTRE, True), (box(0.5, -2, 11, 2), True), (box(-9, -9, 19, 9), False)]
)
def test_any_ban_gets_a_plan_whose_lorry_legs_are_drawn_round_it(tmp_path, area, has_legs):
    model = {"goal": "value", "lorries": True, "road_rate": 60, "depot_cost": 1e5}
    problem = town(tmp_path, ground__no_go=ban(area), model=model)
    plan = ulsgeo.solve(problem, {"solver.effort": 0.02, "solver.workers": 1})
    legs = plan["lorry_legs"]
    assert (len(legs) > 0) == has_legs and not legs.intersects(area).any()
    assert (legs.length / 1000).tolist() == pytest.approx(legs["length_km"].tolist())
    ulsgeo.save(plan, tmp_path / "out")
    assert check_layout(tmp_path / "out")["faults"] == []


def test_a_candidate_can_be_added_at_each_park(tmp_path):
    plain, layers = town(tmp_path), town(tmp_path, hub_candidates__at_parks=True)
    (site,) = layers["hub_candidates"].query("added_for == 'park'").itertuples()
    assert (site.name, site.geometry) == ("At West gate", at(0, 0))
    assert site.id in set(links_of(layers, "pipeline")["from_id"])
    assert layers["city_od"].equals(plain["city_od"])


def test_every_candidate_reaches_every_point_within_a_depots_radius(tmp_path, monkeypatch):
    def reached(**settings):
        layers = town(tmp_path, model__last_mile_radius_km=1, **settings)
        return set(links_of(layers, "last_mile").query("from_id == 'outer'")["to_id"])

    assert reached() == {"east"}
    assert reached(model__depot_radius_km=6) == {"east", "middle"}
    monkeypatch.setattr(pairs, "MOST_DEPOT_PAIRS", 3)  # Only each point's nearest candidate.
    assert reached(model__depot_radius_km=6) == {"east"}


def test_a_depots_cost_factor_comes_from_the_file_of_candidates(tmp_path):
    def sites(factor):
        return frame([at(5, 1), at(10, 1)], depot_cost_factor=[factor, None])

    problem = problem_from_layers(town(tmp_path, hub_candidates=sites(0)))
    assert problem.depot_cost_factor[problem.candidates].tolist() == [0, 1]
    for wrong in (-1, 1e9):
        with pytest.raises(InputError, match="`depot_cost_factor` is"):
            town(tmp_path, hub_candidates=sites(wrong))


def test_a_ban_drawn_on_a_problem_with_no_links_gives_it_sites_and_lorry_links(tmp_path):
    layers = town(tmp_path, hub_candidates__at_parks=False)
    del layers["links"]
    parameters = parameters_in(layers).changed({"restricted_links": []})
    drawn = dict(layers) | {"no_go": frame([CENTRE], tier=["lorry"])}
    once = with_lorry_areas(drawn, parameters, Notes())
    assert set(once["links"]["kind"]) == {"lorry"}
    assert len(once["links"]) == 3 + 5
    assert not shapely.intersects(CENTRE, once["links"].geometry.array).any()
    twice = with_lorry_areas(once, parameters_in(once), Notes())
    assert all(twice[name].equals(once[name]) for name in ("links", "hub_candidates"))
