"""Spokes and depots that are moved, added and deleted; lorry legs; bans; and streets."""

import pytest
import shapely
from support import at, box

import ulsgeo
from tests.edits.editing import (
    BRISK,
    assert_settled,
    between,
    draw,
    edits_in,
    ends_of,
    flows,
    link,
    place_of,
    put,
    rules,
    servers,
    warned,
)


def evaluated(layers):
    """Return an edited layout scored, having checked that scoring it again changes nothing."""
    once = ulsgeo.evaluate(layers)
    assert_settled(once, ulsgeo.evaluate(once))
    return once


def line(*places):
    return shapely.LineString([at(*xy) for xy in places])


def appraisal(layers):
    return ulsgeo.summary(layers)["appraisal"]


@pytest.mark.parametrize(
    ("place", "site", "words"),
    [
        (at(2.03, 1), "G", "moved to the demand point G"),
        (at(1.5, 1), "new-point-1", "moved to a new demand point with no parcels"),
        (at(1.02, 1), "new-point-1", "moved to a new demand point with no parcels"),
    ],
    ids=["to another point", "to a new place", "a few metres"],
)
def test_a_moved_spoke_leaves_its_point_and_its_people_behind(mixed, place, site, words):
    put(mixed, "spokes", "A", "geometry", place)
    put(mixed, "spokes", "A", "owner", "the parish")
    with warned() as said:
        edited = evaluated(mixed)
    assert said == [] and not rules(edited)
    assert words in edits_in(edited) and "drawn" not in edits_in(edited)
    assert place_of(edited, "A") == at(1, 1)
    assert flows(edited, "to_id").to_dict() == flows(mixed, "to_id").to_dict()
    assert servers(edited) == servers(mixed) | {"A": site, "E": site, site: site}
    assert edited["spokes"].set_index("id")["owner"].dropna().to_dict() == {site: "the parish"}
    assert ends_of(edited["pipelines"]) == {frozenset(("H", site)), frozenset("KB")}


def test_a_pipeline_dragged_along_with_its_spoke_is_not_a_new_one(mixed):
    put(mixed, "spokes", "A", "geometry", at(1.5, 1))
    row = between(mixed["pipelines"], "H", "A")
    vertices = mixed["pipelines"].geometry[row].item().coords[:-1]
    mixed["pipelines"].loc[row, "geometry"] = shapely.LineString([*vertices, at(1.5, 1)])
    edited = evaluated(mixed)
    assert "drawn" not in edits_in(edited) and not rules(edited)
    assert link(edited, "pipeline", "H", "new-point-1").length_km == pytest.approx(2.5)


def test_a_spoke_moved_together_with_its_point_stays_on_it(mixed):
    for layer in ("spokes", "demand_points"):
        put(mixed, layer, "A", "geometry", at(1.5, 1))
    edited = evaluated(mixed)
    assert (place_of(edited, "A"), servers(edited)) == (at(1.5, 1), servers(mixed))


@pytest.mark.parametrize(
    ("depot", "place", "site"),
    [("C", at(5, 0.05), "F"), ("C", at(5.5, 1), "new-site-1"), ("S", at(7, 2.5), "new-site-1")],
)
def test_a_moved_depot_serves_the_same_points_from_its_new_site(mixed, depot, place, site):
    put(mixed, "plan_depots", depot, "geometry", place)
    with warned() as said:
        edited = evaluated(mixed)
    assert said == [] and not rules(edited)
    assert place_of(edited, depot) == place_of(mixed, depot)
    assert servers(edited) == {p: site if by == depot else by for p, by in servers(mixed).items()}
    assert set(edited["lorry_legs"]["to_id"]) == {"H", "C", "S", site} - {depot}


def test_an_added_depot_takes_its_own_point_and_its_name(mixed):
    draw(mixed, "plan_depots", at(2.2, 1.1), name="Old dairy")
    edited = evaluated(mixed)
    depot = edited["plan_depots"].set_index("id").loc["G"]
    assert (depot["name"], depot["parcels"], servers(edited)["G"]) == ("Old dairy", 4_000, "G")
    assert not rules(edited)


