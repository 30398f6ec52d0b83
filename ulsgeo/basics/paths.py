"""Names by which the compiled libraries can open a file whose own name they would misread."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path

from pyogrio.util import vsi_path


@contextmanager
def for_gdal(path: Path) -> Iterator[Path]:
    """Yield a path to give pyogrio, which takes `!` for the end of an archive's name.

    It may be read or, if the file's own name is plain, written.
    """
    path = path.absolute()
    if vsi_path(path) == str(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if vsi_path(path.name) == path.name:
            (folder / "linked").symlink_to(path.parent, target_is_directory=True)
            yield folder / "linked" / path.name
            return
        for part in path.parent.iterdir():
            if part.name.startswith(path.stem):
                _link(part, folder / f"linked{part.name.removeprefix(path.stem)}")
        yield folder / f"linked{path.suffix}"


@contextmanager
def for_osmium(path: Path) -> Iterator[str]:
    """Yield an ASCII name to give osmium, which on Windows can open no other.

    The file's own name must be ASCII: see `with_ascii_name`. The block may run in another working
    folder, so it should only open the file.
    """
    path = path.absolute()
    if str(path).isascii():
        yield str(path)
    else:
        with chdir(path.parent):
            yield path.name


def with_ascii_name(path: Path, folder: Path) -> Path:
    """Return a file itself if its own name is ASCII, or else a link or a copy in `folder`."""
    if path.name.isascii():
        return path
    _link(path.absolute(), folder / "linked")
    return folder / "linked"


def _link(target: Path, link: Path) -> None:
    try:
        link.symlink_to(target, target_is_directory=target.is_dir())
    except OSError:  # Windows lets few users make links.
        shutil.copyfile(target, link)
