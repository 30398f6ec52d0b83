"""appraisal.xlsx, as it opens and as LibreOffice recalculates it."""

import shutil
import subprocess
from dataclasses import replace

import openpyxl
import pytest
from support import ODD_NAMES, need_program, reference, rescored_under

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.report.workbook.book import VERDICTS, write_workbook
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.figures.fleet import Fleet
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import named_table

FIGURES = (
    *("net_value", "lorry_net_value", "digging_adds"),
    *("benefit_cost_ratio", "operator_net_value"),
)
STUDY = {
    "road_rate": 250,
    "building_years": 2.5,
    "demand_growth": 0.001,
    "hub_handling_cost": 0.1,
    "depot_cost": 3e7,
}
VAN = {"cost_per_km": 3, "cost_per_hour": 500, "speed_kmh": 25, "parcels": 180}
LORRY = {"cost_per_km": 6, "cost_per_hour": 700, "speed_kmh": 25, "parcels": 1_800}


def cell(book, name):
    ((sheet, place),) = book.defined_names[name].destinations
    return book[sheet][place.replace("$", "")]


def shown(path):
    book = openpyxl.load_workbook(path, data_only=True)
    return {name: cell(book, name).value for name in FIGURES}, book["Appraisal"]["B2"].value


def stated(plan):
    figures = {name: plan.summary["appraisal"][name] for name in FIGURES}
    return pytest.approx(figures, rel=1e-8), VERDICTS[plan.summary["verdict"]]


def held_under(plan, changes):
    """Return a plan under other parameters, with its own sites and its rival's as they were."""
    problem = plan.problem.with_parameters(plan.problem.parameters.changed(changes))
    rival = Rival(problem, plan.rival.layout)
    return Plan(plan.layers, problem, plan.layout, evaluate(problem, plan.layout), rival)


def from_fleet(van=VAN, lorry=LORRY, detour=1.3):
    return Fleet(van=van, lorry=lorry, detour=detour).parameters(0, last_mile_by_road=False)


def test_it_shows_its_values_unrecalculated_and_users_text_stays_text(layout, tmp_path):
    write_workbook(plan := rescored_under(layout, **STUDY), tmp_path / "a.xlsx")
    assert shown(tmp_path / "a.xlsx") == stated(plan)
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["This layout"]
    texts = {each.value for row in sheet["A:B"] for each in row if each.data_type == "s"}
    assert {"=B", "007", "=1+1 (007)", *ODD_NAMES[2:4]} <= texts


@pytest.mark.slow
def test_an_outside_engine_gets_what_ulsgeo_gets_after_changes(layout, tmp_path):
    need_program(shutil.which("soffice"), "LibreOffice")
    town = rescored_under(layout, **STUDY)
    mixed = plan_of(ulsgeo.evaluate(ulsgeo.read(reference("problems/tiny_a_ban_layout.gpkg"))))
    study = named_table({"study": {"fleet": {"van": VAN, "lorry": LORRY}}})
    fleet = replace(held_under(mixed, from_fleet()), layers=mixed.layers | {"provenance": study})
    prices = {"discount_rate": 0.02, "demand_growth": 0.02, "lorry_cost_share": 0.3}
    years = {"building_years": 7.25, "growth_years": 12.5, "demand_growth": 0.01}
    halved = {"road_rate": 125, "surface_rate": 5, "lorry_cost_share": 0.5}
    cases = {  # A plan, what is typed into its workbook, and the same as changes to its parameters.
        "prices": (town, prices, prices),
        "years": (town, years | {"operating_years": 30}, years | {"depreciation_days": 30 * 365}),
        "at_once": (town, *[{"building_years": 0, "discount_rate": 0}] * 2),
        "long": (town, {"operating_years": 500.5}, {"depreciation_days": 500.5 * 365}),
        "for_ever": (held_under(town, {"depreciation_days": 1e9}), {}, {}),
        "load": (town, {"van_parcels": 1_040}, halved | {"impacts.parcels_per_van": 400}),
        "fleet": (
            fleet,
            {"van_parcels": 150, "van_speed_kmh": 20, "lorry_cost_per_hour": 900, "detour": 1.5},
            from_fleet(
                VAN | {"parcels": 150, "speed_kmh": 20}, LORRY | {"cost_per_hour": 900}, 1.5
            ),
        ),
    }
    for name, (plan, typed, _) in cases.items():
        write_workbook(plan, tmp_path / "written.xlsx")
        assert shown(tmp_path / "written.xlsx") == stated(plan)
        book = openpyxl.load_workbook(tmp_path / "written.xlsx")
        for key, value in typed.items():
            cell(book, key).value = value
        book.save(tmp_path / f"{name}.xlsx")  # With no values, so none can be left over.
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    files = [f"{name}.xlsx" for name in cases]
    subprocess.run(command + files, cwd=tmp_path, check=True, capture_output=True)
    for name, (plan, _, changes) in cases.items():
        path = tmp_path / "out" / f"{name}.xlsx"
        assert shown(path) == stated(held_under(plan, changes)), name
        book = openpyxl.load_workbook(path, data_only=True)
        assert not [
            each for sheet in book for row in sheet for each in row if each.data_type == "e"
        ]