def test_each_new_site_gets_an_id_of_its_own(mixed):
    draw(mixed, "plan_depots", at(8, 0))
    draw(mixed, "plan_depots", at(8, 4), id="C")
    draw(mixed, "hubs", at(0, 3), id="H")
    edited = evaluated(mixed)
    assert set(edited["plan_depots"]["id"]) == {"C", "S", "new-site-1", "new-site-2"}
    assert set(edited["hubs"]["id"]) == {"H", "K", "new-hub-1"}


def test_a_deleted_depots_points_go_back_to_vans(mixed):
    mixed["plan_depots"] = mixed["plan_depots"].query("id != 'C'")
    with pytest.warns(ulsgeo.PlanningWarning, match="deleted the depot at C.*2 points more"):
        edited = evaluated(mixed)
    assert servers(edited) == servers(mixed) | {"C": "-", "F": "-"}
    assert not rules(edited) and set(edited["lorry_legs"]["to_id"]) == {"H", "S"}


def test_a_depot_needs_lorries_on(layout):
    draw(layout, "plan_depots", place_of(layout, "E5"))
    assert "lorries" in rules(ulsgeo.evaluate(layout))


def test_a_search_leaves_a_kept_depot_and_a_kept_leg(mixed):
    put(mixed, "hub_candidates", "S", "depot_cost_factor", 1_000)
    assert "S" not in set(ulsgeo.solve(mixed, BRISK)["plan_depots"]["id"])
    put(mixed, "plan_depots", "S", "keep", 1)
    mixed["lorry_legs"]["keep"] = (mixed["lorry_legs"]["to_id"] == "H").astype(int)
    solved = ulsgeo.solve(mixed, BRISK)
    assert solved["plan_depots"].query("keep == 1")["id"].tolist() == ["S"]
    assert ends_of(solved["lorry_legs"].query("keep == 1")) == {frozenset("PH")}


def test_a_lorry_leg_is_drawn_in_either_direction_and_deleted(mixed):
    mixed["lorry_legs"] = mixed["lorry_legs"].query("to_id != 'H'")
    draw(mixed, "lorry_legs", line((3, 4), (0, 5), (-4, 2)))
    edited = evaluated(mixed)
    (leg,) = edited["lorry_legs"].query("feeds == 'hub'").itertuples()
    assert (leg.from_id, leg.to_id, leg.parcels) == ("P", "K", pytest.approx(12_000))
    assert leg.length_km == pytest.approx(5 + 10**0.5) and not rules(edited)


def test_a_leg_drawn_to_a_bare_site_builds_a_depot_there(mixed):
    draw(mixed, "lorry_legs", line((-4, 2), (2, 1)))
    assert "G" in set(evaluated(mixed)["plan_depots"]["id"])


def test_a_leg_must_start_at_a_park(mixed):
    draw(mixed, "lorry_legs", line((0, 0), (6, 1)))
    with pytest.raises(ulsgeo.InputError, match="H–C does not run from a park"):
        ulsgeo.evaluate(mixed)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda layers: layers.update(lorry_legs=layers["lorry_legs"][:-1]), "drawn again"),
        (lambda layers: draw(layers, "lorry_legs", line((-4, 2), (1, 1))), "serves a spoke"),
        (lambda layers: layers.update(last_mile=layers["last_mile"][:-1]), "leads to F"),
        (lambda layers: draw(layers, "depots", at(2, 1)), "are in `plan_depots`"),
        (lambda layers: put(layers, "demand_points", "A", "rival_served_by", "S"), "you typed"),
        (lambda layers: layers.update(traffic=layers["traffic"][1:]), "`traffic` is drawn afresh"),
        (lambda layers: draw(layers, "roads", line((0, 0), (1, 1))), "edit `streets`"),
    ],
    ids=range(7),
)
def test_an_edit_that_cannot_be_taken_up_is_reported(mixed, edit, message):
    before = appraisal(mixed)
    edit(mixed)
    with pytest.warns(ulsgeo.PlanningWarning, match=message):
        assert appraisal(evaluated(mixed)) == before


