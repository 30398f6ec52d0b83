"""A file is replaced only if it is ours, unchanged and not in use. A folder holds one run."""

import errno
import hashlib
import json
import marshal
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest
from support import run_cli

import ulsgeo
from tests.edits.editing import without_pages
from ulsgeo.cli import planning
from ulsgeo.cli.planning import CHECKPOINT
from ulsgeo.store.database import sqlite_uri
from ulsgeo.store.folder import fingerprints, output_folder
from ulsgeo.store.folder.output_folder import RECORD, is_unedited, reserving, writing

BRIEF = (
    "--set",
    "solver.effort=0.01",
    "--set",
    "solver.alternatives=2",
    "--set",
    "solver.bound=false",
)


@pytest.fixture
def out(town, tmp_path):
    return shutil.copytree(town, tmp_path / "out")


@pytest.fixture
def rerun(town, out, monkeypatch):
    """Return a function that solves again into `out`, doing `meanwhile` during the search."""
    without_pages(monkeypatch)

    def run(*options, meanwhile=None):
        def search(*arguments, **keywords):
            assert meanwhile, "the search began"
            meanwhile()
            return solved_plan(*arguments, **keywords)

        monkeypatch.setattr(planning, "solved_plan", search)
        return run_cli("solve", town / "problem.gpkg", "--out", out, *BRIEF, *options)

    solved_plan = planning.solved_plan
    return run


