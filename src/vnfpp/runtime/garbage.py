"""Python's garbage collector, which costs seconds where millions of objects are made."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_MANY_OBJECTS = 100_000  # fewer are examined in milliseconds


@contextmanager
def without_collecting() -> Iterator[None]:
    """For work that makes many objects and little garbage, such as compiling or reading a large file."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
            gc.freeze()  # these two move them to the oldest generation, unexamined
            gc.unfreeze()
        gc.enable()
