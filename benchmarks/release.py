"""The last release as a peer, unpacked from this clone."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

from benchmarks.cities import TIMED_CITIES, study_of
from benchmarks.harness import (
    RESULTS,
    ROOT,
    MissingError,
    Record,
    against,
    check,
    markdown,
    once,
    summary_in,
    ulsgeo,
)

RELEASE = "558ec63"


def release() -> str:
    """Return our seconds and totals on plain problems, against the release's."""
    rows = []
    for city in TIMED_CITIES:
        ours, theirs = once(f"beside/{city}", partial(side_by_side, city)).values()
        seconds = [
            f"{ours[step]:.0f} (×{ours[step] / theirs[step]:.2f})"
            for step in ("prepare", "seconds")
        ]
        rows.append((city, *seconds, against(ours["total"], theirs["total"])))
    steps = (f"`{step}`, seconds (÷ {RELEASE}'s)" for step in ("prepare", "solve"))
    return markdown(("City", *steps, "Total against its"), rows)


def side_by_side(city: str, folder: Path, options: tuple[str, ...] = ()) -> Record:
    """Run both at once, so that both meet the same changes of the machine.

    Each prepares the city, and both then solve the release's problem, so that totals compare.
    """
    sources = {"ours": ROOT, "theirs": _release_folder()}
    study = study_of(city, folder, *options, source=sources["theirs"])

    def prepare(name: str) -> float:
        out = folder / f"{name}-problem"
        return ulsgeo("prepare", study, "--out", out, source=sources[name]).seconds

    def solve(name: str) -> Record:
        own = ("--out", folder / name, "--workers", 1)
        usage = ulsgeo("solve", folder / "theirs-problem/problem.gpkg", *own, source=sources[name])
        return {"seconds": usage.seconds, "total": summary_in(folder / name)["objectives"]["total"]}

    with ThreadPoolExecutor(2) as pool:
        prepared = list(pool.map(prepare, sources))
        runs = zip(sources, pool.map(solve, sources), prepared, strict=True)
        records = {name: run | {"prepare": seconds} for name, run, seconds in runs}
    check(folder / "ours")
    return records


@cache
def _release_folder() -> Path:
    """Return the release's package, with its kernels and ours compiled."""
    folder = unpacked(RELEASE)
    for source in (folder, ROOT):
        ulsgeo("demo", "--out", RESULTS / "warm" / source.name, "--time-limit", 1, source=source)
    return folder


def unpacked(commit: str) -> Path:
    """Return a folder that holds the package as it was at a commit."""
    folder = RESULTS / commit
    if not (folder / "ulsgeo").exists():
        git = subprocess.run(["git", "archive", commit, "ulsgeo"], capture_output=True, cwd=ROOT)
        if git.returncode:
            raise MissingError(f"the commit {commit} is not in this clone")
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=git.stdout, cwd=folder, check=True)
    return folder