def contents(folder):
    """Return a folder's files, but for the search that a failed run leaves there to go on from."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != CHECKPOINT)
    return {path.relative_to(folder): path.read_bytes() for path in files}


def kept_layout(result):
    assert result.exit_code == 2
    place = re.search(r"The result is kept in (.*)\.", result.output)[1]
    return ulsgeo.read(Path(place) / "layout.gpkg")


def lock_as_windows_does(monkeypatch, locked):
    replace = os.replace

    def refusing(source, target):
        if locked in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "The file is being used by another process", source)
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize(
    "statement",
    [
        "CREATE TABLE qgis_projects (name TEXT PRIMARY KEY, metadata BLOB, content BLOB)",
        "CREATE VIEW busy AS SELECT id FROM hubs",
        "CREATE TABLE gpkg_metadata AS SELECT 'my abstract' AS metadata",
    ],
)
def test_anything_added_to_a_geopackage_counts_as_an_edit(out, rerun, statement):
    with closing(sqlite3.connect(out / "layout.gpkg")) as database:
        database.execute(statement)
    result = rerun()
    assert (result.exit_code, "has been edited" in result.output) == (2, True)


def test_the_first_releases_record_is_still_read(out):
    digest = hashlib.sha256()
    with closing(sqlite3.connect(out / "layout.gpkg")) as database:
        for (name,) in database.execute(
            "SELECT table_name FROM gpkg_contents ORDER BY 1"
        ).fetchall():
            rows = database.execute(f'SELECT * FROM "{name}"')
            digest.update(repr((name, rows.description)).encode())
            while batch := rows.fetchmany(10_000):
                digest.update(marshal.dumps(batch, 2))
    (out / RECORD).write_text(
        json.dumps({"layout.gpkg": [digest.hexdigest()], "problem.gpkg": [""]})
    )
    assert is_unedited(out, "layout.gpkg")
    (out / "problem.gpkg").write_bytes(b"unreadable, which that release recorded as an empty mark")
    assert not is_unedited(out, "problem.gpkg")


def test_a_large_file_is_known_by_its_pages_and_an_edit_in_its_log_is_seen(out, monkeypatch):
    monkeypatch.setattr(fingerprints, "MOST_BYTES_BY_ROWS", 0)
    path = out / "layout.gpkg"
    marks = fingerprints.fingerprints(path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        assert (len(marks), fingerprints.matches(path, marks)) == (1, True)
        with database:
            database.execute("DELETE FROM notes")
        assert not fingerprints.matches(path, marks)


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\a b#?.gpkg", "file:////server/share/a%20b%23%3F.gpkg"),
        (r"C:\é\50%.gpkg", "file:///C:/%C3%A9/50%25.gpkg"),
    ],
)
def test_a_windows_path_becomes_a_uri_with_no_host(path, uri):
    assert sqlite_uri(PureWindowsPath(path).as_posix()) == uri


def test_a_path_in_the_form_of_a_network_drives_is_read(out):
    assert is_unedited(Path(f"/{out}"), "layout.gpkg")


def test_an_open_file_is_refused_before_the_search_but_an_abandoned_log_is_not(out, rerun):
    script = (
        "import os, sqlite3, sys; file = sqlite3.connect(sys.argv[1]); file.execute(sys.argv[2]); "
        "file.execute('SELECT * FROM hubs'); print(flush=True); input(); os._exit(0)"
    )
    for mode in ("DELETE", "WAL"):
        command = [sys.executable, "-c", script, out / "layout.gpkg", f"PRAGMA journal_mode={mode}"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
            other.stdout.readline()
            assert "open in another program" in rerun("--force").output
            other.communicate(b"\n")
    assert (out / "layout.gpkg-shm").exists()
    with (
        reserving(out, ["layout.gpkg"], force=False),
        closing(sqlite3.connect(out / "layout.gpkg")) as own,
    ):
        own.execute("SELECT * FROM hubs")
        assert "open in another program" in rerun().output


def test_a_locked_file_is_refused_before_the_search(out, rerun, monkeypatch):
    lock_as_windows_does(monkeypatch, out / "pareto.csv")
    result = rerun()
    assert (result.exit_code, "pareto.csv is open" in result.output) == (2, True)


def test_a_file_locked_during_the_search_leaves_the_old_run_and_keeps_the_new(
    out, rerun, monkeypatch
):
    before = contents(out)
    result = rerun(meanwhile=lambda: lock_as_windows_does(monkeypatch, out / "layout.gpkg"))
    assert len(kept_layout(result)["alternatives"]) <= 2
    assert contents(out) == before and (out / CHECKPOINT).exists()


def test_a_move_that_fails_halfway_is_undone(out, monkeypatch):
    (out / "map.html").write_text("mine")
    before = contents(out)
    monkeypatch.setattr(output_folder, "in_use", lambda paths: [])
    lock_as_windows_does(monkeypatch, out / "z.txt")
    with (
        pytest.raises(ulsgeo.InputError, match="is as it was"),
        writing(out, force=True) as scratch,
    ):
        for name in ("map.html", "report.html", "z.txt"):
            (scratch / name).write_text("new")
    assert contents(out) == before


def test_a_full_disk_is_a_sentence_and_the_layout_is_kept(out, rerun, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(out)
    monkeypatch.setattr("ulsgeo.api.save.write_geojson", full)
    result = rerun(meanwhile=lambda: None)
    assert "the disk is full" in result.output
    assert ulsgeo.summary(kept_layout(result))["broken"] == []
    assert contents(out) == before
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10_000))
    assert "MB free" in rerun().output


@pytest.mark.parametrize("most_bytes", [20_000, 400_000])
def test_gdal_running_out_of_space_is_a_sentence_too(layout, tmp_path, most_bytes):
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, usual[1]))
    try:
        with pytest.raises(ulsgeo.InputError, match="could not be written"):
            ulsgeo.save(layout, tmp_path / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not list(tmp_path.iterdir())


def test_a_second_run_is_refused_while_the_first_holds_the_folder(out, rerun):
    with writing(out, force=False) as scratch, ThreadPoolExecutor() as other:
        (scratch / "first.txt").write_text("first")
        assert "Another run of ulsgeo" in other.submit(rerun).result().output
    assert (out / "first.txt").read_text() == "first"


def test_no_file_of_an_earlier_run_stays_beside_a_later_one(town, out, rerun):
    study = town.parent / "town.toml"
    before = contents(out)
    assert "up to date" in run_cli("prepare", study, "--out", out).output
    assert contents(out) == before
    infeasible = run_cli("run", study, "--out", out, "--set", "model.max_hubs=1")
    assert (infeasible.exit_code, contents(out) == before) == (3, True)
    assert run_cli("pick", out / "layout.gpkg", "--out", out, "--alternative", 1).exit_code == 0
    assert not (out / "pareto.csv").exists()
    picked = (out / "layout.gpkg").read_bytes()
    assert "previous" in run_cli("prepare", study, "--out", out, "--set", "demand.total=1e5").output
    assert {path.name for path in out.iterdir()} == {RECORD, "problem.gpkg", "map.html", "previous"}
    assert (out / "previous" / "layout.gpkg").read_bytes() == picked
    assert (out / "map.html").read_bytes() != (out / "previous" / "map.html").read_bytes()


def test_a_problem_edited_in_python_does_not_pass_for_its_studys(town, problem, tmp_path):
    problem["hub_candidates"]["cost_factor"] = 2.0
    ulsgeo.save(problem, tmp_path)
    assert (
        "up to date" not in run_cli("prepare", town.parent / "town.toml", "--out", tmp_path).output
    )


KILLED_WRITE = """
import os, sys
from pathlib import Path
from ulsgeo.store.folder.output_folder import writing

