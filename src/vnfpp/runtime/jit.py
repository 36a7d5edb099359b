"""The ways in which a function is compiled.

Compiled code releases the GIL and runs without numba's runtime. So it cannot allocate, and threads that share
an array do not fight over its reference count. Python allocates; kernels fill.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NoReturn, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from vnfpp.runtime.arrays import INTERPRETED
from vnfpp.runtime.cache import Cache
from vnfpp.runtime.garbage import without_collecting
from vnfpp.runtime.linking import FragmentCompiler, MachineCodeCompiler
from vnfpp.runtime.progress import log

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """An entry point: Python calls it, and its machine code is cached on disk."""
    if INTERPRETED:
        return np.errstate(all="ignore")(function)  # integers wrap and floats overflow, as when compiled
    return _compiled(_Kernel, function, MachineCodeCompiler)


def subroutine(function: F) -> F:
    """A function that only compiled code may call. Its machine code is cached too, and all its callers share that."""
    # Left unsaid, `forceinline` is inherited from the first caller compiled.
    return _compiled(_Subroutine, function, MachineCodeCompiler, no_cpython_wrapper=True, forceinline=False)


def inline(function: F) -> F:
    """A subroutine for inner loops, where passing tuples of arrays would cost more than the work."""
    return _compiled(_Callee, function, FragmentCompiler, no_cpython_wrapper=True, forceinline=True)


def view(function: F) -> F:
    """A subroutine that returns a slice or a record. It is pasted into its caller, as a return would copy it."""
    return _compiled(_Callee, function, FragmentCompiler, no_cpython_wrapper=True, inline="always")


def _compiled(kind: type, function: F, compiler: type, **options: Any) -> F:
    if INTERPRETED:
        return function
    return kind(function, locals={}, targetoptions=_OPTIONS | options, pipeline_class=compiler)


class _Cached(CPUDispatcher):
    def __init__(self, function: Any, **options: Any) -> None:
        super().__init__(function, **options)
        self._cache = Cache(function.__module__, function.__name__)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock:
            if signature in self.overloads or self._cache.read(signature):
                return super().compile(signature)
            _say_that_it_compiles()
            with self._cache.claim(signature), without_collecting():
                return super().compile(signature)


class _Kernel(_Cached):
    def get_call_template(self, args: Any, keywords: Any) -> NoReturn:
        raise TypeError(f"only Python can call the kernel {self.py_func.__name__}. Move its body to a @subroutine.")


class _Callee(CPUDispatcher):
    def __call__(self, *args: Any, **keywords: Any) -> NoReturn:  # without a wrapper, numba would crash here
        raise TypeError(f"only compiled code can call {self.py_func.__name__}. Call it from a @kernel.")

    def get_call_template(self, args: Any, keywords: Any) -> Any:
        """Left alone, numba compiles a callee again for each integer width and each literal argument."""
        return super().get_call_template(tuple(map(_widen, args)), keywords)


class _Subroutine(_Callee, _Cached):
    pass


def _widen(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind != types.uint64 else kind


@cache
def _say_that_it_compiles() -> None:
    log.info("Compiling for this machine. This happens once, and takes about a minute.")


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
