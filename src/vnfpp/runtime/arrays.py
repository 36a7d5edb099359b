"""Names for the kinds of array in signatures."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
# A structured array. Kernels read a record's fields as attributes, and write through them.
Records = NDArray[Any]


def record(**fields: type) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def offsets(lengths: Ints) -> Ints:
    """Where each of some consecutive runs starts, followed by their total length."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def runs(first: Ints, lengths: Ints) -> Ints:
    """The indices of some runs, one after another."""
    return np.repeat(first - offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())


# For kernels, where the two sides of a tuple or a branch must be integers of one width.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
