"""Names for the kinds of array in signatures."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Flags = NDArray[np.bool_]
# A structured array. Kernels read a record's fields as attributes, and write through them.
# numpy's stubs know no field's type, and as an NDArray it would only double mypy's time.
Records: TypeAlias = Any


# NUMBA_DISABLE_JIT=1 runs the kernels as plain Python, for a debugger.
INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]


class _Record(np.void):  # type: ignore[misc]
    """What numba makes of a record. numpy's own kind would hide fields with names such as `size`."""

    def __getattribute__(self, name: str) -> Any:
        return self[name] if name in super().__getattribute__("dtype").fields else super().__getattribute__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record(**fields: type | np.dtype[Any]) -> np.dtype[Any]:
    dtype = np.dtype(list(fields.items()), align=True)
    return np.dtype((_Record, dtype)) if INTERPRETED else dtype


def offsets(lengths: Ints) -> Ints:
    """Where each of some consecutive runs starts, followed by their total length."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


def runs(first: Ints, lengths: Ints) -> Ints:
    """The indices of some runs, one after another."""
    return np.repeat(first - offsets(lengths)[:-1], lengths) + np.arange(lengths.sum())


def as_bytes(array: np.ndarray) -> np.ndarray:
    """A view for copying or filling records at once, which numpy would do field by field."""
    return array.view(np.uint8)


# For kernels, where the two sides of a tuple or a branch must be integers of one width.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def portable_log(values: Floats) -> Floats:
    """The natural logarithm to 12 digits. NumPy's own differs in its last bit between processors, and this does not."""
    mantissa, exponent = np.frexp(values)
    ratio, series = (mantissa - 0.5**0.5) / (mantissa + 0.5**0.5), 0.0
    for odd in range(15, 0, -2):  # of the inverse hyperbolic tangent
        series = 1 / odd + ratio * ratio * series
    return 2 * ratio * series + (exponent - 0.5) * 0.6931471805599453
