"""What packets meet on their way, as sums that add from queue to queue, and the latency that follows from them.

A way is taken as a row of independent exponential waits. A burst is paid for about once, as the slowest queue smooths
it, so the queues' extra waits add as a root of squares. That sum lengthens the longest wait. A shifted gamma
distribution with the same first three cumulants then gives the percentile.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.runtime.arrays import record
from vnfpp.runtime.jit import inline, subroutine

TAIL = 0.01  # the share of the packets beyond the 99th percentile
_NORMAL_PERCENTILE = 2.3263478740408408  # the 99th, of the standard normal distribution
_DEVIATIONS = 3  # that a percentile lies above the mean, roughly. It only ranks paths
_MOST_SKEW = 4.0  # beyond which Wilson and Hilferty's percentile would fall. One exponential wait has 2


class Impairments(NamedTuple):
    wait: float  # the queues' mean waits if the service's own packets came singly, and the constant delays
    squares: float  # of those waits, which is their variance
    cubes: float  # which is half their third cumulant
    bursts: float  # the squares of what the service's own bursts add to each
    loss: float
    overload: float  # how far replicas are above their max_utilisation, as shares of it


IMPAIRMENTS = record(**dict.fromkeys(Impairments._fields, np.float64))
UNIMPAIRED = Impairments(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inline
def joined(a: Impairments | np.record, b: Impairments | np.record, share: float) -> Impairments:
    """`a`, and a share of `b`."""
    return Impairments(
        a.wait + share * b.wait,
        a.squares + share * b.squares,
        a.cubes + share * b.cubes,
        a.bursts + share * b.bursts,
        a.loss + share * b.loss,
        a.overload + share * b.overload,
    )


@inline
def store(target: np.record, sums: Impairments) -> None:
    target.wait, target.squares, target.cubes = sums.wait, sums.squares, sums.cubes
    target.bursts, target.loss, target.overload = sums.bursts, sums.loss, sums.overload


@inline
def overload(utilisation: float, limit: float) -> float:
    return max(utilisation / limit - 1, 0.0)


@inline
def mean_latency(sums: Impairments) -> float:
    return sums.wait + math.sqrt(sums.bursts) if sums.bursts > 0 else sums.wait


@inline
def slowness(path: Impairments | np.record) -> float:
    return path.wait + _DEVIATIONS * np.sqrt(path.squares + path.bursts)


class Gamma(NamedTuple):
    """A shifted gamma distribution of latency."""

    mean: float
    deviation: float
    skew: float


@inline
def distribution(sums: Impairments) -> Gamma:
    # The cube root of the cubes stands for the longest wait, as a maximum cannot be kept in a running sum.
    longest, for_bursts = np.cbrt(max(sums.cubes, 0.0)), math.sqrt(max(sums.bursts, 0.0))
    lengthened = longest + for_bursts
    deviation = math.sqrt(max(sums.squares, 0.0) - longest**2 + lengthened**2) if lengthened > 0 else 0.0
    skew = min(2 * (lengthened / deviation) ** 3, _MOST_SKEW) if deviation > 0 else 0.0
    return Gamma(sums.wait + for_bursts, deviation, skew)


@inline
def percentile(latency: Gamma) -> float:
    """The 99th. As Wilson and Hilferty found, the cube root of a gamma variable is nearly normal."""
    if latency.skew == 0:
        return latency.mean
    cube_root = 1 + latency.skew * _NORMAL_PERCENTILE / 6 - (latency.skew / 6) ** 2
    return latency.mean + latency.deviation * 2 / latency.skew * (cube_root**3 - 1)


@subroutine
def latency_p99(sums: Impairments) -> float:
    return percentile(distribution(sums))


@inline
def share_above(latency: Gamma, time: float) -> float:
    """Of the packets. It is TAIL at the `percentile`."""
    if latency.skew == 0:
        return 1.0 if latency.mean > time else 0.0
    cube_root = np.cbrt(1 + latency.skew / 2 * (time - latency.mean) / latency.deviation)
    normal = 6 / latency.skew * (cube_root - 1) + latency.skew / 6
    return math.erfc(normal / math.sqrt(2)) / 2
