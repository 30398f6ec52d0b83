"""The kernels' cache, and the two other ways of running them."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from support import ROOT

from ulsgeo.solvers.kernels import cache

KERNELS = Path(cache.__file__).parent
SHORT_SEARCH = """
import json
from support import noisy_scenarios, random_problem
from dataclasses import replace
from ulsgeo.solvers.kernels import tuning
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

tuning.EPOCHS, tuning.FOREST = 2, tuning.FOREST._replace(moves=40)
problem = random_problem(3, 2, 4, 9, uncertainty="robust")
problem = replace(problem, scenarios=noisy_scenarios(problem, 0, 2))
result = solve(problem, SolverSettings(effort=1e-4, workers=1, bound=False, alternatives=1))
print(json.dumps([result.evaluations, [step.best_total for step in result.convergence]]))
"""
ONE_ROUTING = """
import numba.core.codegen, numpy as np
del numba.core.codegen.JITCodeLibrary
from support import make_problem
from ulsgeo.model.layout import Layout
from ulsgeo.solvers.engine.rerouting import Rerouter
from ulsgeo.solvers.kernels import shortcuts

assert not shortcuts.usable()
problem = make_problem([(0, 0)], [(1, 0), (9, 0)], [(9, 1)], [[500]], tunnel_capacity=300)
hubs = problem.candidates
layout = Layout(hubs, hubs[:0], hubs[:0], hubs[1:], np.array([[0, 1], [1, 2]]))
print(Rerouter(problem, layout).stranded(layout))
"""


def printed(code, **environment):
    paths = {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", code],
        env=os.environ | paths | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_search_runs_as_plain_python_and_gets_what_the_compiled_one_does():
    moves, totals = printed(SHORT_SEARCH, NUMBA_DISABLE_JIT="1")
    assert moves > 200
    assert totals[-1] < totals[0]
    assert totals[-1] == pytest.approx(printed(SHORT_SEARCH)[1][-1], rel=1e-9)


def test_the_router_works_on_a_numba_that_lacks_the_private_parts():
    assert printed(ONE_ROUTING) == pytest.approx(200)


def test_the_digest_follows_the_sources_and_the_constants_but_not_the_path(tmp_path, monkeypatch):
    copy = shutil.copytree(KERNELS, tmp_path / "copy", copy_function=shutil.copyfile)
    assert cache.digest(copy) == cache.digest()
    with (copy / "vectors.py").open("a") as file:
        file.write("EDITED = 1\n")
    assert cache.digest(copy) != cache.digest()
    before = cache.digest()
    monkeypatch.setitem(cache.MODEL_CONSTANTS, "FULL", 0.5)
    assert cache.digest() != before


def test_the_digest_has_all_that_the_kernels_take_from_other_packages():
    taken = {
        name.name
        for path in KERNELS.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        and node.module.startswith("ulsgeo")
        and not node.module.startswith(("ulsgeo.solvers.kernels", "ulsgeo.model.arrays"))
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
