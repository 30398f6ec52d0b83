"""What the kernels ask of numba's private parts, to compile and run faster.

Three things are gained: no reference counting, which would cost more than most kernels do; code
that is optimised once, where numba would do so again at every level of the call tree; and one copy
of each function, where numba would compile another for each kind of integer.

Without them the kernels solve the same model, but a seed may give another layout: LLVM then adds
in another order, and a last digit decides a move. So may a new numba, or another processor.
"""

from functools import cache
from types import SimpleNamespace
from typing import Any

import numba

TESTED = ("0.68.",)
"""The versions that pyproject.toml allows. On another, the shortcuts are first tried out."""
_UNCOUNTED = {"_nrt": False, "no_cfunc_wrapper": True}
_IDLE_PASSES = ("InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites")
"""They search every function for closures and array expressions, which no kernel has."""


@cache
def usable() -> bool:
    """Return whether this numba has the private parts, and they work as they did."""
    if numba.config.DISABLE_JIT:
        return False
    try:
        options = _linked_only(("noinline",))
        if numba.__version__.startswith(TESTED):
            return True
        callee = _widening(numba.njit(**options)(lambda number: number + 1))
        return bool(numba.njit(**_UNCOUNTED)(lambda number: 2 * callee(number))(1) == 4)
    except Exception:  # A private part may change in any way.
        return False


def entry_options() -> dict[str, Any]:
    """Return numba's options for a function that Python calls."""
    return _UNCOUNTED if usable() else {}


def inner_options(attributes: tuple[str, ...]) -> dict[str, Any]:
    """Return numba's options for a function that only other kernels call."""
    return _linked_only(attributes) if usable() else {}


def compiled_once(dispatcher: Any) -> Any:
    """Return a compiled function that takes every integer as int64, and no value as a literal."""
    return _widening(dispatcher) if usable() else dispatcher


def _widening(dispatcher: Any) -> Any:
    def widened(kind: Any) -> Any:
        kind = numba.types.unliteral(kind)
        return numba.int64 if isinstance(kind, numba.types.Integer) else kind

    usual = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: usual(tuple(map(widened, kinds)), named)
    return dispatcher


@cache
def _linked_only(attributes: tuple[str, ...]) -> dict[str, Any]:
    """Return options under which a function is left unoptimised until an entry links it in."""
    from numba.core.compiler import Compiler

    library = _unfinished_library(attributes)

    class InnerCompiler(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), "kernel")
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [
                each for each in pipeline.passes if each[0].__name__ not in _IDLE_PASSES
            ]
            pipeline.finalize()
            return [pipeline]

    return _UNCOUNTED | {"no_cpython_wrapper": True, "pipeline_class": InnerCompiler}


def _unfinished_library(attributes: tuple[str, ...]) -> Any:
    """Return a class of libraries that only give their functions these attributes."""
    from llvmlite.binding import Linkage
    from numba.core.codegen import JITCodeLibrary

    class Unfinished(JITCodeLibrary):  # type: ignore[misc]
        def _optimize_final_module(self) -> None:
            for function in self._final_module.functions:
                own = not function.is_declaration and function.linkage == Linkage.external
                for attribute in attributes if own else ():
                    function.add_function_attribute(attribute)

        def _finalize_final_module(self) -> None:
            self._finalized = True

        @property
        def codegen(self) -> Any:
            """Stand in for the execution engine, which holds nothing of this code."""
            return SimpleNamespace(set_env=lambda name, environment: None)

    return Unfinished
