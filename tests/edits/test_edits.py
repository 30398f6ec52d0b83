"""A planner's edits, made on the layers."""

import pandas as pd
import pytest
import shapely
from support import at

import ulsgeo
from tests.edits.editing import BRISK, between, draw, ends_of, link, place_of, put, rules, warned
from ulsgeo.edits.reading import read_edits
from ulsgeo.edits.scoring import plan_of


def test_an_unedited_layout_scores_the_same(layout):
    with warned() as said:
        again = ulsgeo.evaluate(layout)
    assert said == []
    before, after = ulsgeo.summary(layout), ulsgeo.summary(again)
    assert (after["objectives"], after["solver"], after["edits"]) == (
        before["objectives"],
        before["solver"],
        [],
    )
    assert again["routes"].equals(layout["routes"])


@pytest.mark.parametrize("layer", ["hubs", "hub_candidates"])
def test_a_moved_hub_takes_its_links_along(layout, layer):
    layout[layer].loc[layout[layer]["id"] == "007", "geometry"] = at(1.45, 3.02)
    edited = ulsgeo.evaluate(layout)
    touching = edited["tunnels"].query("from_id == '007' or to_id == '007'")
    assert place_of(edited, "007") == at(1.45, 3.02)
    assert touching.distance(at(1.45, 3.02)).max() < 0.01
    assert (touching.length / 1000).tolist() == pytest.approx(touching["length_km"].tolist())
    assert ulsgeo.summary(edited)["solver"]["bound"] is None


def test_a_drawn_bend_joins_the_link_set_unless_it_crosses_a_no_go_area(layout):
    layout["links"] = layout["links"].query(
        "not (kind == 'tunnel' and from_id == '007' and to_id == 'D')"
    )
    crossing = dict(layout)
    draw(layout, "tunnels", shapely.LineString([at(8.02, 4), at(3, 2), at(1.5, 3.03)]))
    edited = ulsgeo.evaluate(layout)
    assert not rules(edited)
    assert edited["links"].query("from_id == '007' and to_id == 'D'")[
        "length_km"
    ].tolist() == pytest.approx([7.188], abs=0.001)
    draw(crossing, "tunnels", shapely.LineString([at(1.5, 3), at(8, 4)]))
    assert rules(ulsgeo.evaluate(crossing)) == {"no_go", "links"}


def test_stored_routes_stay_while_they_are_legal(layout):
    draw(layout, "tunnels", shapely.LineString([at(1.5, 3), at(-1, -9), at(8, 4)]))
    layout["tunnels"] = layout["tunnels"].query("not (from_id == '007' and to_id == 'D')")
    assert not any(
        "routed afresh" in edit for edit in ulsgeo.summary(ulsgeo.evaluate(layout))["edits"]
    )


def test_a_redrawn_pipeline_is_directed_away_from_its_hub_and_a_loop_is_a_fault(layout):
    last = layout["pipelines"].iloc[-1]
    backwards = shapely.LineString(
        [place_of(layout, last["to_id"]), place_of(layout, last["from_id"])]
    )
    looped, layout["pipelines"] = dict(layout), layout["pipelines"][:-1]
    assert "pipeline" in rules(ulsgeo.evaluate(layout))
    draw(layout, "pipelines", backwards)
    edited = ulsgeo.evaluate(layout)
    assert not rules(edited)
    assert edited["pipelines"].set_index("to_id")["from_id"][last["to_id"]] == last["from_id"]
    other = "C" if last["from_id"] != "C" else "D"
    draw(
        looped,
        "pipelines",
        shapely.LineString([place_of(layout, other), place_of(layout, last["to_id"])]),
    )
    assert "closes a loop" in " ".join(ulsgeo.summary(ulsgeo.evaluate(looped))["broken"])


def test_a_new_hub_gets_a_site_and_links(layout):
    draw(layout, "hubs", at(6, 5.5))
    draw(layout, "tunnels", shapely.LineString([at(6, 5.5), at(8, 4)]))
    edited = ulsgeo.evaluate(layout)
    assert not rules(edited)
    assert frozenset(("new-hub-1", "D")) in ends_of(edited["tunnels"])
    assert set(edited["links"].query("from_id == 'new-hub-1' or to_id == 'new-hub-1'")["kind"]) == {
        "access",
        "tunnel",
        "pipeline",
        "last_mile",
        "lorry",
    }


def test_a_line_that_ends_nowhere_is_an_error(layout):
    draw(layout, "tunnels", shapely.LineString([at(1.5, 3), at(30, 30)]))
    with pytest.raises(
        ulsgeo.InputError, match=r"`tunnels`, row \d+ has an end that is [\d,]+ m from"
    ):
        ulsgeo.evaluate(layout)


