"""Let processes that compile at the same time hand each other the kernels that they finish.

Most of compiling is numba's own Python, which one process cannot spread over cores. The entries
call many of the same kernels, but in another order, so whichever process comes to one first does
it for both. Like `shortcuts`, this needs numba's private parts.
"""

import hashlib
import os
import pickle
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ulsgeo.solvers.compiling import jit, shortcuts


def exchange_through(folder: Path) -> None:
    """Have this process look in a folder for each kernel, and leave there what it compiles."""
    if shortcuts.usable() and shortcuts.is_tested():
        for dispatcher in jit.INNER:
            function = dispatcher.py_func
            dispatcher._cache = _Shelf(folder, f"{function.__module__}.{function.__name__}")


@dataclass
class _Shelf:
    """Stands in for numba's cache of one kernel, and holds code that is yet to be optimised."""

    folder: Path
    name: str

    def load_overload(self, kinds: tuple[Any, ...], context: Any) -> Any:
        from llvmlite.binding import parse_bitcode
        from numba.core.compiler import compile_result

        try:
            signature, description, bitcode = pickle.loads(self._file(kinds).read_bytes())
        except OSError:
            return None
        if signature.args != tuple(kinds):
            return None  # Types can differ and still print alike.
        library = shortcuts.unfinished_library()(context.codegen(), "kernel")
        library._final_module.link_in(parse_bitcode(bitcode))
        library._finalized = True
        return compile_result(
            typing_context=context.typing_context,
            target_context=context,
            entry_point=[].copy,  # Any new builtin will do as a key: Python never calls a kernel.
            signature=signature,
            objectmode=False,
            fndesc=description,
            library=library,
        )

    def save_overload(self, kinds: tuple[Any, ...], result: Any) -> None:
        result.fndesc.typemap = result.fndesc.calltypes = None  # Large, and of no more use.
        parts = (result.signature, result.fndesc, result.library._final_module.as_bitcode())
        partial = self.folder / str(os.getpid())
        with suppress(OSError):  # The other process will then compile it too.
            partial.write_bytes(pickle.dumps(parts))
            partial.replace(self._file(kinds))

    def _file(self, kinds: tuple[Any, ...]) -> Path:
        return self.folder / hashlib.sha256(repr((self.name, kinds)).encode()).hexdigest()[:16]
