"""The ways in which a function is compiled.

Compiled code releases the GIL and runs without numba's runtime. So it cannot allocate, and threads that share
an array do not fight over its reference count. Python allocates; kernels fill.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from vnfpp.runtime.arrays import INTERPRETED
from vnfpp.runtime.cache import attach_cache
from vnfpp.runtime.compiling.pipeline import FragmentCompiler, MachineCodeCompiler

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """An entry point: Python calls it, and its machine code is cached on disk."""
    if INTERPRETED:
        return np.errstate(all="ignore")(function)  # integers wrap and floats overflow, as when compiled
    dispatcher = _dispatcher(function, pipeline_class=MachineCodeCompiler)
    dispatcher.get_call_template = partial(_refuse_compiled_caller, function.__name__)
    attach_cache(dispatcher)
    return dispatcher


def _refuse_compiled_caller(name: str, *call: Any) -> NoReturn:
    raise TypeError(f"only Python can call the kernel {name}. Move its body to a @subroutine.")


def subroutine(function: F) -> F:
    """A function that only compiled code may call. Its machine code is cached too, and all its callers share that."""
    # Left unsaid, `forceinline` is inherited from the first caller compiled.
    dispatcher = _internal(function, pipeline_class=MachineCodeCompiler, forceinline=False)
    if not INTERPRETED:
        attach_cache(dispatcher)
    return dispatcher


def inline(function: F) -> F:
    """A subroutine for inner loops, where passing tuples of arrays would cost more than the work."""
    return _internal(function, pipeline_class=FragmentCompiler, forceinline=True)


def view(function: F) -> F:
    """A subroutine that returns a slice or a record. It is pasted into its caller, as a return would copy it."""
    return _internal(function, pipeline_class=FragmentCompiler, inline="always")


class _Internal(CPUDispatcher):
    def __call__(self, *args: Any, **keywords: Any) -> NoReturn:  # without a wrapper, numba would crash here
        raise TypeError(f"only compiled code can call {self.py_func.__name__}. Call it from a @kernel.")


def _internal(function: F, **options: Any) -> F:
    if INTERPRETED:
        return function
    dispatcher = _dispatcher(function, no_cpython_wrapper=True, **options)
    dispatcher.__class__ = _Internal
    return dispatcher


def _dispatcher(function: F, **options: Any) -> Any:
    dispatcher: Any = numba.jit(nopython=True, **_OPTIONS, **options)(function)  # type: ignore[call-overload]
    resolve = dispatcher.get_call_template
    # Left alone, numba compiles a callee again for each integer width and each literal argument.
    dispatcher.get_call_template = lambda args, keywords: resolve(tuple(map(_widen, args)), keywords)
    return dispatcher


def _widen(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind != types.uint64 else kind


@intrinsic
def _memmove(typing_context: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        to, origin = (context.make_array(t)(context, builder, a) for t, a in zip(signature.args, args, strict=True))
        cgutils.raw_memmove(builder, to.data, origin.data, origin.nitems, origin.itemsize)

    if target.dtype == source.dtype and target.layout == source.layout == "C":
        return types.void(target, source), generate
    return None


@intrinsic
def _memset(typing_context: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        array = context.make_array(target)(context, builder, args[0])
        cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)

    return (types.void(target), generate) if target.layout == "C" else None


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(
            builder.gep(data, [context.cast(builder, args[1], index, types.intp)]), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        to_read_into_every_cache = map(cgutils.int32_t, (0, 3, 1))
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, *to_read_into_every_cache],
        )

    return (types.void(array, index), generate) if array.layout == "C" else None


def _clear(target: Any) -> None:
    target[...] = 0


def _overwrite(target: Any, source: Any) -> None:
    target.reshape(-1)[: source.size] = source.reshape(-1).copy()


# zero(target) clears an array of any kind, records included.
zero: Callable[[Any], None] = _clear if INTERPRETED else _memset  # type: ignore[assignment]
# copy(target, source) writes `source` over the start of `target`. They may overlap.
# numba's own slice assignment allocates.
copy: Callable[[Any, Any], None] = _overwrite if INTERPRETED else _memmove  # type: ignore[assignment]
# prefetch(array, flat_index) starts to load an element that will be needed soon. It may lie outside the array.
prefetch: Callable[[Any, Any], None] = (lambda array, index: None) if INTERPRETED else _prefetch  # type: ignore[assignment]


@inline
def contains(values: Any, value: int) -> bool:
    """`value in values`, which numba can compile only with its runtime."""
    for other in values:  # noqa: SIM110  # nor does it have generator expressions
        if other == value:
            return True
    return False