folder, moves_left, replace = Path(sys.argv[1]), int(sys.argv[2]), os.replace

def dying(source, target):
    global moves_left
    if source != target and Path(target).suffix != ".json" and (moves_left := moves_left - 1) < 0:
        os._exit(9)
    replace(source, target)

os.replace = dying
with writing(folder, force=False) as scratch:
    for name in ("layout.gpkg", "map.html", "report.html"):
        (scratch / name).write_bytes((folder / name.replace("layout", "problem")).read_bytes())
"""


def kill_while_moving(folder, moves_made):
    """Replace three files, which takes six moves, in a process that dies after some of them."""
    done = subprocess.run([sys.executable, "-c", KILLED_WRITE, folder, str(moves_made)])
    assert done.returncode == 9


def outputs(folder):
    return {name: data for name, data in contents(folder).items() if name.name != RECORD}


@pytest.mark.slow
@pytest.mark.parametrize("moves_made", [1, 3, 5])
@pytest.mark.parametrize("then", ["read", "write"])
def test_a_move_that_is_killed_is_undone_at_the_next_start(out, moves_made, then):
    before = outputs(out)
    kill_while_moving(out, moves_made)
    assert outputs(out) != before
    with pytest.warns(ulsgeo.PlanningWarning, match="earlier files are put back"):
        if then == "read":
            assert "hubs" in ulsgeo.read(out / "layout.gpkg")
        else:
            with writing(out, force=False):
                pass
    assert outputs(out) == before and is_unedited(out, "layout.gpkg")


@pytest.mark.slow
def test_undoing_a_killed_move_keeps_what_the_planner_has_done_since(out):
    before = outputs(out)
    kill_while_moving(out, 5)
    (out / "map.html").write_text("a new file, edited")
    (out / "report.html").write_text("in a missing file's place")
    ulsgeo.read(out / "layout.gpkg")
    assert outputs(out) == before | {
        Path("map.edited-1.html"): b"a new file, edited",
        Path("report.edited-1.html"): b"in a missing file's place",
    }


def test_a_second_ctrl_c_leaves_no_part_of_a_file(tmp_path):
    def spare(folder):
        (folder / "layout.gpkg").write_text("four layers")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), writing(tmp_path / "out", force=False, spare=spare):
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_a_second_ctrl_c_while_a_move_is_undone_loses_nothing(out, monkeypatch):
    before, replace = outputs(out), os.replace

    def interrupted(source, target):
        if source != target and Path(target) == out / "map.html":
            raise KeyboardInterrupt
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", interrupted)
        with writing(out, force=False) as scratch:
            (scratch / "map.html").write_text("new")
    ulsgeo.read(out / "layout.gpkg")
    assert outputs(out) == before
