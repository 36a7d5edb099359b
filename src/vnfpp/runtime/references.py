"""Named tuples that compiled code passes by reference.

numba copies a tuple, field by field, into every call and variable. With dozens of arrays, that takes most of the
time to compile and much of the time to run.
"""

import hashlib
from functools import cache
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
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


@register_model(_Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@unbox(_Reference)
def _unbox(kind: _Reference, value: Any, unboxing: Any) -> NativeValue:
    # The fields lie on the stack of the wrapper that Python calls. They are invariant only in what it calls, so
    # nothing may be inlined into it.
    for attribute in ("noinline", "optnone"):
        unboxing.builder.function.attributes.add(attribute)
    fields = unboxing.unbox(kind.target, value)
    return NativeValue(cgutils.alloca_once_value(unboxing.builder, fields.value), fields.is_error, fields.cleanup)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:  # type: ignore[override]
        return dict(zip(kind.target.fields, kind.target.types, strict=True)).get(name)


@lower_getattr_generic(_Reference)
def _field(context: Any, builder: Any, kind: _Reference, pointer: Any, name: str) -> Any:
    k = kind.target.fields.index(name)
    field, address = kind.target[k], cgutils.gep_inbounds(builder, pointer, 0, k)
    is_plain = isinstance(field, types.Array) and field.layout == "C" and field.ndim == 1
    value = _load_vector(context, builder, field, address) if is_plain else _load(builder, address)
    return impl_ret_borrowed(context, builder, field, value)


def _load_vector(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    """Most fields are such arrays. All but their place and length is known, which saves two thirds of the code."""
    position = context.data_model_manager[kind].get_field_position
    itemsize = context.get_constant(types.intp, as_dtype(kind.dtype).itemsize)
    known = [element(None) for element in address.type.pointee.elements]
    known[position("itemsize")], known[position("strides")] = itemsize, ir.Constant.literal_array([itemsize])
    data = _load(builder, cgutils.gep_inbounds(builder, address, 0, position("data")))
    length = _load(builder, cgutils.gep_inbounds(builder, address, 0, position("nitems")))
    value = builder.insert_value(address.type.pointee(known), data, position("data"))
    value = builder.insert_value(value, length, position("nitems"))
    return builder.insert_value(value, length, [position("shape"), 0])


def _load(builder: Any, address: Any) -> Any:
    """Load scalar by scalar, each marked as invariant, so that LLVM drops the unused ones and hoists the rest."""
    kind = address.type.pointee
    if not hasattr(kind, "elements"):
        value = builder.load(address)
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value
    value = kind(None)
    for k in range(len(kind.elements)):
        value = builder.insert_value(value, _load(builder, cgutils.gep_inbounds(builder, address, 0, k)), k)
    return value
