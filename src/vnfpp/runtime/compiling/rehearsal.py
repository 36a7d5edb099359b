"""A helper of `compiling_ahead`: python -m vnfpp.runtime.compiling.rehearsal MODULE FUNCTION [ARGUMENT]...

It calls the function with the kernels as plain Python, which is quick for a toy, and notes the types that each gets. It
then compiles them, while the process that it helps goes on from the first. To keep out of its way, it starts with the
kernels of any modules that the function returns, and goes on from the last.
"""

import importlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.np import numpy_support

from vnfpp.runtime.garbage import without_collecting

Call = tuple[str, str, tuple[Any, ...]]  # a kernel's module and name, and its arguments' types


def note_calls(module: str, function: str, *arguments: str) -> list[Call]:
    """In the order in which to compile them. Import the package only afterwards, and afresh."""
    importlib.import_module("vnfpp.runtime.arrays").INTERPRETED = True  # type: ignore[attr-defined]
    calls: dict[Callable[..., Any], Call] = {}

    def noting(kernel: Callable[..., Any]) -> Callable[..., Any]:
        def call(*given: Any) -> Any:
            if kernel not in calls:
                calls[kernel] = kernel.__module__, kernel.__name__, tuple(map(numba.typeof, given))
            return kernel(*given)

        return call

    importlib.import_module("vnfpp.runtime.jit").kernel = noting  # type: ignore[attr-defined]
    type_of_record = numpy_support.from_struct_dtype
    numpy_support.from_struct_dtype = lambda dtype: type_of_record(_as_compiled(dtype))
    first = getattr(importlib.import_module(module), function)(*arguments) or ()
    numpy_support.from_struct_dtype = type_of_record
    from_the_last = list(calls.values())[::-1]
    return sorted(from_the_last, key=lambda call: call[0] not in first)


def _as_compiled(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A record for plain Python has lost its alignment."""
    return np.dtype([(name, _as_compiled(dtype[name])) for name in dtype.names], align=True) if dtype.names else dtype


def _end_with_parent() -> None:
    """However it ends, that closes the pipe."""
    os.read(0, 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with without_collecting():
        calls = pickle.dumps(note_calls(*sys.argv[1:]))
        for name in [name for name in sys.modules if name.partition(".")[0] == "vnfpp"]:
            del sys.modules[name]
        for module, name, types in pickle.loads(calls):
            getattr(importlib.import_module(module), name).compile_unless_claimed(types)


if __name__ == "__main__":
    main()
