"""The kernels' cache, and the two other ways of running them."""

import ast
import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import numba
import psutil
import pytest
from packaging.requirements import Requirement
from support import ROOT

from ulsgeo.solvers.compiling import cache, shortcuts

pytestmark = pytest.mark.slow

SOLVERS = Path(cache.__file__).parents[1]
SHORT_SEARCH = """
import json
from support import noisy_scenarios, random_problem
from dataclasses import replace
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

tuning.EPOCHS, tuning.FOREST = 2, tuning.FOREST._replace(moves=30)
tuning.WARM = tuning.WARM._replace(rounds=0.1)
problem = random_problem(3, 2, 4, 9, uncertainty="robust")
problem = replace(problem, scenarios=noisy_scenarios(problem, 0, 2))
result = solve(problem, SolverSettings(effort=1e-4, workers=1, bound=False, alternatives=1))
print(json.dumps([result.evaluations, [step.best_total for step in result.convergence]]))
"""
WITHOUT_PRIVATE_PARTS = """
import numba.core.codegen
del numba.core.codegen.JITCodeLibrary
import numpy as np
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.workspace import Workspace
from ulsgeo.solvers.kernels.forest import changes as forest
from ulsgeo.solvers.compiling import jit
from ulsgeo.solvers.compiling import shortcuts

@jit.entry
def load_of_one_point(arrays):
    forest.clear(arrays)
    forest.build(arrays, jit.signed(1))
    forest.serve(arrays, jit.signed(2), jit.signed(1), 1.0)
    return arrays.loads[1, 0, 0]

assert not shortcuts.usable()
one, parameters = np.ones(1), Parameters(uncertainty="deterministic")
problem = Problem(parameters, "PHD", np.eye(3, 2), 5 * one[None], 0 * one[None], one > 0, one, one)
print(load_of_one_point(Workspace(pack(problem)).forest))
"""
IN_THE_BACKGROUND = """
import json
from ulsgeo.solvers.engine import warm_up
from ulsgeo.solvers.compiling import cache
from ulsgeo.solvers.kernels.trunk import paths

warm_up._entries = lambda solver: ("trace",)
missing = cache.is_missing("trace")
warm_up.compile_in_background()
warm_up._compilers["trace"].wait()
still_missing = cache.is_missing("trace")
next(cache.folder().glob("*.nbc")).write_bytes(b"cut short")
warm_up.warm_up()
print(json.dumps([missing, still_missing, len(paths.trace.signatures)]))
"""
DAMAGED = """
import json, os, errno
from ulsgeo.solvers.compiling import cache, jit

if os.environ["FULL"]:
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")
    os.replace = refuse

@jit.entry
def doubled(number):
    return 2 * number

print(json.dumps([doubled(21), doubled.stats.cache_hits.total()]))
"""
ORPHANED = """
import os, time
from ulsgeo.solvers.engine import warm_up

warm_up.compile_in_background()
print(sorted({process.pid for process in warm_up._compilers.values()}), flush=True)
os._exit(0)  # As a kill does, this skips atexit.
"""


def printed(folder, code, **environment):
    """Run some code in a process of its own, and return what it prints as JSON."""
    (folder / "script.py").write_text(code)
    paths = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", folder / "script.py"],
        env=os.environ | paths | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_search_runs_as_plain_python_and_gets_what_the_compiled_one_does(tmp_path):
    moves, totals = printed(tmp_path, SHORT_SEARCH, NUMBA_DISABLE_JIT="1")
    assert moves > 200
    assert totals[-1] < totals[0]
    assert totals[-1] == pytest.approx(printed(tmp_path, SHORT_SEARCH)[1][-1], rel=1e-9)


def test_kernels_compile_on_a_numba_that_lacks_the_private_parts(tmp_path):
    assert printed(tmp_path, WITHOUT_PRIVATE_PARTS, NUMBA_CACHE_DIR=str(tmp_path)) == 5


def test_an_untested_numba_gets_the_shortcuts_only_if_they_work(monkeypatch):
    monkeypatch.setattr(shortcuts, "TESTED", ())
    assert shortcuts.usable.__wrapped__() == shortcuts.usable()
    monkeypatch.setattr(shortcuts, "_UNCOUNTED", {"an_option_that_has_gone": True})
    assert not shortcuts.usable.__wrapped__()


def test_another_process_compiles_into_the_cache_and_a_damaged_cache_is_rebuilt(tmp_path):
    assert printed(tmp_path, IN_THE_BACKGROUND, NUMBA_CACHE_DIR=str(tmp_path)) == [True, False, 1]


def test_a_damaged_cache_heals_and_a_full_disk_is_done_without(tmp_path):
    def run(full=""):
        return printed(tmp_path, DAMAGED, FULL=full, NUMBA_CACHE_DIR=str(tmp_path))

    assert run(full="yes") == [42, 0]
    assert not list(tmp_path.rglob("*.nb?"))
    run()
    damages = [
        ("*.nbi", lambda held: b""),
        ("*.nbc", lambda held: held[: len(held) // 2]),
        ("*.nbc", lambda held: held[:-400] + bytes(8) + held[-392:]),
    ]
    for pattern, damage in damages:
        file = next(tmp_path.rglob(pattern))
        file.write_bytes(damage(file.read_bytes()))
        assert run() == [42, 0]
    assert run() == [42, 1]


def test_the_compiling_processes_end_when_their_parent_is_killed(tmp_path):
    children = printed(tmp_path, ORPHANED, NUMBA_CACHE_DIR=str(tmp_path))
    assert children
    for child in children:
        with suppress(psutil.NoSuchProcess):
            while psutil.Process(child).status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.1)
    assert not list(tmp_path.rglob("*anneal*.nbc"))  # Left alone, they would have finished it.


def test_an_install_gets_only_a_numba_whose_private_parts_were_tested():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (allowed,) = [each.specifier for each in map(Requirement, needed) if each.name == "numba"]
    versions = [f"0.{minor}." for minor in range(50, 100)] + ["1.0."]
    assert tuple(each for each in versions if f"{each}0" in allowed) == shortcuts.TESTED


def test_the_digest_follows_the_sources_and_the_constants_but_not_the_path(tmp_path, monkeypatch):
    copy = shutil.copytree(SOLVERS, tmp_path / "copy", copy_function=shutil.copyfile)
    assert cache.digest(copy) == cache.digest()
    for name in ("compiling/jit", "kernels/vectors", "kernels/forest/ruin", "kernels/trunk/paths"):
        before = cache.digest(copy)
        (copy / f"{name}.py").write_text((copy / f"{name}.py").read_text() + "EDITED = 1\n")
        assert cache.digest(copy) != before
    before = cache.digest()
    monkeypatch.setitem(cache.MODEL_CONSTANTS, "FULL", 0.5)
    assert cache.digest() != before


def test_the_digest_has_all_that_the_kernels_take_from_other_packages():
    taken = {
        name.name
        for room in ("compiling", "kernels")
        for path in (SOLVERS / room).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        and node.module.startswith("ulsgeo")
        and not node.module.startswith(("ulsgeo.solvers.kernels", "ulsgeo.solvers.compiling"))
        and node.module != "ulsgeo.model.arrays"
        for name in node.names
    }
    assert taken == set(cache.MODEL_CONSTANTS)


def test_the_cache_is_short_and_outside_the_install_or_else_off(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name, author: tmp_path / name)
    assert cache.folder.__wrapped__() == tmp_path / "ulsgeo" / "kernels" / cache.digest()
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file"))
    assert cache.folder.__wrapped__() is None
