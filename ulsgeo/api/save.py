"""Write a result, with everything that a planner opens."""

import copy
import shutil
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from ulsgeo.api.results import LayoutLayers, kind_of
from ulsgeo.api.stages import STAGE_FOLDERS, stage_plans, staged_plan
from ulsgeo.basics.progress import step
from ulsgeo.edits.reading import read_edits
from ulsgeo.edits.scoring import plan_of, scored
from ulsgeo.errors import InputError, warn
from ulsgeo.export import analyses
from ulsgeo.export.files import write_csv, write_json
from ulsgeo.export.geojson import GEOJSON_FILES, write_geojson
from ulsgeo.export.qgis.project import write_project
from ulsgeo.export.qgis.styles import write_styled
from ulsgeo.export.report.report_page import report_page
from ulsgeo.export.report.value_charts import CASH_FLOW_FILE, cash_flow_table
from ulsgeo.export.report.workbook.book import WORKBOOK_FILE, write_workbook
from ulsgeo.export.stages import write_stages
from ulsgeo.export.verdict import Verdict
from ulsgeo.export.web.layout_page import layout_page
from ulsgeo.export.web.map_city import stored_settings
from ulsgeo.export.web.problem_page import problem_page
from ulsgeo.model.problem import Problem
from ulsgeo.store.folder.output_folder import check_space, is_unedited, json_in, reserving, writing
from ulsgeo.store.geopackage import check_storable, start_from
from ulsgeo.store.plan import Plan, make_plan, problem_hash
from ulsgeo.store.problem_layers import with_problem
from ulsgeo.store.schema import SEARCH_LAYERS, SITE_LAYERS, Layers, layer_of, problem_part

PROBLEM_FILE, LAYOUT_FILE = "problem.gpkg", "layout.gpkg"
MAP_FILE, SUMMARY_FILE = "map.html", "summary.json"
LAYOUT_FILES = (
    LAYOUT_FILE,
    "layout.qgz",
    MAP_FILE,
    "report.html",
    SUMMARY_FILE,
    CASH_FLOW_FILE,
    WORKBOOK_FILE,
    *GEOJSON_FILES.values(),
)
SEARCH_FILES = ("pareto.csv", "convergence.csv")
RUN_FILES = (*LAYOUT_FILES, *SEARCH_FILES)
"""The files that describe one layout, and so are removed when another replaces it."""
CASE_FILES = (f"cases/*/{LAYOUT_FILE}", f"cases/*/{SUMMARY_FILE}")
PREVIOUS = "previous"
"""The folder to which a layout's files move, when another problem is written over theirs."""
LEAST_BYTES_A_ROW = 30


def save(layers: Layers | pd.DataFrame, folder: str | Path, *, force: bool = False) -> None:
    """Write a result's files, as the command of the same name does.

    Parameters
    ----------
    layers
        A problem or a layout, or what `stages`, `stress`, `sweep` or `compare` returned.
    folder
        Where to write. All the files appear, or none.
    force
        Whether to replace files that have been edited. A copy of each is kept.

    Raises
    ------
    InputError
        If a file there has been edited or is open, or the folder cannot be written; or if a layout
        has been edited since it was scored, and needs `evaluate`.

    Examples
    --------
    >>> ulsgeo.save(layout, "porto")
    >>> ulsgeo.save(ulsgeo.stress(layout), "porto-stress")
    """
    folder = Path(folder)
    if isinstance(layers, pd.DataFrame):
        _save_sweep(layers, folder, force=force)
    elif (kind := kind_of(layers)) == "problem":
        reading = read_edits(layers)
        check_storable(reading.layers)
        save_problem(reading.layers, reading.problem, folder, force=force)
    elif kind == "stages":
        _save_stages(staged_plan(layers), folder, force=force)
    elif kind == "layout":
        plan = plan_of(layers)
        check_storable(plan.layers)
        with reserving(folder, (PROBLEM_FILE, *LAYOUT_FILES), force=force, stale=RUN_FILES):
            save_plan(plan, folder, force=force, problem=problem_part(plan.layers))
    else:
        layer_of(layers, "draws" if kind == "stress" else "comparison")
        write = analyses.write_stress if kind == "stress" else analyses.write_comparison
        with writing(folder, force=force) as scratch:
            write(layers, getattr(layers, "ground", None) or _bare_ground(layers), scratch)


def summary(layers: Layers) -> dict[str, Any]:
    """Return a layout's figures, as in summary.json.

    Parameters
    ----------
    layers
        A layout.

    Returns
    -------
    summary
        Its `objectives`, `metrics`, `appraisal`, `solver` and `provenance`. docs/formats.md
        describes them. If the problem has been edited, the solver's `bound` is None.

    Raises
    ------
    InputError
        If the layout has been edited since it was scored, and needs `evaluate`.

    Examples
    --------
    >>> ulsgeo.summary(layout)["appraisal"]["net_value"]
    """
    plan = layers.plan if isinstance(layers, LayoutLayers) else scored(layers)
    return copy.deepcopy(plan.summary)


def save_problem(
    layers: Layers,
    problem: Problem,
    folder: Path,
    *,
    force: bool,
    with_map: bool = True,
    made_from: str = "",
) -> None:
    """Write a checked problem and its map. Another problem's layout moves out of the way."""
    has_layout = (folder / LAYOUT_FILE).exists()
    if has_layout and _solves(folder, problem):  # The layout's map then shows this problem too.
        with writing(folder, force=force, made_from=made_from) as scratch:
            write_styled(layers, scratch / PROBLEM_FILE)
        return
    stale = (*RUN_FILES, *(f"{PREVIOUS}/{name}" for name in RUN_FILES if has_layout))
    with writing(folder, force=force, stale=stale, made_from=made_from) as scratch:
        write_styled(layers, scratch / PROBLEM_FILE)
        if with_map:
            with step("Drawing the map"):
                (scratch / MAP_FILE).write_text(problem_page(layers, problem).html(), "utf-8")
        moved = _set_aside(folder, scratch / PREVIOUS)
    if moved:
        warn(f"The layout in {folder} was of another problem. It is now in {folder / PREVIOUS}.")


