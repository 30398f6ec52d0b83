"""The report in Chromium, with no network: at a desk, on a phone and on paper."""

import datetime

import pytest
from support import ODD_NAMES, QUICK, rescored_under

import ulsgeo
from ulsgeo.edits.scoring import plan_of
from ulsgeo.export.report.report_page import report_page

pytestmark = pytest.mark.slow
REPORTS = ("losing", "depots_win", "nothing")


@pytest.fixture(scope="module")
def reports(town, tmp_path_factory):
    """The town's reports: as it loses; provisional, where depots pay more; and with no plan."""
    folder, layout = tmp_path_factory.mktemp("reports"), ulsgeo.read(town / "layout.gpkg")
    problem = ulsgeo.read(town / "problem.gpkg")
    problem["hub_candidates"]["required"] = False
    assumed = {"parks": layout["parks"].assign(assumed=True)}
    plans = (
        plan_of(layout),
        rescored_under(layout | assumed, road_rate=200, goal="value", min_coverage=0.5),
        plan_of(ulsgeo.solve(problem, QUICK | {"model.goal": "value"})),
    )
    for name, plan in zip(REPORTS, plans, strict=True):
        (folder / f"{name}.html").write_text(report_page(plan, "first try"), encoding="utf-8")
    return folder


@pytest.mark.parametrize("name", REPORTS)
def test_it_passes_axe_and_shows_every_option_on_a_phone(page, reports, name):
    page.open(reports / f"{name}.html")
    assert page.access_faults() == [] and page.requests() == []
    assert all(picture.get_property("naturalWidth") > 0 for picture in page.all("img"))
    assert "`" not in page.text("main").replace("`${1+1}`", "")
    page.open_on_phone(reports / f"{name}.html")
    last = page.all("#options th")[-1].rect
    assert page.too_wide() == 0 and last["x"] + last["width"] <= 375


@pytest.mark.parametrize("name", REPORTS)
def test_the_first_sheet_is_the_whole_brief_and_every_sheet_is_dated_and_numbered(
    page, reports, tmp_path, name
):
    page.open(reports / f"{name}.html")
    sheets = [" ".join(sheet.split()) for sheet in page.printed(tmp_path / "r.pdf")]
    for words in ("It is best to build", "Net value", "How sure is it?", "Check first"):
        assert words in sheets[0]
    assert sheets[1].startswith(("The sites", "Appendix"))
    for number, sheet in enumerate(sheets, 1):
        assert f"Page {number} of {len(sheets)}" in sheet
        assert f"{datetime.date.today():%Y} · run “first try”" in sheet


def test_it_shows_names_as_they_were_typed_and_the_figures_that_were_used(page, reports):
    page.open(reports / "depots_win.html")
    text = page.text("main")
    assert all(name in text for name in ODD_NAMES[:4])
    assert "costs 200 CNY per 1,000" in text and "At least 50.0%" in text
