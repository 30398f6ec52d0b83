"""How kernels are compiled and cached, and the record tables that they work on.

Kernels never allocate, so they are compiled without numba's reference counting, which would
otherwise cost more than most of them do. Only `entry` functions can be called from Python.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Annotated, Any, Protocol, TypeVar, cast, overload

import numba
import numpy as np
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from ulsgeo.solvers.kernels.cache import in_own_folder

Function = TypeVar("Function", bound=Callable[..., Any])
Row = TypeVar("Row")
Index = Annotated[int, "unsigned"]
"""A record field that is never negative, so that indexing by it needs no sign check."""
unsigned = cast("Callable[[int], int]", np.uint32)
signed = cast("Callable[[int], int]", np.int64)

_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "nsz", "contract"},
}
_FIELD_TYPES = {float: np.float64, int: np.int32, Index: np.uint32, bool: np.bool_}


class Table(Protocol[Row]):
    """A structured array whose records have the fields of `Row`."""

    @overload
    def __getitem__(self, key: int | tuple[int, int]) -> Row: ...
    @overload
    def __getitem__(self, key: str | slice) -> Any: ...
    def __setitem__(self, key: int | str | slice, value: Any) -> None: ...
    def __len__(self) -> int: ...
    def copy(self) -> "Table[Row]": ...


def table(row: type[Row], shape: int | tuple[int, int] = 1, **columns: Any) -> Table[Row]:
    """Return a table with a column for each annotation of `row`; those not given are zero."""
    fields = [(name, _FIELD_TYPES[kind]) for name, kind in row.__annotations__.items()]
    records = np.zeros(shape, np.dtype(fields, align=True))
    for name, values in columns.items():
        records[name] = values
    return cast("Table[Row]", records)


class _Unfinished(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into its callers, and so is optimised once, in the entry.

    numba would optimise and assemble each function with all its callees at every level of the
    call tree, which takes minutes here.
    """

    attributes: tuple[str, ...] = ()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            own = not function.is_declaration and function.linkage == Linkage.external
            for attribute in self.attributes if own else ():
                function.add_function_attribute(attribute)

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Stand in for the execution engine, which holds nothing of this code."""
        return SimpleNamespace(set_env=lambda name, environment: None)


def _inner(function: Function, *attributes: str) -> Function:
    """Compile a function that only other kernels call, with LLVM's function attributes."""

    class InnerCompiler(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            self.state.library = _Unfinished(self.state.targetctx.codegen(), "kernel")
            self.state.library.attributes = attributes
            return super().define_pipelines()

    options = {
        "no_cpython_wrapper": True,
        "pipeline_class": InnerCompiler,
        "forceinline": not attributes,
    }
    return cast("Function", numba.njit(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile a function whose loops are too short to be worth unrolling."""
    return _inner(function, "noinline", "optsize")


def hot(function: Function) -> Function:
    """Compile a function whose loops are worth unrolling and vectorising."""
    return _inner(function, "noinline")


def inlined(function: Function) -> Function:
    """Compile a small function into each of its callers."""
    return _inner(function)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It is cached, and releases the GIL."""
    with in_own_folder() as cached:
        return cast("Function", numba.njit(cache=cached, nogil=True, **_OPTIONS)(function))
