"""Sizing: the cheapest numbers of replicas that keep a chain's VNFs inside given limits, before any has a server."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.chain import follow_replicas
from vnfpp.models.measures import measure
from vnfpp.planning.tuning import ROUNDING
from vnfpp.planning.violation import violation
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.rules.rule import NO_POOL
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.tuples_by_reference import by_reference

_POOL_STAGGER = 0.5  # equal services would all give way at one price, so each gets a slightly different one
_NONE = -1


@by_reference
class Demand(NamedTuple):
    """What to size for. The limits are what the network leaves for the VNFs."""

    fewest: Ints  # per VNF
    most: Ints
    cost: Floats  # of a replica
    limits: Records  # per service


def size_chains(chains: Chains, demand: Demand) -> tuple[Ints, Flags]:
    """Cheap numbers of replicas, and which services they bring inside their limits. The others get their fewest."""
    counts, met = demand.fewest.copy(), np.zeros(len(chains.services), bool)
    _size_all(chains, demand, counts, met)
    return counts, met


def size_within_pools(chains: Chains, demand: Demand, pool: Ints, room: Ints) -> tuple[Ints, Flags]:
    """`size_chains`, where the VNFs of a pool are made dearer until they are few enough for its room."""
    pooled, price = pool != NO_POOL, np.ones(len(room))
    stagger = 1 + _POOL_STAGGER * np.linspace(0, 1, len(pool))
    while True:
        surcharge = np.ones(len(pool))
        surcharge[pooled] = (price[pool[pooled]] * stagger[pooled] / (1 + _POOL_STAGGER)).clip(min=1)
        counts, met = size_chains(chains, demand._replace(cost=demand.cost * surcharge))
        overdrawn = np.bincount(pool[pooled], counts[pooled], len(room)) > room
        if not (overdrawn & (price < 1e4)).any():  # by then every VNF is at its fewest
            return counts, met
        # Small steps at first, so that no more give way than must.
        price[overdrawn] *= np.where(price[overdrawn] < 4, 1.15, 2)


@kernel
def _size_all(chains: Chains, demand: Demand, counts: Ints, met: Flags) -> None:
    for service, entry in enumerate(chains.services):
        own = counts[entry.first : entry.first + entry.length]
        met[service] = _grow(chains, demand, service, own)
        if met[service]:
            _trim(chains, demand, service, own)
        else:
            for j in range(entry.length):
                own[j] = demand.fewest[entry.first + j]


@subroutine
def _violation(chains: Chains, demand: Demand, service: int, counts: Ints) -> float:
    sums, limits = follow_replicas(chains, service, counts, chains.services[service].rate, None), demand.limits[service]
    return violation(measure(sums, limits, 0.0), sums.overload, limits)


@subroutine
def _grow(chains: Chains, demand: Demand, service: int, counts: Ints) -> bool:
    """Add replicas where they buy the most for their cost. Returns whether the limits then hold."""
    entry = chains.services[service]
    most, cost = demand.most[entry.first :], demand.cost[entry.first :]
    if _violation(chains, demand, service, counts) > 0:
        for j, vnf in enumerate(vnfs_of(chains, service)):
            if j or not chains.first_vnf_is_source:  # an overloaded queue shows no slope to follow
                counts[j] = max(counts[j], int(min(entry.rate / vnf.rate, most[j])))
    now = _violation(chains, demand, service, counts)
    while now > 0:
        best_gain, chosen, can_grow = 0.0, _NONE, False
        for j in range(len(counts)):
            step = _growth_step(counts[j], most[j])
            if step > 0:
                can_grow = True
                counts[j] += step
                gain = (now - _violation(chains, demand, service, counts)) / (step * cost[j])
                counts[j] -= step
                if gain > best_gain:
                    best_gain, chosen = gain, j
        if not can_grow:
            return False
        for j in range(len(counts)):
            if chosen in (j, _NONE):  # where no VNF helps by itself, all grow
                counts[j] += _growth_step(counts[j], most[j])
        now = _violation(chains, demand, service, counts)
    return True


@inline
def _growth_step(count: int, most: int) -> int:
    return min(1 + count // 64, most - count)  # a VNF with many replicas grows by more, for speed


@subroutine
def _trim(chains: Chains, demand: Demand, service: int, counts: Ints) -> None:
    """Drop a replica, or trade it for a few cheaper ones of another VNF, while the limits hold."""
    first = chains.services[service].first
    fewest, most, cost = demand.fewest[first:], demand.most[first:], demand.cost[first:]
    while True:
        best_saving, loser, gainer, gained = 0.0, _NONE, _NONE, 0
        for j in range(len(counts)):
            if counts[j] <= fewest[j]:
                continue
            counts[j] -= 1
            for k in range(len(counts)):
                least_extra, most_extra = (0, 0) if k == j else (1, 4)
                for extra in range(least_extra, most_extra + 1):
                    saving = cost[j] - extra * cost[k]
                    if saving <= best_saving + ROUNDING * cost[j] or counts[k] + extra > most[k]:
                        break
                    counts[k] += extra
                    if _violation(chains, demand, service, counts) == 0:
                        best_saving, loser, gainer, gained = saving, j, k, extra
                    counts[k] -= extra
            counts[j] += 1
        if loser == _NONE:
            return
        counts[loser] -= 1
        counts[gainer] += gained
