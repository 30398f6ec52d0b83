"""Release 1 as a peer: from the folder in ULSGEO_RELEASE_1, or else unpacked from this clone."""

import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from benchmarks.harness import NO_BOUND, RESULTS, ROOT, MissingError, Record, once, summary_in
from ulsgeo.model.parameters import Parameters

RELEASE_1 = "40e7f46"


def release_folder() -> Path:
    if given := os.environ.get("ULSGEO_RELEASE_1"):
        return Path(given)
    folder = RESULTS / "release-1"
    if not (folder / "ulsgeo").exists():
        git = subprocess.run(["git", "archive", RELEASE_1, "ulsgeo"], capture_output=True, cwd=ROOT)
        if git.returncode:
            raise MissingError("release 1 is not in this clone; set ULSGEO_RELEASE_1")
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=git.stdout, cwd=folder, check=True)
    return folder


def command(source: Path, *arguments: object, **environment: str) -> float:
    """Run the command line of the package in a folder, and return its seconds."""
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "ulsgeo", *map(str, arguments), "--quiet", "--force"],
        env=os.environ | {"PYTHONPATH": str(source)} | environment,
        cwd=source,
        check=True,
    )
    return time.perf_counter() - started


def released(name: str, problem: Path, *options: object) -> Record:
    """Solve a problem with release 1, on two cores."""

    def measure(folder: Path) -> Record:
        copy = _as_release_1(problem, folder / "given.gpkg")
        out = ("--out", folder / "out", "--workers", 2)
        command(release_folder(), "solve", copy, *out, *options, *NO_BOUND)
        summary = summary_in(folder / "out")
        return dict(summary["objectives"] | summary["solver"])

    return once(name, measure)


def _as_release_1(problem: Path, copy: Path) -> Path:
    """Copy a problem file without the parameters that release 1 would refuse."""
    listing = "from ulsgeo.model.parameters import Parameters; print(*Parameters.model_fields)"
    known = subprocess.check_output(
        [sys.executable, "-c", listing], cwd=release_folder(), text=True
    )
    newer = set(Parameters.model_fields) - set(known.split())
    shutil.copyfile(problem, copy)
    with closing(sqlite3.connect(copy)) as file, file:
        file.executemany("DELETE FROM parameters WHERE name = ?", [(name,) for name in newer])
    return copy
