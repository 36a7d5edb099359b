"""Progress of long work: plain log lines, unless the command line has asked for bars."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("vnfpp")

Advance = Callable[[int], None]

_SECONDS_BETWEEN_LINES = 5.0
_bars = False


def show_on_stderr() -> None:
    """Log to standard error, with progress bars if that is a terminal."""
    global _bars
    _bars = sys.stderr.isatty()
    log.handlers = [logging.StreamHandler()]
    log.setLevel(logging.INFO)


@contextmanager
def silenced() -> Iterator[None]:
    was, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was


@contextmanager
def progress(label: str, total: int) -> Iterator[Advance]:
    """Yields a function to call with each amount of work done."""
    with (_bar if _bars else _lines)(label, total) as advance:
        yield advance


@contextmanager
def _lines(label: str, total: int) -> Iterator[Advance]:
    done, last = 0, time.monotonic()

    def advance(amount: int) -> None:
        nonlocal done, last
        done += amount
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            log.info("%s: %d%%", label, min(100 * done // total, 100))

    yield advance


@contextmanager
def _bar(label: str, total: int) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bars:
        task = bars.add_task(label, total=total)
        yield lambda amount: bars.advance(task, amount)
