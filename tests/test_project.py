"""The manual, the notebooks, the paper's study and the package's own shape."""

import ast
import graphlib
import pydoc
import re
from typing import get_args

import nbclient
import nbformat
import pandas as pd
import pytest
from support import ROOT, run_cli

import ulsgeo
from docs.settings_page import settings_page
from pipelines import paper_study
from ulsgeo.basics.limits import LIMITS
from ulsgeo.cli.options import Solver
from ulsgeo.solvers.solver_settings import SolverName
from ulsgeo.study import load_study

PAPER_NOTEBOOK = ROOT / "notebooks" / "3_paper_study.ipynb"
GIS = {"geopandas", "shapely", "rasterio", "osmnx", "pyproj", "pyogrio", "folium", "pandas"}
ORDER = (
    "errors basics model solvers streets store export analysis readers ingest edits study api "
    "plugin cli"
)
"""Each part may import only those before it."""


def imports():
    """Return what each module imports when it runs."""
    found = {}
    for path in (ROOT / "ulsgeo").rglob("[a-z]*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        found[".".join(path.relative_to(ROOT).with_suffix("").parts)] = names
    return found


def test_imports_run_one_way():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(graph)
    rank = {part: place for place, part in enumerate(ORDER.split())}
    for module, names in graph.items():
        part = module.split(".")[1]
        used = {name.split(".")[1] for name in names if name.startswith("ulsgeo.")} & set(rank)
        assert [other for other in used if rank[other] > rank[part]] == [], module
        if part in ("model", "solvers"):
            assert not names & {*GIS, "ulsgeo.basics.projection"}, module
        if part == "readers":
            planning = {name for name in names if re.match(r"ulsgeo\.model\.(?!arrays)", name)}
            assert used <= {"errors", "basics", "model", "readers"} and not planning, module


def test_the_package_shows_its_version_and_its_api():
    assert run_cli("--version").output == f"ulsgeo {ulsgeo.__version__}\n"
    assert set(dir(ulsgeo)) == {*ulsgeo.__all__, "__version__"}
    shown = pydoc.render_doc(ulsgeo, renderer=pydoc.plaintext)
    assert [name for name in ulsgeo.__all__ if f" {name}(" not in shown] == []


def test_the_public_names_exist_and_are_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert all(getattr(ulsgeo, name).__doc__ and f"`{name}" in page for name in ulsgeo.__all__)
    assert set(Solver) == set(get_args(SolverName))


def test_the_settings_page_matches_the_code():
    assert (ROOT / "docs" / "settings.md").read_text("utf-8") == settings_page(), (
        "run python docs/settings_page.py"
    )


def test_the_manual_states_the_limits_and_every_metric(layout):
    page = (ROOT / "docs" / "formats.md").read_text("utf-8")
    assert all(f"{limit:,}" in page for limit in LIMITS.values())
    assert [name for name in ulsgeo.summary(layout)["metrics"] if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_a_pages_links_and_study_examples_hold(page, tmp_path):
    text = page.read_text("utf-8")
    assert [
        link
        for link in re.findall(r"\]\((?!http|#)([^)#]+)", text)
        if not (page.parent / link).exists()
    ] == []
    for example in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        (tmp_path / "example.toml").write_text(example, "utf-8")
        load_study(tmp_path / "example.toml", {})


def run_notebook(path, folder):
    (folder / "notebooks").mkdir()
    (folder / "pipelines").symlink_to(ROOT / "pipelines")
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=folder / "notebooks", timeout=300)
    assert notebook.cells[-1].outputs


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted({*ROOT.glob("notebooks/*.ipynb")} - {PAPER_NOTEBOOK}), ids=lambda path: path.stem
)
def test_a_notebook_runs(path, tmp_path):
    run_notebook(path, tmp_path)


@pytest.mark.slow
def test_the_papers_study_runs_in_its_notebook_and_resumes(tmp_path):
    run_notebook(PAPER_NOTEBOOK, tmp_path)
    out = tmp_path / "data" / "processed" / "paper" / "study"
    arguments = [str(out.with_name("problem.gpkg")), "--out", str(out), "--quick"]
    first = {number: pd.read_csv(out / f"table{number}.csv") for number in (6, 7, 8, 9)}
    assert first[6]["algorithm"].tolist() == ["Plain PSO", "IS-MPSO"]
    assert first[7].columns.tolist() == ["figure", "robust", "deterministic"]
    assert first[9]["total"].is_monotonic_increasing
    assert paper_study.main(arguments) == 0
    assert pd.read_csv(out / "table6.csv").equals(first[6])
    robust = ulsgeo.summary(ulsgeo.read(out / "robust" / "layout.gpkg"))
    assert (robust["uncertainty"], robust["broken"]) == ("robust", [])
