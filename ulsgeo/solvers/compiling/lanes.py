"""Vector instructions for the kernels: blocks of eight numbers, or lanes, worked on at once.

A load vector is too short for the compiler to vectorise a loop over it, and the search does little
else than add and compare them. LLVM splits a block of lanes into whatever registers the processor
has. Each function here is plain numpy, followed by the code that numba emits in its place.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing import signature
from numba.extending import lower_builtin, models, register_model, type_callable

from ulsgeo.model.arrays import Floats

LANES = 8
_BLOCK, _PLACE = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


def in_blocks(count: int) -> int:
    """Return the length of the fewest whole blocks that hold so many numbers."""
    return -(-count // LANES) * LANES


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros that start on a cache line, so that no block lies across two lines."""
    size = int(np.prod(shape))
    spare = np.zeros(size + LANES)
    start = -spare.ctypes.data // spare.itemsize % LANES
    return spare[start : start + size].reshape(shape)


def lanes(values: Floats, start: int) -> Floats:
    """Return the block from `start`. Blocks can be added and multiplied."""
    return values[start : start + LANES].copy()


def put(values: Floats, start: int, block: Floats) -> None:
    values[start : start + LANES] = block


def spread(value: float) -> Floats:
    return np.full(LANES, value)


def higher(first: Floats, second: Floats) -> Floats:
    return np.maximum(first, second)


def highest(block: Floats) -> float:
    return float(block.max())


def summed(block: Floats) -> float:
    return float(block.sum())


class _Lanes(types.Type):  # type: ignore[misc]
    pass


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _BLOCK)


def _address(builder: Any, values: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(values, [start], inbounds=True), _BLOCK.as_pointer())


def _load(builder: Any, values: Any, start: Any) -> Any:
    return builder.load(_address(builder, values, start), align=8)


def _store(builder: Any, values: Any, start: Any, block: Any) -> None:
    builder.store(block, _address(builder, values, start), align=8)


def _shuffled(builder: Any, block: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(block, block, ir.VectorType(_PLACE, len(places))(places))


def _spread(builder: Any, value: Any) -> Any:
    return _shuffled(builder, builder.insert_element(_BLOCK(None), value, _PLACE(0)), [0] * LANES)


def _higher(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _folded(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Return code that combines the halves of a block, and their halves, down to one number."""

    def fold(builder: Any, block: Any) -> Any:
        while half := block.type.count // 2:
            low, high = (list(range(start, start + half)) for start in (0, half))
            block = combine(
                builder, _shuffled(builder, block, low), _shuffled(builder, block, high)
            )
        return builder.extract_element(block, _PLACE(0))

    return fold


def _teach(function: Any, emit: Callable[..., Any], result: Any, *kinds: Any) -> None:
    """Have numba emit a function inline. An array reaches `emit` as the address of its data."""

    @wraps(function)
    def typed(*given: Any) -> Any:
        pairs = list(zip(given, kinds, strict=False))
        if len(given) != len(kinds) or any(kind is _LANES and own != kind for own, kind in pairs):
            return None
        return signature(result, *[own if kind is types.Array else kind for own, kind in pairs])

    def lowered(context: Any, builder: Any, called: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(called.args, arguments, strict=True)
        ]
        return emit(builder, *values) or context.get_dummy_value()

    type_callable(function)(lambda _: typed)
    lower_builtin(function, *kinds)(lowered)


_LANES = _Lanes("Lanes")
register_model(_Lanes)(_LanesModel)
_teach(lanes, _load, _LANES, types.Array, types.int64)
_teach(put, _store, types.none, types.Array, types.int64, _LANES)
_teach(spread, _spread, _LANES, types.float64)
_teach(higher, _higher, _LANES, _LANES, _LANES)
_teach(highest, _folded(_higher), types.float64, _LANES)
_teach(summed, _folded(ir.IRBuilder.fadd), types.float64, _LANES)
_teach(operator.add, ir.IRBuilder.fadd, _LANES, _LANES, _LANES)
_teach(operator.mul, ir.IRBuilder.fmul, _LANES, _LANES, _LANES)
