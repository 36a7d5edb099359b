"""Bursts at a station, which many services share, and which they may reach already smoothed.

`packets_ahead` is the mean number of packets of a packet's own burst that enter the same queue before it. It is the
burst size less 1, times the share of the burst that takes this way.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.models.queues import bursty_queue, finite_queue
from vnfpp.models.tails.impairments import Impairments
from vnfpp.runtime.jit import inline, subroutine

_NEGLIGIBLE_AHEAD = 1e-6


class Bursts(NamedTuple):
    packets_ahead: float  # of the mean packet
    largest: float  # that mean, weighted by itself. It is far larger where a few services make all the bursts
    speed: float  # at which a burst arrives, as a share of the station's rate, and 1 at most


NO_BURSTS = Bursts(0.0, 0.0, 0.0)


@inline
def _left_by_smoothing(speed: float, utilisation: float) -> float:
    """Of the packets ahead. A queue that is c times as fast as bursts arrive takes c at once, like c servers.

    So they meet as often as Sakasegawa's formula for c servers has customers wait, against one server.
    """
    if not 0 < speed < 1:
        return 1.0 if speed >= 1 else 0.0
    return utilisation ** (math.sqrt(2 / speed + 2) - 2)


@subroutine
def station_impairments(
    station: np.record, load: float, bits: float, everyone: Bursts, own: Bursts, own_share: float
) -> Impairments:
    """Of one visit, by packets that are `own_share` of all that arrive.

    `load` and `bits` are as in `station_queue`. The traffic is taken as two kinds: bursts of one size, and single
    packets. Other packets' bursts make a wait of their own, whatever follows.
    """
    arrival = max(load, 0.0) / station.members
    wait, lost, _, _ = finite_queue(arrival, station.rate, station.queue)
    wait, busy = wait * bits, min(arrival / station.rate, 1.0)
    smoothing = _left_by_smoothing(everyone.speed, busy)
    of_all, size = everyone.packets_ahead * smoothing, max(everyone.largest, everyone.packets_ahead) * smoothing
    of_own = own.packets_ahead * (smoothing if own.speed == everyone.speed else _left_by_smoothing(own.speed, busy))
    # A packet finds the others' bursts while the queue is busy, and brings its own.
    packets_ahead = max(size, busy * of_all + (1 - busy) * of_own)
    if packets_ahead < _NEGLIGIBLE_AHEAD or wait == 0:
        return Impairments(station.delay + wait, wait**2, wait**3, 0.0, lost, 0.0)

    # The bursts fill the queue as if they had it to themselves, at the rate that the single packets leave.
    in_bursts = min(of_all / packets_ahead, 1.0)
    bursts_load = in_bursts * busy / (1 - (1 - in_bursts) * busy) if busy < 1 else arrival / station.rate
    overflow = bursty_queue(bursts_load, 1.0, station.queue, 1 + packets_ahead)[1]
    # A packet in a shorter burst is lost less often, down to a single one, which must find the queue exactly full.
    lost = max(lost, min(max(bursts_load * (1 + of_own) / (1 + packets_ahead), of_own / packets_ahead), 1.0) * overflow)

    # Each packet ahead adds one wait, as far as there is room.
    per_packet = min(wait, max(station.queue * bits / station.rate - wait, 0.0) / packets_ahead)
    of_others = max(of_all - own_share * of_own, 0.0) / max(size, _NEGLIGIBLE_AHEAD)
    mean, squares, cubes = _behind_others(wait, busy, of_others, 1 + size * per_packet / wait)
    for_own = per_packet * of_own * (1 - busy + busy * own_share)
    return Impairments(station.delay + mean, squares, cubes, for_own**2, lost, 0.0)


@inline
def _behind_others(wait: float, busy: float, share: float, burst: float) -> tuple[float, float, float]:
    """A single packet's time in a queue where a share of the others come in bursts. Without those, it is `wait`.

    These are its cumulants by the Pollaczek-Khinchine formula, in the form of `Impairments`.
    """
    served = (1 - busy) * wait
    first = busy * wait * (1 - share + share * burst)
    second = busy * wait * served * (1 - share + share * burst**2)
    third = busy * wait * served**2 * (1 - share + share * burst**3)
    return first + served, first**2 + 2 * second + served**2, first**3 + 3 * first * second + 3 * third + served**3
