"""The last release as a peer, unpacked from this clone."""

import subprocess
from pathlib import Path

from benchmarks.harness import RESULTS, ROOT, MissingError

RELEASE = "8953e6d"


def release_folder() -> Path:
    folder = RESULTS / "release"
    if not (folder / "ulsgeo").exists():
        git = subprocess.run(["git", "archive", RELEASE, "ulsgeo"], capture_output=True, cwd=ROOT)
        if git.returncode:
            raise MissingError(f"the commit {RELEASE} is not in this clone")
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=git.stdout, cwd=folder, check=True)
    return folder
