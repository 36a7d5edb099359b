"""The three measures of a service on which limits are set."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.tails.impairments import Impairments, latency_p99, mean_latency
from vnfpp.problem.services.requirements import Requirements
from vnfpp.runtime.arrays import Records, record
from vnfpp.runtime.jit import inline


class Measures(NamedTuple):
    latency: float
    latency_p99: float
    loss: float


MEASURES = record(**dict.fromkeys(Measures._fields, np.float64))  # also for the limits on them


def limits_of(asked: Requirements, share: float = 1.0) -> Records:
    """Per service: a share of each of its limits."""
    limits = np.zeros(len(asked.max_loss), MEASURES)
    for name in Measures._fields:
        limits[name] = share * getattr(asked, f"max_{name}")
    return limits


@inline
def measure(sums: Impairments, limits: np.record, spread: float) -> Measures:
    """`spread` is how much later than the `sums` say the slowest packets are. A percentile with no limit is 0."""
    tail = latency_p99(sums) + spread if limits.latency_p99 < np.inf else 0.0
    return Measures(mean_latency(sums), tail, sums.loss)