def test_a_search_mends_a_broken_layout_and_keeps_the_marked_parts(layout):
    layout["hubs"] = layout["hubs"].query("id != 'C'")
    draw(layout, "tunnels", shapely.LineString([at(1.5, 3), at(-1, -9), at(8, 4)]), keep=1)
    scored = ulsgeo.evaluate(layout)
    assert "required" in rules(scored)
    solved = ulsgeo.solve(scored, BRISK)
    assert not rules(solved)
    assert ends_of(solved["tunnels"].query("keep == 1")) == {frozenset(("007", "D"))}


def test_an_existing_network_is_extended(layout):
    layout["forward_od"]["parcels"] *= 1.1
    solved = ulsgeo.solve(layout, BRISK, keep=["hubs", "tunnels", "pipelines"])
    assert ends_of(layout["tunnels"]) <= ends_of(solved["tunnels"])
    assert ends_of(layout["pipelines"]) <= ends_of(solved["pipelines"])


def test_a_site_moved_in_a_problem_has_its_bent_links_redrawn(problem):
    def length(layers):
        return (
            layers["links"]
            .query("kind == 'tunnel' and from_id == '007' and to_id == '=B'")["length_km"]
            .item()
        )

    assert length(problem) > 3.2
    problem["hub_candidates"].loc[0, "geometry"] = at(1.5, 5.5)
    assert pd.isna(length(ulsgeo.solve(problem, BRISK)))


def a_straight_tunnel(layers):
    tunnels = layers["tunnels"]
    return next(
        tunnels[(tunnels["kind"] == "tunnel") & (tunnels.count_coordinates() == 2)].itertuples()
    )


def bent(line, metres=-300):
    (start, end), middle = line.coords, line.centroid
    return shapely.LineString([start, (middle.x, middle.y + metres), end])


def test_a_second_tunnel_between_two_hubs_is_reported_and_the_drawn_one_counts(layout):
    old = a_straight_tunnel(layout)
    draw(layout, "tunnels", bent(old.geometry))
    with pytest.warns(ulsgeo.PlanningWarning, match="second tunnel"):
        tunnels = ulsgeo.evaluate(layout)["tunnels"]
    assert tunnels[between(tunnels, old.from_id, old.to_id)].count_coordinates().tolist() == [3]


def test_a_bent_tunnel_is_not_saved_straight_and_can_be_straightened_again(layout, tmp_path):
    old = a_straight_tunnel(layout)
    layout["tunnels"].loc[old.Index, "geometry"] = bent(old.geometry)
    with pytest.raises(ulsgeo.InputError, match="ulsgeo evaluate"):
        ulsgeo.save(layout, tmp_path)
    edited = ulsgeo.evaluate(layout)
    row = between(edited["tunnels"], old.from_id, old.to_id)
    assert edited["tunnels"]["length_km"][row].item() == pytest.approx(
        bent(old.geometry).length / 1000
    )
    edited["tunnels"].loc[row, "geometry"] = old.geometry
    again = ulsgeo.evaluate(edited)["tunnels"]
    assert again["length_km"][between(again, old.from_id, old.to_id)].item() == old.length_km


def test_a_link_bent_in_the_link_set_bends_its_tunnel(layout):
    old = a_straight_tunnel(layout)
    row = link(layout, "tunnel", old.from_id, old.to_id).Index
    layout["links"].loc[row, "geometry"] = bent(old.geometry)
    tunnels = ulsgeo.evaluate(layout)["tunnels"]
    (new,) = tunnels[between(tunnels, old.from_id, old.to_id)].itertuples()
    assert 1000 * new.length_km == pytest.approx(new.geometry.length) == bent(old.geometry).length


def test_keeping_one_diagonal_of_a_square_does_not_keep_the_other(layout):
    corners = {"a": at(6, 5), "b": at(7, 5), "c": at(7, 6), "d": at(6, 6)}
    for name, corner in corners.items():
        draw(layout, "hubs", corner, id=name)
    draw(layout, "tunnels", shapely.LineString([corners["a"], corners["c"]]), keep=1)
    draw(layout, "tunnels", shapely.LineString([corners["b"], corners["d"]]))
    assert ends_of(ulsgeo.evaluate(layout)["tunnels"].query("keep == 1")) == {frozenset("ac")}


