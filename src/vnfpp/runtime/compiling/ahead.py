"""Compiling on several cores. numba uses one, so other processes fill the cache with what will be needed."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from vnfpp.runtime.progress import log

_MOST_HELPERS = 3  # more would mostly repeat each other's work on the subroutines that kernels share
_waiting: list[Callable[[], None]] = []  # to be called when a kernel is missing from the cache


@contextmanager
def compiling_ahead(threads: int, rehearsal: Callable[..., object], *arguments: str) -> Iterator[None]:
    """If anything in the block must be compiled, helpers compile the kernels that `rehearsal` calls.

    That is a module's function, which does the block's work on a toy problem.
    """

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
        _waiting.append(start_helpers)
        try:
            yield
        finally:
            with suppress(ValueError):
                _waiting.remove(start_helpers)


def note_missing_kernel() -> None:
    _say_so()
    if _waiting:
        _waiting.pop()()


@cache
def _say_so() -> None:
    log.info("Compiling for this machine. This happens once, and takes up to a minute.")
