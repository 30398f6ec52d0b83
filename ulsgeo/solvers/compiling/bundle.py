"""Named groups of arrays that kernels receive as one pointer.

A named tuple would do, but numba passes one by value: some hundreds of arguments to every call
here, which is slow both to compile and to run. A bundle keeps each array's address and shape in a
small directory, and this module teaches numba to read a field from it, through numba's low-level
extension API.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

SLOT = 4
"""Words of the directory for each field: an address, and up to three extents."""
_WORD = ir.IntType(64)


@dataclass(frozen=True, eq=False)
class Bundle:
    """Subclasses are frozen dataclasses whose fields are C-ordered arrays or other bundles."""

    def __post_init__(self) -> None:
        members = {field.name: getattr(self, field.name) for field in fields(self)}
        directory = np.zeros((len(members), SLOT), np.uint64)
        for slot, member in zip(directory, members.values(), strict=True):
            if isinstance(member, Bundle):
                slot[0] = vars(member)["_address"]
            elif member.flags.c_contiguous:
                slot[: 1 + member.ndim] = (member.ctypes.data, *member.shape)
            else:
                raise ValueError(f"{type(self).__name__} holds an array that is not in C order")
        kinds = tuple((name, _kind_of(member)) for name, member in members.items())
        vars(self).update(
            _directory=directory,
            _address=directory.ctypes.data,
            _numba_type_=_BundleType(type(self).__name__, kinds),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy through the constructor, as the addresses belong to the original."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def _kind_of(member: Any) -> Any:
    if isinstance(member, Bundle):
        return vars(member)["_numba_type_"]
    return _array_type(member.dtype, member.ndim, member.flags.writeable)


@cache
def _array_type(dtype: np.dtype[Any], dimensions: int, writeable: bool) -> Any:
    """`numba.typeof` would describe a table's record anew for each of a search's many designs."""
    return types.Array(numba.from_dtype(dtype), dimensions, "C", readonly=not writeable)


class _BundleType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, kinds: tuple[tuple[str, Any], ...]) -> None:
        self.kinds = kinds
        super().__init__(name)

    @property
    def key(self) -> tuple[Any, ...]:
        return self.name, self.kinds


class _BundleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


class _BundleFields(AttributeTemplate):  # type: ignore[misc]
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return dict(kind.kinds).get(name)


def _unbox(kind: _BundleType, bundle: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(bundle, "_address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(context.builder.bitcast(pointer, _WORD.as_pointer()))


def _read_field(context: Any, builder: Any, kind: _BundleType, directory: Any, name: str) -> Any:
    """Emit code that makes an array, or an inner bundle, from its slot in the directory."""
    members = dict(kind.kinds)
    member, slot = members[name], SLOT * list(members).index(name)

    def word(offset: int, pointee: Any = None) -> Any:
        place = builder.gep(directory, [_WORD(slot + offset)], inbounds=True)
        value = builder.load(
            place if pointee is None else builder.bitcast(place, pointee.as_pointer())
        )
        # A directory never changes, so LLVM may keep its words in registers across any store.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(member, _BundleType):
        return word(0, _WORD.as_pointer())
    array = context.make_array(member)(context, builder)
    shape = [word(1 + axis) for axis in range(member.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(member.dtype)))]
    for extent in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], extent))
    data = word(0, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


register_model(_BundleType)(_BundleModel)
infer_getattr(_BundleFields)
unbox(_BundleType)(_unbox)
lower_getattr_generic(_BundleType)(_read_field)