def save_plan(
    plan: Plan,
    folder: Path,
    *,
    force: bool,
    problem: Layers | None,
    search_files: bool = True,
    made_from: str = "",
) -> None:
    """Write a drawn layout's files. If that fails, the layout is kept somewhere else.

    `problem` is for problem.gpkg, unless the folder's own is to stay. `made_from` is the
    fingerprint of the study from which that problem was prepared, if it was solved unchanged.
    """
    layers, outdated = plan.layers, _analyses_of_another(folder, plan)
    spare = partial(write_layout, plan)
    with writing(folder, force=force, stale=RUN_FILES, spare=spare, made_from=made_from) as scratch:
        if problem is not None:
            write_styled(problem, scratch / PROBLEM_FILE)
            start_from(scratch / PROBLEM_FILE, layers, scratch / LAYOUT_FILE)
        elif made_from and is_unedited(folder, PROBLEM_FILE, made_from):
            start_from(folder / PROBLEM_FILE, layers, scratch / LAYOUT_FILE)
        write_layout(plan, scratch)
        write_project(
            layers, plan.name, LAYOUT_FILE, scratch / "layout.qgz", Verdict(plan).headline
        )
        with step("GeoJSON"):
            write_geojson(layers, scratch)
        with step("Drawing the map"):
            (scratch / MAP_FILE).write_text(web_map(plan, {}), encoding="utf-8")
        with step("Drawing the report"):
            report = report_page(plan, folder.resolve().name)
            (scratch / "report.html").write_text(report, encoding="utf-8")
        write_csv(cash_flow_table(plan), scratch / CASH_FLOW_FILE)
        write_workbook(plan, scratch / WORKBOOK_FILE)
        for name, file in zip(SEARCH_LAYERS, SEARCH_FILES, strict=True):
            if search_files and name in layers:
                write_csv(layers[name].drop(columns="layout", errors="ignore"), scratch / file)
    if outdated:
        warn(f"{folder} still holds the {' and '.join(outdated)} of an earlier layout.")


def write_layout(plan: Plan, folder: Path) -> None:
    """Write the two files from which all the others follow."""
    folder.mkdir(parents=True, exist_ok=True)
    write_styled(plan.layers, folder / LAYOUT_FILE)
    write_json(plan.summary, folder / SUMMARY_FILE)


def web_map(plan: Plan, changes: dict[str, Any]) -> str:
    """Return the map's page, under the stored map settings with some changes."""
    return layout_page(plan, stored_settings(plan.layers, changes)).html()


def check_space_for(layers: Layers, folder: Path) -> None:
    rows = sum(map(len, layers.values()))
    check_space(folder, 500_000 + LEAST_BYTES_A_ROW * rows)


def _save_stages(plan: Plan, folder: Path, *, force: bool) -> None:
    stages = dict(stage_plans(plan))
    spare = partial(write_stages, plan, list(stages.values()))
    with writing(folder, force=force, stale=STAGE_FOLDERS, spare=spare) as scratch:
        spare(scratch)
        for number, each in stages.items():
            write_layout(each, scratch / str(number))


def _save_sweep(table: pd.DataFrame, folder: Path, *, force: bool) -> None:
    if not {"parameter", "value", "feasible", "total"} <= set(table):
        raise InputError("the only single table that can be saved is one that `sweep` returned.")
    plans: dict[str, Plan] = getattr(table, "plans", {})
    spare = partial(analyses.write_sweep, table)
    with writing(folder, force=force, stale=CASE_FILES, spare=spare) as scratch:
        analyses.write_sweep(table, scratch)
        for number, value in enumerate(table["value"], 1):
            if case := plans.get(str(value)):
                layers = with_problem(case.layers, case.problem, new_demand=True)
                drawn = make_plan(layers, case.problem, case.layout, case.score, {})
                write_layout(drawn, scratch / "cases" / str(number))


def _bare_ground(tables: Layers) -> Layers:
    """Return stand-ins for the site layers, for results that no longer know their layout."""
    nodes = tables["stress_nodes" if "stress_nodes" in tables else "compared_nodes"]
    if nodes.empty:
        nodes = gpd.GeoDataFrame(geometry=gpd.points_from_xy([0], [0]), crs=nodes.crs)
    return dict.fromkeys(SITE_LAYERS, nodes)


def _solves(folder: Path, problem: Problem) -> bool:
    """Return whether the layout in a folder is of this very problem."""
    stored = json_in(folder / SUMMARY_FILE).get("problem_hash")
    scorable = problem.scenarios is not None or problem.parameters.uncertainty == "deterministic"
    return stored is not None and scorable and stored == problem_hash(problem)


def _set_aside(folder: Path, target: Path) -> bool:
    """Copy a folder's layout with its files, if it has one. Edited files get their own copies."""
    if not is_unedited(folder, LAYOUT_FILE):
        return False
    for name in (name for name in RUN_FILES if is_unedited(folder, name)):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, target / name)
    return True


def _analyses_of_another(folder: Path, plan: Plan) -> list[str]:
    """Name the analyses in a folder that were made beside a layout which this one replaces."""
    earlier = json_in(folder / SUMMARY_FILE).get("objectives", plan.summary["objectives"])
    marks = {"stress test": "stress.gpkg", "stages": "stages.csv"}
    changed = earlier != plan.summary["objectives"]
    return [what for what, name in marks.items() if changed and (folder / name).exists()]
