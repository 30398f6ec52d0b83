"""How kernels are compiled, and the record tables that they work on.

Kernels never allocate. Only `entry` functions can be called from Python, unless the environment
has NUMBA_DISABLE_JIT=1: then all of them run as plain Python, under a debugger or coverage.
"""

from collections.abc import Callable
from functools import cache
from operator import itemgetter, setitem
from typing import Annotated, Any, Protocol, TypeVar, cast, overload

import numba
import numpy as np

from ulsgeo.solvers.compiling import shortcuts
from ulsgeo.solvers.compiling.cache import healing, in_own_folder

Function = TypeVar("Function", bound=Callable[..., Any])
Row = TypeVar("Row")
Index = Annotated[int, "unsigned"]
"""A record field that is never negative, so that indexing by it needs no sign check."""

INTERPRETED = bool(numba.config.DISABLE_JIT)
unsigned = cast("Callable[[int], int]", int if INTERPRETED else np.uint32)
"""Marks an index as not negative, which spares numba the test for counting from the end."""
signed = cast("Callable[[int], int]", int if INTERPRETED else np.int64)
"""Gives a number the usual integer type, so that it can share a variable with others."""

# Sums may be reordered, but infinity keeps its meaning: it marks links that are not allowed.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "nsz", "contract"}}
_FIELD_TYPES = {float: np.float64, int: np.int32, Index: np.uint32, bool: np.bool_}


class RecordArray(Protocol[Row]):
    """A structured array whose records have the fields of `Row`."""

    @overload
    def __getitem__(self, key: int | tuple[int, int]) -> Row: ...
    @overload
    def __getitem__(self, key: str | slice) -> Any: ...
    def __setitem__(self, key: int | str | slice, value: Any) -> None: ...
    def __len__(self) -> int: ...
    def copy(self) -> "RecordArray[Row]": ...


def table(row: type[Row], shape: int | tuple[int, int] = 1, **columns: Any) -> RecordArray[Row]:
    """Return a table with a column for each annotation of `row`; those not given are zero."""
    fields = [(name, _FIELD_TYPES[kind]) for name, kind in row.__annotations__.items()]
    dtype = np.dtype(fields, align=True)
    records = np.zeros(
        shape, np.dtype((_with_attributes(cast("Any", row)), dtype)) if INTERPRETED else dtype
    )
    for name, values in columns.items():
        records[name] = values
    return cast("RecordArray[Row]", records)


@cache
def _with_attributes(row: Any) -> Any:
    """Return a type of record whose fields are attributes. `np.record` is many times slower."""

    def field(name: str) -> property:
        return property(itemgetter(name), lambda record, value: setitem(record, name, value))

    return type(row.__name__, (np.void,), {name: field(name) for name in row.__annotations__})


def kernel(function: Function) -> Function:
    """Compile a function whose loops are too short to be worth unrolling."""
    return _inner(function, "noinline", "optsize")


def hot(function: Function) -> Function:
    """Compile a function whose loops are worth unrolling and vectorising."""
    return _inner(function, "noinline")


def inlined(function: Function) -> Function:
    """Compile a small function, to be inlined in each of its callers."""
    return _inner(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and releases the GIL."""
    if INTERPRETED:
        # Compiled code wraps integers round and divides by zero in silence, and relies on it.
        return np.errstate(all="ignore")(function)
    with in_own_folder() as cached:
        options = _OPTIONS | shortcuts.entry_options()
        compiled = numba.njit(cache=cached, nogil=True, **options)(function)
    return cast("Function", healing(compiled) if cached else compiled)


def _inner(function: Function, *attributes: str) -> Function:
    """Compile a function that only other kernels call, with LLVM's function attributes."""
    options = _OPTIONS | shortcuts.inner_options(attributes)
    compiled = numba.njit(forceinline=not attributes, **options)(function)
    return cast("Function", shortcuts.compiled_once(compiled))
