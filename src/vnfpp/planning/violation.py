"""How far a service is outside its limits, as one number that a search can lower."""

import math

import numpy as np

from vnfpp.models.measures import Measures
from vnfpp.runtime.jit import inline

_RESIDUE = 1e-13  # that a running sum of overloads may leave behind


@inline
def violation(measures: Measures, overload: float, limits: np.record) -> float:
    """In logarithms, so that units do not matter. It is 0 inside the limits."""
    late = _above(measures.latency, limits.latency) + _above(measures.latency_p99, limits.latency_p99)
    overloaded = math.log1p(overload) if overload > _RESIDUE else 0.0
    # Loss weighs less, as it moves by decades where latency moves by halves.
    return late + 0.2 * _above(measures.loss, limits.loss) + overloaded


@inline
def _above(value: float, limit: float) -> float:
    return math.log(value / limit) if value > limit else 0.0
