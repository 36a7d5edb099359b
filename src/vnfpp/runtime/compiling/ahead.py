"""Compiling on several cores. numba uses one, so other processes fill the cache with what will be needed."""

import os
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from vnfpp.runtime.compiling.locks import locked
from vnfpp.runtime.progress import log

_MOST_HELPERS = 3  # more would mostly repeat each other's work on the subroutines that kernels share
_blocks: list[Callable[[Path], None]] = []  # for each that is open, what starts its helpers. Only the outermost does


@contextmanager
def compiling_ahead(threads: int, rehearsal: Callable[..., object], *arguments: str) -> Iterator[None]:
    """If anything in the block must be compiled, helpers compile the kernels that `rehearsal` calls.

    That is a module's function, which does the block's work on a toy problem. Helpers start with the kernels of any
    modules that it returns, and otherwise with the last that it calls.
    """
    task = [rehearsal.__module__, rehearsal.__name__, *arguments]

    @cache
    def start_helpers(cache_folder: Path) -> None:
        if threads < 2:
            return
        # Of jobs that start together, only the first has helpers: the others' would find the same kernels to compile.
        with suppress(TimeoutError):
            claim = cache_folder / f"helpers-{zlib.crc32(repr(task).encode()):08x}"
            helpers.enter_context(locked(claim, patience=0))
            for _ in range(min(threads - 1, _MOST_HELPERS)):
                _start_helper(task, helpers)

    with ExitStack() as helpers:
        _blocks.append(start_helpers)
        try:
            yield
        finally:
            _blocks.remove(start_helpers)


def _start_helper(task: list[str], helpers: ExitStack) -> None:
    command = [sys.executable, "-P", "-m", "vnfpp.runtime.compiling.rehearsal", *task]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    quiet = subprocess.DEVNULL  # a helper that fails only costs time
    with suppress(OSError):
        helper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment)
        helpers.enter_context(helper)
        helpers.callback(helper.kill)


def note_missing_kernel(cache_folder: Path) -> None:
    _say_so()
    for start_helpers in _blocks[:1]:
        start_helpers(cache_folder)


@cache
def _say_so() -> None:
    log.info("Compiling for this machine. This happens once, and takes up to a minute.")
