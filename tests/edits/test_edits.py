"""A planner's edits, made on the layers."""

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from support import QUICK, at, check_layout

import ulsgeo


def draw(layers, layer, shape, **columns):
    new = gpd.GeoDataFrame(
        {name: [value] for name, value in columns.items()}, geometry=[shape], crs=layers[layer].crs
    )
    layers[layer] = pd.concat([layers[layer], new], ignore_index=True)


def place_of(layers, site):
    return (
        pd.concat([layers[name] for name in ("parks", "hub_candidates", "demand_points")])
        .set_index("id")
        .geometry[site]
    )


def ends_of(links):
    return set(map(frozenset, links[["from_id", "to_id"]].to_numpy()))


def rules(layers):
    return set(layers["broken"]["rule"]) if "broken" in layers else set()


def test_an_unedited_layout_scores_the_same(layout):
    again = ulsgeo.evaluate(layout)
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


def test_a_drawn_bend_joins_the_link_set_unless_it_crosses_a_no_go_area(layout, tmp_path):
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
    ulsgeo.save(edited, tmp_path)
    assert check_layout(tmp_path)["faults"] == []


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
    solved = ulsgeo.solve(scored, QUICK)
    assert not rules(solved)
    assert ends_of(solved["tunnels"].query("keep == 1")) == {frozenset(("007", "D"))}


def test_an_existing_network_is_extended(layout):
    layout["forward_od"]["parcels"] *= 1.1
    solved = ulsgeo.solve(layout, QUICK, keep=["hubs", "tunnels", "pipelines"])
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
    assert pd.isna(length(ulsgeo.solve(problem, QUICK)))
