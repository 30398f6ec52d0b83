"""The errors and the warning that a user can meet."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file or setting cannot be used. The command line exits with status 2."""


class SystemFailure(InputError, OSError):
    """A disk, a file or a cluster let the run down. Catch it as either of its bases."""


class InfeasibleError(ValueError):
    """No layout meets the constraints, or none was found. The command line exits with status 3."""


class PlanningWarning(UserWarning):
    """Something was assumed, dropped or left unserved, and the run went on."""


def warn(text: str) -> None:
    """Issue a `PlanningWarning`, from the line that called into ulsgeo."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("ulsgeo."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, PlanningWarning, stacklevel=level)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any `InputError` in the block with what it is about."""
    try:
        yield
    except SystemFailure:
        raise
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def in_a_sentence(error: BaseException) -> str:
    """Say what the system refused, with no error number."""
    text = str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory. Close other programs, or use fewer --workers."
    if "disk is full" in text or "No space left" in text:  # SQLite's and GDAL's words for it.
        return "the disk is full. Free some space."
    if isinstance(error, OSError) and error.strerror:
        text = error.strerror + (f" ({error.filename})" if error.filename else "")
    text = text.rstrip(".") or type(error).__name__
    return f"{text}."
