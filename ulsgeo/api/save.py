"""Write a problem or a layout, with everything that a planner opens."""

from pathlib import Path
from typing import Any

from ulsgeo.export.files import GEOJSON_FILES, write_csv, write_geojson, write_json
from ulsgeo.export.map_settings import MapSettings
from ulsgeo.export.qgis_project import write_project
from ulsgeo.export.report import report_page
from ulsgeo.export.styles import write_styled
from ulsgeo.export.web_map import map_page
from ulsgeo.store.decisions import is_layout
from ulsgeo.store.output_folder import writing
from ulsgeo.store.plan import Plan, plan_from_layers
from ulsgeo.store.problem_layers import problem_from_layers
from ulsgeo.store.schema import Layers, problem_part

PROBLEM_FILE, LAYOUT_FILE = "problem.gpkg", "layout.gpkg"
LAYOUT_FILES = (
    LAYOUT_FILE,
    "layout.qgz",
    "map.html",
    "report.html",
    "summary.json",
    *GEOJSON_FILES.values(),
)
SEARCH_FILES = ("pareto.csv", "convergence.csv")


def save(layers: Layers, folder: str | Path, *, force: bool = False) -> None:
    """Write problem.gpkg and, for a layout, every other output.

    Parameters
    ----------
    layers
        A problem or a layout.
    folder
        Where to write. Each file appears whole or not at all.
    force
        Whether to replace files that have been edited. A copy of each is kept.
    """
    if is_layout(layers):
        save_plan(plan_from_layers(layers), Path(folder), force=force)
        return
    problem_from_layers(layers)
    with writing(Path(folder), force=force) as stage:
        write_styled(layers, stage / PROBLEM_FILE)


def summary(layers: Layers) -> dict[str, Any]:
    """Return a layout's objectives, metrics, solver and provenance, as in summary.json."""
    return plan_from_layers(layers).summary


def save_plan(
    plan: Plan, folder: Path, *, force: bool, problem_file: bool = True, search_files: bool = True
) -> None:
    layers = plan.layers
    with writing(folder, force=force, stale=LAYOUT_FILES) as stage:
        if problem_file:
            write_styled(problem_part(layers), stage / PROBLEM_FILE)
        write_layout(plan, stage)
        write_project(layers, plan.name, LAYOUT_FILE, stage / "layout.qgz")
        write_geojson(layers, stage)
        (stage / "map.html").write_text(web_map(plan, {}), encoding="utf-8")
        (stage / "report.html").write_text(report_page(plan), encoding="utf-8")
        for name, file in zip(("alternatives", "convergence"), SEARCH_FILES, strict=True):
            if search_files and name in layers:
                write_csv(layers[name].drop(columns="layout", errors="ignore"), stage / file)


def write_layout(plan: Plan, folder: Path) -> None:
    """Write the two files from which all the others follow."""
    folder.mkdir(parents=True, exist_ok=True)
    write_styled(plan.layers, folder / LAYOUT_FILE)
    write_json(plan.summary, folder / "summary.json")


def web_map(plan: Plan, changes: dict[str, Any]) -> str:
    """Return the map's page, under the stored map settings with some changes."""
    return map_page(
        plan, MapSettings.checked(plan.summary["provenance"].get("map", {}) | changes, "map")
    )