def test_the_rival_is_kept_until_the_problem_changes(mixed, monkeypatch):
    rival = appraisal(mixed)["lorry_net_value"]
    mixed["plan_depots"] = mixed["plan_depots"][:1]
    with monkeypatch.context() as patch:
        patch.setattr("ulsgeo.store.plan.find_rival", None)
        edited = ulsgeo.evaluate(mixed)
        picked = ulsgeo.pick(edited, nearest_miss=True)
    assert appraisal(edited)["lorry_net_value"] == appraisal(picked)["lorry_net_value"] == rival > 0
    put(edited, "demand_points", "D", "parcels", 8_000)
    again = ulsgeo.evaluate(edited)
    found = appraisal(again)["lorry_net_value"]
    assert found > rival and set(again["alternatives"]["lorry_net_value"]) == {found}
    assert again["depots"]["net_value"].sum() == pytest.approx(found)


@pytest.mark.parametrize("from_elsewhere", [False, True])
def test_a_drawn_ban_keeps_lorries_out_and_adds_sites_at_its_edge(mixed, from_elsewhere):
    ban, links, rival = box(4.5, 0.5, 6.5, 2.8), mixed["links"], appraisal(mixed)["lorry_net_value"]
    if from_elsewhere:
        del mixed["as_saved"]
    draw(mixed, "no_go", ban, tier="Lorry")
    with pytest.warns(ulsgeo.PlanningWarning, match="No lorry may reach the depot at C"):
        edited = evaluated(mixed)
    assert not edited["links"].query("kind == 'lorry'").intersects(ban).any()
    assert not edited["lorry_legs"].intersects(ban).any()
    assert not edited["traffic"].query("lorries_after > 0").intersects(ban).any()
    assert edited["hub_candidates"].distance(ban).between(1, 100).any()
    assert appraisal(edited)["lorry_net_value"] != rival
    edited["no_go"] = edited["no_go"][:0]
    lifted = evaluated(edited)
    assert ends_of(links.query("kind == 'lorry'")) <= ends_of(
        lifted["links"].query("kind == 'lorry'")
    )
    assert set(lifted["lorry_legs"].count_coordinates()) == {2}


def test_a_ban_on_the_only_park_leaves_no_lorry_link(mixed):
    draw(mixed, "no_go", box(-5, 1, -3, 3), tier="lorry")
    with pytest.warns(ulsgeo.PlanningWarning, match="ban covers 1 park"):
        edited = evaluated(mixed)
    assert appraisal(edited)["lorry_net_value"] == 0 and "links" in rules(edited)


def test_a_drawn_charge_prices_the_legs_that_cross_it(mixed):
    draw(mixed, "cost_areas", box(-2, -1, 0, 5), tier="lorry", cost_factor=3.0)
    assert link(evaluated(mixed), "lorry", "P", "H").cost_factor == pytest.approx(2)


def test_an_added_street_shortens_the_links_that_can_use_it(mixed):
    links = mixed["links"]
    links.loc[between(links, "K", "B", "pipeline"), "cost_factor"] = 1.7
    draw(mixed, "streets", line((0, 0), (0.4, 0.7), (1, 1)))
    with pytest.warns(ulsgeo.PlanningWarning, match="streets were edited"):
        edited = evaluated(mixed)
    pipelines = edited["pipelines"].set_index("to_id")
    assert pipelines["length_km"]["A"] == pytest.approx(0.65**0.5 + 0.45**0.5)
    assert pipelines.length["A"] == pytest.approx(1000 * pipelines["length_km"]["A"])
    assert link(edited, "pipeline", "K", "B").cost_factor == 1.7
    assert "stages" in ulsgeo.stages(dict(edited), BRISK, count=1)


def test_a_street_added_to_a_file_with_no_record_of_them_is_reported(mixed):
    del mixed["as_saved"]
    draw(mixed, "streets", line((0, 0), (0.4, 0.7), (1, 1)))
    with pytest.warns(ulsgeo.PlanningWarning, match="streets do not give H–A the length"):
        evaluated(mixed)


def test_a_length_set_by_hand_on_a_link_along_streets_is_not_later_a_drawn_line(mixed):
    links = mixed["links"]
    links.loc[between(links, "H", "A", "pipeline"), "length_km"] = 2.4
    assert evaluated(mixed)["pipelines"].set_index("to_id")["length_km"]["A"] == 2.4