def test_marks_and_own_columns_stay_with_their_parts(layout):
    for name in ("hubs", "spokes", "tunnels", "pipelines", "last_mile"):
        layout[name]["row"] = range(len(layout[name]))
    put(layout, "hubs", "C", "keep", 1)
    layout["parameters"]["source"] = layout["parameters"]["name"] + "?"
    hubs = dict(zip(layout["hubs"]["id"], layout["hubs"]["row"], strict=True))
    pipes = {
        frozenset(p[:2]): p[2] for p in layout["pipelines"][["from_id", "to_id", "row"]].to_numpy()
    }
    last = int(layout["alternatives"]["alternative"].max())
    with warned() as said:
        picked = ulsgeo.pick(layout, alternative=last)
    for result in (ulsgeo.evaluate(layout), picked, ulsgeo.solve(layout, BRISK)):
        assert result["hubs"].query("keep == 1")["id"].tolist() == ["C"]
        assert result["hubs"]["row"].dtype.kind == "i"
        assert result["parameters"].set_index("name")["source"]["hub_cost"] == "hub_cost?"
        for hub in result["hubs"].itertuples():
            assert (None if pd.isna(hub.row) else hub.row) == hubs.get(hub.id)
        for pipe in result["pipelines"].itertuples():
            known = pipes.get(frozenset((pipe.from_id, pipe.to_id)))
            assert (None if pd.isna(pipe.row) else pipe.row) == known
    assert any("`row` is not carried over" in text for text in said)


def test_a_mark_can_be_cleared(layout):
    layout["pipelines"]["keep"] = 1
    marked = ulsgeo.evaluate(layout)
    marked["pipelines"]["keep"] = 0
    assert not read_edits(marked).kept


def test_a_sweep_keeps_the_marked_parts(layout):
    draw(layout, "tunnels", shapely.LineString([at(1.5, 3), at(-1, -9), at(8, 4)]), keep=1)
    (case,) = ulsgeo.sweep(layout, "model.hub_cost", factors=[2], settings=BRISK).plans.values()
    assert "007–D" in map(case.problem.label, case.layout.tunnels)


def test_a_search_reports_the_edits_and_faults_of_its_start(layout):
    draw(layout, "tunnels", shapely.LineString([at(1.5, 3), at(2.8, 3.8), at(8, 4)]))
    put(layout, "hubs", "C", "geometry", at(6, 1.4))
    with pytest.warns(ulsgeo.PlanningWarning, match="crosses a no-go area"):
        solved = ulsgeo.solve(layout, BRISK)
    assert "Moved or new sites: C." in ulsgeo.summary(solved)["edits"]


@pytest.mark.parametrize("layer", ["hubs", "hub_candidates"])
def test_a_name_holds_whether_it_is_given_to_a_hub_or_to_its_site(layout, layer):
    put(layout, layer, "C", "name", "Old gasworks")
    edited = ulsgeo.evaluate(layout)
    for name in ("hubs", "hub_candidates"):
        assert edited[name].set_index("id")["name"]["C"] == "Old gasworks"


def test_a_spoke_is_named_after_its_point_or_else_its_district(layout):
    first = layout["spokes"]["id"][0]
    layout["demand_points"]["district"] = "Harbour"
    layout["demand_points"]["name"] = None
    put(layout, "demand_points", first, "name", "Fish market")
    names = ulsgeo.evaluate(layout)["spokes"]["name"].tolist()
    assert names == ["Fish market"] + ["Harbour"] * (len(names) - 1)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda layers: layers["tunnels"].update({"length_km": [99.0]}), "typed in `length_km`"),
        (lambda layers: layers.update(last_mile=layers["last_mile"][1:]), "clear its `served_by`"),
        (lambda layers: layers["demand_points"].update({"population": [5.0]}), "Change `parcels`"),
    ],
    ids=range(3),
)
def test_an_edit_that_changes_nothing_is_reported(layout, edit, message):
    edit(layout)
    with pytest.warns(ulsgeo.PlanningWarning, match=message):
        ulsgeo.evaluate(layout)


def test_a_fault_of_the_drawing_outlasts_a_save_but_a_mended_one_does_not(layout):
    draw(layout, "tunnels", shapely.LineString([at(1.5, 3), at(2.8, 3.8), at(8, 4)]))
    parameters = layout["parameters"]
    parameters.loc[parameters["name"] == "max_hubs", "value"] = "1"
    scored = ulsgeo.evaluate(layout)
    assert rules(plan_of(scored).layers) == {"no_go", "max_hubs"}
    scored["parameters"].loc[scored["parameters"]["name"] == "max_hubs", "value"] = "null"
    assert rules(plan_of(scored).layers) == {"no_go"}
