"""Bursts at a station, which many services share, and which they may reach already smoothed.

A packet's *crowd* is the mean number of packets of its own burst that enter the same queue before it. It is the burst
size less 1, times the share of the burst that takes this way.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.models.queues import bursty_queue, finite_queue
from vnfpp.models.tails.impairments import Impairments, overload
from vnfpp.runtime.jit import inline, subroutine

_NEGLIGIBLE_CROWD = 1e-6


class Bursts(NamedTuple):
    crowd: float
    speed: float  # at which a burst arrives, as a share of the station's rate, and 1 at most


NO_BURSTS = Bursts(0.0, 0.0)


@inline
def _left_by_smoothing(speed: float, utilisation: float) -> float:
    """Of a crowd. A queue that is c times as fast as bursts arrive can take c of them at once, like c servers.

    So they meet as often as Sakasegawa's formula for c servers has customers wait, against one server.
    """
    if not 0 < speed < 1:
        return 1.0 if speed >= 1 else 0.0
    return utilisation ** (math.sqrt(2 / speed + 2) - 2)


@subroutine
def station_impairments(
    station: np.record, load: float, bits: float, everyone: Bursts, own: Bursts, own_share: float, limit: float
) -> Impairments:
    """Of one visit, by packets that are `own_share` of all that arrive. `limit` is the station's max_utilisation.

    `load` and `bits` are as in `station_queue`. Other packets' bursts make a wait of their own, whatever follows.
    """
    arrival = max(load, 0.0) / station.members
    wait, lost, _, _ = finite_queue(arrival, station.rate, station.queue)
    wait, busy = wait * bits, min(arrival / station.rate, 1.0)
    smoothing = _left_by_smoothing(everyone.speed, busy)
    of_all = everyone.crowd * smoothing
    of_own = own.crowd * (smoothing if own.speed == everyone.speed else _left_by_smoothing(own.speed, busy))
    # A packet finds the others' bursts while the queue is busy, and brings its own.
    crowd, per_packet = max(of_all, busy * of_all + (1 - busy) * of_own), 0.0
    if crowd > _NEGLIGIBLE_CROWD and wait > 0:
        in_bursts, lost, _, _ = bursty_queue(arrival, station.rate, station.queue, 1 + crowd)
        per_packet = (in_bursts * bits - wait) / crowd
    # It waits for an exponential time with the mean `found` if the queue is busy, and is then served.
    found, idle = wait + per_packet * max(of_all - own_share * of_own, 0.0), 1 - busy
    return Impairments(
        station.delay + wait + busy * (found - wait),
        found**2 - idle**2 * (found**2 - wait**2),
        found**3 - idle**3 * (found**3 - wait**3),
        (per_packet * of_own * (idle + busy * own_share)) ** 2,
        lost,
        overload(arrival / station.rate, limit),
    )
