"""Named tuples that compiled code passes by reference.

numba copies a tuple, field by field, into every call and variable. With dozens of arrays, that takes most of the
time to compile and much of the time to run.
"""

import hashlib
from collections.abc import Iterator
from functools import cache, reduce
from itertools import accumulate
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, typeof_impl, unbox
from numba.np.numpy_support import as_dtype

T = TypeVar("T", bound=type)


def by_reference(cls: T) -> T:
    """Kernels can then read the fields of such a tuple and pass it on, but not make, unpack or return one."""

    @typeof_impl.register(cls)
    def _(value: Any, context: Any) -> Any:
        return _reference_to(cls, tuple([_type_of(field, context) for field in value]))

    return cls


# Each call of a kernel asks for the type of every field. Making those anew would cost more than a small kernel does.
_array_types: dict[tuple[Any, ...], Any] = {}


def _type_of(value: Any, context: Any) -> Any:
    if type(value) is not np.ndarray:
        return typeof_impl(value, context)
    flags = value.flags
    key = value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if key not in _array_types:
        _array_types[key] = typeof_impl(value, context)
    return _array_types[key]


@cache
def _reference_to(cls: type, fields: tuple[Any, ...]) -> "_Reference":
    return _Reference(types.NamedTuple(fields, cls))


class _Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        digest = hashlib.sha256(f"{target.instance_class.__module__} {target}".encode()).hexdigest()[:12]
        super().__init__(f"{target.instance_class.__name__}_{digest}")


# A reference points to a table of 8-byte slots. An array takes those of numba's own structure, and anything else one.
_SLOT = ir.IntType(64)
_LENGTH, _DATA, _SHAPE = 2, 4, 5  # an array's fields, and slots. Its strides follow its shape


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, _SLOT.as_pointer())


@cache
def _slots(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_slots, cast(Any, kind)))
    return _SHAPE + 2 * kind.ndim if isinstance(kind, types.Array) else 1


def _with_first_slots(fields: Any, first: int) -> list[tuple[Any, int]]:
    return list(zip(fields, accumulate(map(_slots, fields), initial=first), strict=False))


def _address(builder: Any, table: Any, slot: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(table, [_SLOT(slot)], inbounds=True), kind.as_pointer())


@unbox(_Reference)
def _unbox(kind: _Reference, value: Any, unboxing: Any) -> NativeValue:
    # The table lies on the stack of the wrapper that Python calls. It is invariant only in what that calls, so
    # nothing may be inlined into it.
    builder = unboxing.builder
    for attribute in ("noinline", "optnone"):
        builder.function.attributes.add(attribute)
    table = cgutils.alloca_once(builder, _SLOT, size=_slots(kind.target))
    return NativeValue(table, reduce(builder.or_, _fill(unboxing, kind.target, value, table, 0), cgutils.false_bit))


def _fill(unboxing: Any, kind: Any, value: Any, table: Any, slot: int) -> Iterator[Any]:
    """Write a Python object to its slots. Yields whether each part failed."""
    builder, python = unboxing.builder, unboxing.pyapi
    if isinstance(kind, types.BaseTuple):
        for k, (field, first) in enumerate(_with_first_slots(kind, slot)):
            yield from _fill(unboxing, field, python.tuple_getitem(value, k), table, first)
    elif isinstance(kind, types.Array):  # which cannot fail, as its type was read from it just now
        signature = ir.FunctionType(cgutils.int32_t, [python.pyobj, cgutils.voidptr_t])
        describe = cgutils.get_or_insert_function(builder.module, signature, "numba_adapt_ndarray")
        builder.call(describe, [value, _address(builder, table, slot, cgutils.int8_t)])
    else:
        native = unboxing.unbox(kind, value)
        builder.store(native.value, _address(builder, table, slot, native.value.type))
        yield native.is_error


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.target.fields, kind.target.types, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, table: Any, name: str) -> Any:
    field, slot = _with_first_slots(kind.target, 0)[kind.target.fields.index(name)]
    return _read(context, builder, field, table, slot)


def _read(context: Any, builder: Any, kind: Any, table: Any, slot: int) -> Any:
    if isinstance(kind, types.BaseTuple):
        fields = [_read(context, builder, field, table, first) for field, first in _with_first_slots(kind, slot)]
        return context.make_tuple(builder, kind, fields)
    if isinstance(kind, types.Array):
        return _read_array(context, builder, kind, table, slot)
    return _load(builder, table, slot, context.get_value_type(kind))


def _read_array(context: Any, builder: Any, kind: Any, table: Any, slot: int) -> Any:
    """What follows from its type is not loaded, which halves the code for most."""
    structure, itemsize = context.get_value_type(kind), _SLOT(as_dtype(kind.dtype).itemsize)
    no_owner, empty = structure.elements[0](None), [_SLOT(0)] * kind.ndim
    shape, strides = map(ir.Constant.literal_array, (empty, [*empty[1:], itemsize]))
    array = structure([no_owner, no_owner, _SLOT(0), itemsize, structure.elements[_DATA](None), shape, strides])
    array = builder.insert_value(array, _load(builder, table, slot + _DATA, structure.elements[_DATA]), _DATA)
    length = _load(builder, table, slot + _LENGTH, _SLOT)
    array = builder.insert_value(array, length, _LENGTH)
    for axis in range(kind.ndim):
        extent = length if kind.ndim == 1 else _load(builder, table, slot + _SHAPE + axis, _SLOT)
        array = builder.insert_value(array, extent, [_SHAPE, axis])
        if kind.layout != "C" or axis < kind.ndim - 1:
            stride = _load(builder, table, slot + _SHAPE + kind.ndim + axis, _SLOT)
            array = builder.insert_value(array, stride, [_SHAPE + 1, axis])
    return array


def _load(builder: Any, table: Any, slot: int, kind: Any) -> Any:
    """It is marked as invariant, so that LLVM drops the unused ones and hoists the rest."""
    value = builder.load(_address(builder, table, slot, kind))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
