"""The still pictures, their fonts, and the scales that they share with the web map."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Annotation
from support import ORIGIN, UTM

from ulsgeo import PlanningWarning
from ulsgeo.basics.wording import counted
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.analyses import write_sweep
from ulsgeo.export.density import bands_for, density_of
from ulsgeo.export.front_axes import axis_for
from ulsgeo.export.look import shown
from ulsgeo.export.parts import parts_of
from ulsgeo.export.report import figures, fonts
from ulsgeo.export.report.layout_picture import CityPicture
from ulsgeo.model.parameters import OBJECTIVES


def drawn(layers, tmp_path, monkeypatch):
    """Return the texts of a layout's key, and the names that were drawn on it."""
    names, draw = set(), Annotation.draw
    monkeypatch.setattr(
        Annotation, "draw", lambda text, *rest: names.add(text.get_text()) or draw(text, *rest)
    )
    with figures.canvas(7.5, 5) as figure:
        axes = figure.subplots()
        plan = plan_of(layers)
        CityPicture(plan).draw(axes, plan, parts_of(plan))
        figures.save_png(figure, tmp_path / "layout.png")
    return [text.get_text() for text in figure.legends[0].get_texts()], names


def test_the_picture_names_hubs_and_districts(named, tmp_path, monkeypatch):
    key, names = drawn(named, tmp_path, monkeypatch)
    assert {"</script><b>x</b> (=B)", "<b>Old</b> Town"} <= names
    assert {"Hub", "Tunnel", "Logistics park"} <= set(key)


def test_the_picture_of_nothing_has_a_key_to_match(nothing, tmp_path, monkeypatch):
    key, _ = drawn(nothing, tmp_path, monkeypatch)
    assert key == ["No-go area or lorry ban", "Logistics park, not joined"]


def test_a_name_gets_a_font_that_has_its_letters():
    # The usual font lacks this letter, and another that comes with matplotlib has it.
    with warnings.catch_warnings(), figures.canvas(3, 2) as figure:
        warnings.simplefilter("error")
        axes = figure.subplots()
        axes.barh(["hub \N{MATHEMATICAL SCRIPT CAPITAL A}"], [1])
        figures.data_uri(figure)
    assert len(axes.get_yticklabels()[0].get_fontfamily()) == 3


def test_a_script_that_no_font_has_is_warned_of(monkeypatch, tmp_path):
    usual = {fonts.USUAL_FAMILY: fonts._installed()[fonts.USUAL_FAMILY]}
    monkeypatch.setattr(fonts, "_installed", lambda: usual)
    with pytest.warns(PlanningWarning, match="Chinese"), figures.canvas(3, 2) as figure:
        figure.suptitle("顺义")
        figures.save_png(figure, tmp_path / "chart.png")


def test_an_axis_counts_in_the_unit_that_suits_most_of_its_values():
    costs = np.r_[np.linspace(2.76e8, 2.84e8, 30), 7.8e9]
    assert axis_for("capital_cost", costs, "EUR")[1:] == ("Cost to build (million EUR)", 1e6)


def test_density_bands_have_round_limits():
    bands = bands_for(np.arange(1.0, 1001))
    assert bands.labels == ["under 300", "300–500", "500–800", "800–900", "900 or more"]
    assert bands.of(np.array([299, 300, 5000])).tolist() == [0, 1, 4]
    assert bands_for(np.full(5, 200.0)).labels == ["even"]


def test_many_points_are_shaded_on_a_grid_that_keeps_their_pattern():
    xy = np.random.default_rng(0).uniform(0, 10_000, (6_000, 2))
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*(ORIGIN + xy).T), crs=UTM)
    density = density_of({"demand_points": points}, np.where(xy[:, 0] < 2_000, 50.0, 1.0))
    west = np.array([cell.centroid.x < ORIGIN[0] + 1_500 for cell in density.areas])
    assert len(density.areas) < 700
    assert density.band[west].mean() > density.band[~west].mean() + 1.5


def test_figures_and_counts_read_as_a_planner_would_write_them():
    assert shown("break_even_road_rate", 63.52) == "63.5"
    assert shown("tunnel_load_rate", 0.452) == shown("rate_of_return", 0.452) == "45.2%"
    assert shown("benefit_cost_ratio", None) == shown("net_value", np.nan) == "none"
    assert [counted(n, "hub") for n in (0, 1, 1200)] == ["0 hubs", "1 hub", "1,200 hubs"]


@pytest.mark.parametrize("values", [[0], [0, 1]])
def test_a_sweep_over_a_count_has_no_fractions_on_its_axis(values, tmp_path, monkeypatch):
    saved = []
    monkeypatch.setattr(figures, "save_png", lambda figure, _: saved.append(figure))
    built = ("hubs", "spokes", "depots", "tunnel_km", "pipeline_km", "coverage", "tunnel_load_rate")
    sums = ("net_value", "lorry_net_value", "digging_adds", "total", *OBJECTIVES)
    table = pd.DataFrame({"value": values, "parameter": "model.max_hubs", "feasible": True})
    write_sweep(table.assign(**dict.fromkeys((*built, *sums), 0)), tmp_path)
    assert (saved[0].axes[0].get_xticks() % 1 == 0).all()
