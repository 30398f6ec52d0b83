"""Compile the kernels, or load them from the cache, before any clock starts.

Compiling holds the GIL, so it is done in other processes, which leave their work in the cache.
"""

import atexit
import gc
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from ulsgeo.basics.progress import step
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.compiling.cache import is_missing
from ulsgeo.solvers.engine.designs import base_design
from ulsgeo.solvers.engine.interruption import WAKE_SECONDS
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
            for names in filter(None, groups):
                _compilers.update(dict.fromkeys(names, _start_compiler(names)))


@cache
def warm_up(solver: str = "memetic") -> None:
    """Have all that a solver needs ready to run."""
    names = _entries(solver)
    if any(map(is_missing, names)):
        with step(TITLE):
            compile_in_background(solver)
            while any(_compilers[name].poll() is None for name in names if name in _compilers):
                time.sleep(WAKE_SECONDS)
            _call(names)
    else:
        _call(names)


@cache
def warm_up_routing() -> None:
    """Have the router alone ready to run."""
    if any(map(is_missing, ROUTING)):
        with step(TITLE):
            _call(ROUTING)
    else:
        _call(ROUTING)


def _entries(solver: str) -> tuple[str, ...]:
    """Return what a solver needs. The first takes about as long to compile as all the others."""
    anneals = solver in ("memetic", "exact")
    return ("anneal", *ROUTING, "decode") if anneals else ("decode", *ROUTING)


def _start_compiler(names: list[str]) -> subprocess.Popen[bytes]:
    # The child must import this very copy of the package, wherever it was found.
    paths = [str(Path(__file__).parents[3]), *filter(None, sys.path)]
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, str(os.getpid()), *names],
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


def _end_with(parent: int) -> None:
    """End this process when its parent has gone: one that is killed cannot stop its children."""
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(WAKE_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    gc.disable()  # The compiler makes millions of objects, and this process ends with it.
    threading.Thread(target=_end_with, args=(int(sys.argv[1]),), daemon=True).start()
    _call(tuple(sys.argv[2:]))
    os._exit(0)  # Freeing them one by one would keep the parent waiting.
