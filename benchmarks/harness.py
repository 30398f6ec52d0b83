"""Run cases once each, keep their results, and measure commands from outside."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ulsgeo.store.folder.output_folder import replace_text

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("ULSGEO_TEST_DATA", ROOT.parent / "shared")).resolve()
RESULTS = ROOT / "benchmarks" / "results"
SEEDS = range(5)
NO_BOUND = ("--set", "solver.bound=false")
Record = dict[str, Any]


class MissingError(Exception):
    """A part cannot run here, and is skipped."""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def data(relative: str) -> Path:
    if not (DATA / relative).exists():
        raise MissingError(f"{relative} is not in the reference data; set ULSGEO_TEST_DATA")
    return DATA / relative


def reference_total(problem: str) -> float:
    return float(pd.read_csv(data("problems/reference.csv"), index_col="problem")["total"][problem])


def once(name: str, measure: Callable[[Path], Record]) -> Record:
    """Return a case's kept result, or else measure it in a folder of its own and keep that."""
    path = RESULTS / f"{name}.json"
    if not path.exists():
        print(f"running {name}", file=sys.stderr, flush=True)
        (RESULTS / name).mkdir(parents=True, exist_ok=True)
        replace_text(path, json.dumps(measure(RESULTS / name)))
    return dict(json.loads(path.read_text("utf-8")))


def measured(*arguments: object, source: Path = ROOT) -> Usage:
    """Run Python in a package's folder. Return its wall time and its peak resident memory."""
    started = time.perf_counter()
    # A child's peak counts its parent's at the fork, so a small process in between starts it.
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=2); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, *map(str, arguments)]
    peak = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=source).stdout
    return Usage(
        time.perf_counter() - started, int(peak) / (2**20 if sys.platform == "darwin" else 2**10)
    )


def ulsgeo(*arguments: object, source: Path = ROOT) -> Usage:
    return measured("-m", "ulsgeo", *arguments, "--quiet", "--force", source=source)


def summary_in(folder: Path) -> Record:
    return dict(json.loads((folder / "summary.json").read_text("utf-8")))


def check(folder: Path) -> None:
    """Have the independent scorer check a folder's layout against its summary."""
    files = (folder / "layout.gpkg", "--summary", folder / "summary.json")
    command = [sys.executable, data("tools/check_layout.py"), *files]
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)


def solved(name: str, problem: Path, *options: object) -> Record:
    """Solve a problem file on two cores, and have the independent scorer check the layout."""

    def measure(folder: Path) -> Record:
        usage = ulsgeo("solve", problem, "--out", folder, "--workers", 2, *options)
        check(folder)
        summary = summary_in(folder)
        front = pd.read_csv(folder / "pareto.csv").iloc[:, 1:5].to_numpy().tolist()
        extra = {
            "front": front,
            "overflow": summary.get("overflow"),
        }
        return dict(
            summary["objectives"]
            | summary["metrics"]
            | summary["solver"]
            | extra
            | {"wall": usage.seconds, "megabytes": usage.megabytes}
        )

    return once(name, measure)


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def against(value: float, base: float) -> str:
    return f"{value / base - 1:+.2%}".replace("-0.00%", "+0.00%")
