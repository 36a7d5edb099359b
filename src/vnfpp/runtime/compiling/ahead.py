"""Compiling on several cores. numba uses one, so other processes fill the cache with what will be needed."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from vnfpp.runtime.progress import log

_MOST_HELPERS = 3  # more would mostly repeat each other's work on the subroutines that kernels share
_blocks: list[Callable[[], None]] = []  # for each that is open, what starts its helpers. Only the outermost does


@contextmanager
def compiling_ahead(threads: int, rehearsal: Callable[..., object], *arguments: str) -> Iterator[None]:
    """If anything in the block must be compiled, helpers compile the kernels that `rehearsal` calls.

    That is a module's function, which does the block's work on a toy problem. Helpers start with the kernels of any
    modules that it returns, and otherwise with the last that it calls.
    """

    @cache
    def start_helpers() -> None:
        command = [
            sys.executable,
            "-P",
            "-m",
            "vnfpp.runtime.compiling.rehearsal",
            rehearsal.__module__,
            rehearsal.__name__,
        ]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        quiet = subprocess.DEVNULL  # a helper that fails only costs time
        for _ in range(min(threads - 1, _MOST_HELPERS)):
            with suppress(OSError):
                helper = subprocess.Popen(
                    [*command, *arguments], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment
                )
                helpers.enter_context(helper)
                helpers.callback(helper.kill)

    with ExitStack() as helpers:
        _blocks.append(start_helpers)
        try:
            yield
        finally:
            _blocks.remove(start_helpers)


def note_missing_kernel() -> None:
    _say_so()
    for start_helpers in _blocks[:1]:
        start_helpers()


@cache
def _say_so() -> None:
    log.info("Compiling for this machine. This happens once, and takes up to a minute.")
