"""The least that a chain's VNFs do to its packets: with no load, and with so many replicas of one of them.

It relaxes `pass_vnf`: each VNF is taken alone, at the load that is kindest to it, and with the rate that it has on its
fastest server. What bursts add to a chain's mean is the length of a vector, with an entry per VNF. That is at least its
projection on any direction, which is a sum over the VNFs. The direction is that of the chain with no load, where the
two are equal.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.limits import MAX_REPLICAS, UTILISATION_TOLERANCE
from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.chain import Passage, pass_vnf, with_vnf
from vnfpp.models.measures import MEASURES
from vnfpp.models.tails.impairments import (
    TAIL,
    UNIMPAIRED,
    Impairments,
    distribution,
    joined,
    latency_p99,
    mean_latency,
    share_above,
)
from vnfpp.planning.tuning import ROUNDING
from vnfpp.problem.ends import NO_END
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Floats, Ints, Records
from vnfpp.runtime.jit import inline, kernel, subroutine

_BISECTIONS = 24
_LOST_SHARE_MULTIPLES = (3, 30)  # of max_loss: guesses at which gives the best floor on waiting


class Stage(NamedTuple):
    service: int
    position: int
    weight: float  # its entry in the direction


def with_no_load(chains: Chains, max_loss: Floats) -> tuple[Records, Floats]:
    """Each service's `Measures` at its VNFs, and each VNF's weight."""
    floors, weights = np.zeros(len(chains.services), MEASURES), np.zeros(len(chains.vnfs))
    _fill_floors(chains, max_loss, floors, weights)
    return floors, weights


@subroutine
def _at(chains: Chains, service: int, position: int, arrival: float) -> Passage:
    return pass_vnf(ACCURATE, chains, service, position, arrival, 1.0, 1.0, 1.0)


@subroutine
def _least_for_bursts(chains: Chains, service: int, position: int, max_loss: float) -> float:
    """What bursts add rises with the load, and falls again as the queue overflows. This is at the most allowed."""
    low, high = 0.0, chains.services[service].rate
    if _at(chains, service, position, high).loss > max_loss:
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if _at(chains, service, position, middle).loss > max_loss else (middle, high)
    return _at(chains, service, position, high).for_bursts


@subroutine
def _with_one_loaded(chains: Chains, service: int, position: int, arrival: float, max_loss: float) -> Impairments:
    """For a floor on the percentile, which could fall as load turns the waits of bursts into plain ones."""
    entry, sums = chains.services[service], UNIMPAIRED
    for j in range(entry.length):
        passage = _at(chains, service, j, arrival if j == position else 0.0)
        least = min(passage.for_bursts, _least_for_bursts(chains, service, j, max_loss)) if passage.for_bursts else 0.0
        sums = joined(sums, Impairments(passage.delay, passage.wait**2, passage.wait**3, least**2, 0.0, 0.0), 1.0)
    return sums


@kernel
def _fill_floors(chains: Chains, max_loss: Floats, floors: Records, weights: Floats) -> None:
    for service, entry in enumerate(chains.services):
        sums, own = UNIMPAIRED, floors[service]
        for j in range(entry.length):
            sums = with_vnf(sums, chains, entry.first + j, _at(chains, service, j, 0.0))
        own.latency = mean_latency(sums)
        own.latency_p99 = latency_p99(_with_one_loaded(chains, service, 0, 0.0, max_loss[service]))
        for j in range(entry.length):
            passage = _at(chains, service, j, 0.0)
            own.loss += (1 - own.loss) * passage.loss  # a burst can overflow an empty queue
            weights[entry.first + j] = passage.for_bursts / math.sqrt(sums.bursts) if sums.bursts > 0 else 0.0


@subroutine
def least_queueing(chains: Chains, stage: Stage, count: int, max_loss: float) -> float:
    """A floor on what a VNF's load adds to the mean latency, though some packets may be lost on the way there.

    With a mean loss of ε at most, a share of 1 - ε/δ or more of the replicas miss no more than δ of their packets.
    Any δ gives a floor, so a few are tried.
    """
    least = max(0.0, _queueing_floor(chains, stage, count, max_loss, math.sqrt(max_loss)))
    for multiple in _LOST_SHARE_MULTIPLES:
        least = max(least, _queueing_floor(chains, stage, count, max_loss, multiple * max_loss))
    return least


@inline
def _queueing_floor(chains: Chains, stage: Stage, count: int, max_loss: float, missed: float) -> float:
    if missed >= 1:
        return 0.0
    loaded = _at(chains, stage.service, stage.position, (1 - missed) * chains.services[stage.service].rate / count)
    unloaded = _at(chains, stage.service, stage.position, 0.0)
    share_of_replicas = 1 - max_loss / missed if missed else 1.0
    return share_of_replicas * (loaded.wait - unloaded.wait + stage.weight * (loaded.for_bursts - unloaded.for_bursts))


@inline
def _may_keep_percentile(chains: Chains, stage: Stage, count: int, lost_before: float, limits: np.record) -> bool:
    """As in `least_queueing`, some of the delivered packets pass replicas that miss few of theirs."""
    missed = math.sqrt(lost_before)
    share_of_packets = 1 - missed - limits.loss
    if limits.latency_p99 == np.inf or share_of_packets <= 0:
        return True
    arrival = (1 - missed) * chains.services[stage.service].rate / count
    latency = distribution(_with_one_loaded(chains, stage.service, stage.position, arrival, limits.loss))
    return share_of_packets * share_above(latency, limits.latency_p99) <= TAIL * (1 + ROUNDING)


@kernel
def fewest_working(chains: Chains, limits: Records, weights: Floats, ends: Ints, counts: Ints) -> None:
    """By doubling and then bisection. A source keeps the count of 1 that it comes with.

    The limit on the mean is what is left for queueing, and that on the percentile is what the network leaves.
    """
    for service, entry in enumerate(chains.services):
        own = limits[service]
        for j in range(1 if chains.first_vnf_is_source else 0, entry.length):
            vnf, lost_before = entry.first + j, own.loss if j or ends[service, 0] != NO_END else 0.0
            stage = Stage(service, j, weights[vnf])
            most_arrivals = chains.vnfs[vnf].rate * chains.max_utilisation[vnf] * UTILISATION_TOLERANCE
            low, high = 1, MAX_REPLICAS + 1
            while low < high:
                middle = min((low + high) // 2, 2 * low)
                # No replica passes more than it would if all its packets reached it.
                enough = _at(chains, service, j, entry.rate / middle).loss <= own.loss
                enough &= (1 - lost_before) * entry.rate / middle <= most_arrivals
                enough &= least_queueing(chains, stage, middle, lost_before) <= own.latency
                enough &= _may_keep_percentile(chains, stage, middle, lost_before, own)
                low, high = (low, middle) if enough else (middle + 1, high)
            counts[vnf] = low
