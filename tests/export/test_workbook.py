"""appraisal.xlsx, as it opens and as LibreOffice recalculates it."""

import shutil
import subprocess

import openpyxl
import pytest
from support import ODD_NAMES, need_program, rescored_under

from ulsgeo.export.report.workbook.book import VERDICTS, write_workbook

FIGURES = ("net_value", "lorry_net_value", "benefit_cost_ratio", "operator_net_value")
STUDY = {
    "road_rate": 250,
    "building_years": 2.5,
    "demand_growth": 0.001,
    "hub_handling_cost": 0.1,
    "depot_cost": 3e7,
}


def cell(book, name):
    ((sheet, place),) = book.defined_names[name].destinations
    return book[sheet][place.replace("$", "")]


def shown(path):
    book = openpyxl.load_workbook(path, data_only=True)
    return {name: cell(book, name).value for name in FIGURES}, book["Appraisal"]["B2"].value


def stated(plan):
    figures = {name: plan.summary["appraisal"][name] for name in FIGURES}
    return pytest.approx(figures, rel=1e-9), VERDICTS[plan.summary["verdict"]]


def test_it_shows_its_values_unrecalculated_and_users_text_stays_text(layout, tmp_path):
    write_workbook(plan := rescored_under(layout, **STUDY), tmp_path / "a.xlsx")
    assert shown(tmp_path / "a.xlsx") == stated(plan)
    depots = openpyxl.load_workbook(tmp_path / "a.xlsx")["Depots"]
    texts = {each.value for row in depots["A:B"] for each in row if each.data_type == "s"}
    assert {"=B", "007", *ODD_NAMES[:4]} <= texts


@pytest.mark.slow
def test_an_outside_engine_gets_what_ulsgeo_gets_after_changes(layout, tmp_path):
    need_program(shutil.which("soffice"), "LibreOffice")
    changes = {
        "discount_rate": 0.02,
        "demand_growth": 0.002,
        "lorry_cost_share": 0.6,
        "tunnel_cost_per_km": 2e7,
    }
    before, after = (rescored_under(layout, **STUDY | each) for each in ({}, changes))
    write_workbook(before, tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    for name, value in changes.items():
        cell(book, name).value = value
    book.save(tmp_path / "b.xlsx")  # With no values, so none can be left over.
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        "out",
        "b.xlsx",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert shown(tmp_path / "out" / "b.xlsx") == stated(after) != shown(tmp_path / "a.xlsx")
