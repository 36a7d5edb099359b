"""The ways in which a function is compiled, and the cache that keeps the result.

Compiled code releases the GIL and runs without numba's runtime. So it cannot allocate, and threads that share
an array do not fight over its reference count. Python allocates; kernels fill.
"""

import fcntl
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn, TypeVar

import llvmlite.binding
import numba
from numba.core import cgutils, config, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from vnfpp.runtime.sources import source_hash

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """An entry point: Python calls it, and its machine code is cached on disk."""
    # numba only notices edits to the function's own file, so the folder is keyed on all that the file imports.
    folder = cache_folder() / source_hash(function.__module__)
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        dispatcher = _dispatcher(function, cache=True)
    finally:
        config.CACHE_DIR = theirs  # type: ignore[attr-defined]
    dispatcher.compile = _one_process_at_a_time(folder, function.__name__)(dispatcher.compile)
    return dispatcher


def subroutine(function: F) -> F:
    """A function that only compiled code may call."""
    return _internal(function)


def inline(function: F) -> F:
    """A subroutine for inner loops, where passing tuples of arrays would cost more than the work."""
    return _internal(function, forceinline=True)


def view(function: F) -> F:
    """A subroutine that returns a slice or a record. It is pasted into its caller, as a return would copy it."""
    return _internal(function, inline="always")


class _Internal(CPUDispatcher):
    def __call__(self, *args: Any, **keywords: Any) -> NoReturn:  # without a wrapper, numba would crash here
        raise TypeError(f"only compiled code can call {self.py_func.__name__}. Call it from a @kernel.")


class _Fragment(JITCodeLibrary):
    """A subroutine's code. numba would optimise it and make machine code of it, and again in each of its callers."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _FragmentCompiler(Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: None, *more: Any) -> None:
        super().__init__(typing_context, target_context, _Fragment(target_context.codegen(), "subroutine"), *more)


def _internal(function: F, **options: bool | str) -> F:
    dispatcher = _dispatcher(function, no_cpython_wrapper=True, pipeline_class=_FragmentCompiler, **options)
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


@contextmanager
def _one_process_at_a_time(folder: Path, name: str) -> Iterator[None]:
    """Jobs that start together on a cold cache wait for the first to fill it."""
    with global_compiler_lock:
        folder.mkdir(parents=True, exist_ok=True)
        with open(folder / f"{name}.lock", "w") as lock:
            with suppress(OSError):  # some cluster file systems have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield


@cache
def cache_folder() -> Path:
    """The first writable place for compiled code, in a subfolder for this CPU and this numba."""
    host = llvmlite.binding.get_host_cpu_name() + llvmlite.binding.get_host_cpu_features().flatten()
    name = hashlib.sha256(f"{host} {numba.__version__}".encode()).hexdigest()[:12]
    shared = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("VNFPP_CACHE") or Path(shared, "vnfpp"), name)
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    private = Path(tempfile.gettempdir(), f"vnfpp-{os.getuid()}")
    with suppress(OSError):
        private.mkdir(mode=0o700, exist_ok=True)
        if private.lstat().st_uid == os.getuid():  # the cache holds code, so never trust another user's
            return private / name
    return Path(tempfile.mkdtemp(prefix="vnfpp-"))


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


# zero(target) clears an array of any kind, records included.
zero: Callable[[Any], None] = _memset  # type: ignore[assignment]
# copy(target, source) writes `source` over the start of `target`. They may overlap.
# numba's own slice assignment allocates.
copy: Callable[[Any, Any], None] = _memmove  # type: ignore[assignment]
