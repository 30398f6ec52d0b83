"""Compile the kernels, or load them from the cache, before any clock starts.

Compiling holds the GIL, so it is done in other processes, which leave their work in the cache.
"""

import atexit
import gc
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from ulsgeo.basics.progress import step
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.compiling.cache import discard, is_missing
from ulsgeo.solvers.compiling.exchange import exchange_through
from ulsgeo.solvers.engine.designs import base_design
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.run import core_count
from ulsgeo.solvers.engine.starts import repaired
from ulsgeo.solvers.engine.workspace import Workspace, pricing_for
from ulsgeo.solvers.kernels.anneal import anneal

TITLE = "Compiling the search (first run only)"
ROUTING = ("load", "trace")
_compilers: dict[str, subprocess.Popen[bytes]] = {}
"""By entry: the process that was started for it."""
_starting = threading.Lock()


def compile_in_background(solver: str = "memetic") -> None:
    """Start compiling what a solver needs and the cache lacks, and return at once."""
    with _starting:
        wanted = [name for name in _entries(solver) if name not in _compilers and is_missing(name)]
        if not wanted:
            return
        groups = [wanted[:1], wanted[1:]] if core_count() > 1 else [wanted]
        with suppress(OSError):  # `warm_up` will then compile in this process.
            exchange = tempfile.mkdtemp(prefix="ulsgeo-")
            atexit.register(shutil.rmtree, exchange, ignore_errors=True)
            for names in filter(None, groups):
                _compilers.update(dict.fromkeys(names, _start_compiler(exchange, names)))


@cache
def warm_up(solver: str = "memetic") -> None:
    """Have all that a solver needs ready to run."""
    names = _entries(solver)
    if any(map(is_missing, names)):
        with step(TITLE):
            compile_in_background(solver)
            for name in names:
                if name in _compilers:
                    _compilers[name].wait()
            _call(names)
    else:
        _load(names)


@cache
def warm_up_routing() -> None:
    """Have the router alone ready to run."""
    if any(map(is_missing, ROUTING)):
        with step(TITLE):
            _call(ROUTING)
    else:
        _load(ROUTING)


def _entries(solver: str) -> tuple[str, ...]:
    """Return what a solver needs. The first takes about as long to compile as all the others."""
    anneals = solver in ("memetic", "exact")
    return ("anneal", *ROUTING, "decode") if anneals else ("decode", *ROUTING)


def _load(names: tuple[str, ...]) -> None:
    """Load entries from the cache. If its files are damaged, compile them anew."""
    try:
        _call(names)
    except Exception:  # A damaged pickle can raise anything; a real fault is raised again below.
        discard()
        with step(TITLE):
            _call(names)


def _start_compiler(exchange: str, names: list[str]) -> subprocess.Popen[bytes]:
    # The child must import this very copy of the package, wherever it was found.
    paths = [str(Path(__file__).parents[3]), *filter(None, sys.path)]
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, exchange, *names],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(_stop, process)
    return process


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


def _call(names: tuple[str, ...]) -> None:
    """Call some entries once each, on a problem of three sites."""
    one, parameters = np.ones(1), Parameters(uncertainty="deterministic")
    ids = ("P", "H", "D")
    instance = pack(
        Problem(parameters, ids, np.eye(3, 2), one[None], 0 * one[None], one > 0, one, one)
    )
    workspace, design = Workspace(instance), base_design(instance)
    pricing = pricing_for(instance, parameters.goal_weights, joint=False)
    calls = {
        "anneal": lambda: anneal(workspace.search),
        "decode": lambda: repaired(workspace, design, pricing),
        "load": lambda: workspace.load(design, pricing),
        "trace": workspace.layout,
    }
    for name in names:
        calls[name]()


if __name__ == "__main__":
    gc.disable()  # The compiler makes millions of objects, and this process ends with it.
    # CPython keeps frames in small blocks, which it maps and unmaps whenever a call crosses the end
    # of one. The compiler's deep calls do that all the time, unless one large frame gets them room.
    _call.__code__ = _call.__code__.replace(co_stacksize=2**17)
    exchange_through(Path(sys.argv[1]))
    _call(tuple(sys.argv[2:]))
    os._exit(0)  # Freeing them one by one would keep the parent waiting.
