"""Locks by which processes share out the work of compiling. They only save time, so any may be done without."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path | None, patience: float = -1) -> Iterator[None]:
    """Raises TimeoutError after `patience` seconds, unless that is negative."""
    with ExitStack() as stack:
        if path:
            import filelock

            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                stack.enter_context(filelock.FileLock(path.with_suffix(".lock"), timeout=patience))
            except TimeoutError:
                raise
            except (OSError, NotImplementedError):
                pass  # some cluster file systems have no locks
        yield
