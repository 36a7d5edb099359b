"""Sizing: how many replicas each VNF needs, before any has a server."""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.models.queues import finite_queue
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.services import Chains
from vnfpp.runtime.arrays import Flags, Floats, Ints
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.references import by_reference

_LOSS_WEIGHT = 0.2  # loss moves by decades where latency moves by halves
_MOST_EXCHANGED = 4


@by_reference
class Demand(NamedTuple):
    """What to size for. The limits are what the network leaves for the VNFs."""

    least: Ints  # per VNF
    most: Ints
    cost: Floats  # of a replica
    max_latency: Floats  # per service
    max_loss: Floats


@subroutine
def chain_alone(chains: Chains, service: int, counts: Ints, rate: float) -> tuple[float, float]:
    """The wait and loss at a service's VNFs, which have `counts` replicas, where the network loses nothing."""
    alive, delay, loss = 1.0, 0.0, 0.0
    for j, vnf in enumerate(vnfs_of(chains, service)):
        if j or not chains.first_vnf_is_source:
            wait, lost, passed, _ = finite_queue(rate * alive / counts[j], vnf.rate, vnf.queue)
            delay, loss, alive = delay + wait, loss + alive * lost, alive * passed
    return delay, loss


def alone(chains: Chains, counts: Ints) -> Floats:
    """(2, services): `chain_alone` for each, at its own rate."""
    figures = np.empty((2, len(chains.services)))
    _all_alone(chains, counts, figures)
    return figures


@kernel
def _all_alone(chains: Chains, counts: Ints, figures: Floats) -> None:
    for service, entry in enumerate(chains.services):
        figures[0, service], figures[1, service] = chain_alone(chains, service, counts[entry.first :], entry.rate)


@inline
def excess(latency: float, loss: float, max_latency: float, max_loss: float) -> float:
    """How far a service is outside its limits, in logarithms. It is 0 inside them."""
    late = math.log(latency / max_latency) if latency > max_latency else 0.0
    return late + (_LOSS_WEIGHT * math.log(loss / max_loss) if loss > max_loss else 0.0)


def size_services(chains: Chains, demand: Demand) -> tuple[Ints, Flags]:
    """Cheap numbers of replicas, and which services they bring inside their limits. The others get their least."""
    counts, met = demand.least.copy(), np.zeros(len(chains.services), bool)
    _size_all(chains, demand, counts, met)
    return counts, met


@kernel
def _size_all(chains: Chains, demand: Demand, counts: Ints, met: Flags) -> None:
    for service, entry in enumerate(chains.services):
        own = counts[entry.first : entry.first + entry.length]
        met[service] = _grow(chains, demand, service, own)
        if met[service]:
            _trim(chains, demand, service, own)
        else:
            for j in range(entry.length):
                own[j] = demand.least[entry.first + j]


@inline
def _excess(chains: Chains, demand: Demand, service: int, counts: Ints) -> float:
    delay, loss = chain_alone(chains, service, counts, chains.services[service].rate)
    return excess(delay, loss, demand.max_latency[service], demand.max_loss[service])


@subroutine
def _grow(chains: Chains, demand: Demand, service: int, counts: Ints) -> bool:
    """Add replicas where they buy the most for their cost."""
    entry = chains.services[service]
    first, now = entry.first, _excess(chains, demand, service, counts)
    for j, vnf in enumerate(vnfs_of(chains, service)):
        if now > 0 and (j or not chains.first_vnf_is_source):  # an overloaded queue shows no slope to follow
            counts[j] = max(counts[j], int(min(entry.rate / vnf.rate, demand.most[first + j])))
    now = _excess(chains, demand, service, counts)
    while now > 0:
        best, chosen, room = 0.0, -1, False
        for j in range(len(counts)):
            step = min(1 + counts[j] // 64, demand.most[first + j] - counts[j])
            if step > 0:
                counts[j] += step
                gain = (now - _excess(chains, demand, service, counts)) / (step * demand.cost[first + j])
                counts[j] -= step
                best, chosen, room = max(best, gain), j if gain > best else chosen, True
        if not room:
            return False
        for j in range(len(counts)):
            if j == chosen or chosen < 0:
                counts[j] = min(counts[j] + 1 + counts[j] // 64, demand.most[first + j])
        now = _excess(chains, demand, service, counts)
    return True


@subroutine
def _trim(chains: Chains, demand: Demand, service: int, counts: Ints) -> None:
    """Drop a replica, or exchange it for a few cheaper ones of another VNF, while the limits hold."""
    first = chains.services[service].first
    while True:
        best, fewer, more, added = 0.0, -1, -1, 0
        for j in range(len(counts)):
            if counts[j] <= demand.least[first + j]:
                continue
            counts[j] -= 1
            for k in range(len(counts)):
                for extra in range(0 if k == j else 1, 1 if k == j else _MOST_EXCHANGED + 1):
                    saved = demand.cost[first + j] - extra * demand.cost[first + k]
                    if saved <= best + 1e-9 * demand.cost[first + j] or counts[k] + extra > demand.most[first + k]:
                        break
                    counts[k] += extra
                    if _excess(chains, demand, service, counts) == 0:
                        best, fewer, more, added = saved, j, k, extra
                    counts[k] -= extra
            counts[j] += 1
        if fewer < 0:
            return
        counts[fewer] -= 1
        counts[more] += added


def size_within_licences(chains: Chains, demand: Demand, licence: Ints, allowed: Ints) -> tuple[Ints, Flags]:
    """`size_services`, with licensed VNFs made dearer until they are few enough. `licence` is -1 where none is."""
    licensed, factor = licence >= 0, np.ones(len(allowed) + 1)
    # Equal services would all give way at the same price, so each gets a slightly different one.
    stagger = 1 + 0.5 * np.linspace(0, 1, len(licence))
    while True:
        surcharge = np.where(factor[licence] > 1, factor[licence] * stagger / 1.5, 1).clip(min=1)
        counts, met = size_services(chains, demand._replace(cost=demand.cost * surcharge))
        over = np.append(np.bincount(licence[licensed], counts[licensed], len(allowed)) > allowed, False)
        if not (over & (factor < 1e4)).any():
            return counts, met
        factor[over] *= np.where(factor[over] < 4, 1.15, 2)
