"""The least that each service pays by itself, at prices for the servers' resources, for replicas that keep its limit.

Where some of a service's slices keep to one server or one rack and the others keep out of it, the cut falls between
replicas at every VNF. All its numbers of replicas are then multiples of one number: it is made of whole copies.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.bounds.queue_floors import Stage, least_queueing
from vnfpp.planning.bounds.server_classes import ServerClasses, Vnfs
from vnfpp.planning.context import Context
from vnfpp.planning.tuning import ROUNDING, TINY
from vnfpp.problem.power_relaxation import busy_share
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Floats, Records, record
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.tuples_by_reference import by_reference

_BOUND_OPTIONS = 10  # ranges of a VNF's number of replicas; more are hardly ever chosen
_BOUND_SLACK_PARTS = 128  # each VNF's queueing is rounded down to one, which loses a few percent of the slack
_BOUND_COPIES = 32  # that are priced one by one; all larger numbers get one price
_SERVICE = record(
    slack=np.float64,  # for queueing at its VNFs
    max_loss=np.float64,
    loses_server=np.bool_,  # whether it must survive the loss of whichever server it uses
    loses_rack=np.bool_,
    paid=np.float64,
    paid_in_racks=np.float64,  # if no slice leaves its rack
)


class Prices(NamedTuple):
    rent: Floats  # (server classes, resources): the price of all that one server has
    weights: Floats  # (classes, resources), each row adding up to 1 at most: which resource measures a replica's share


@by_reference
class _Market(NamedTuple):
    chains: Chains  # on their fastest servers
    fastest: Floats  # per VNF: that speed
    classes: ServerClasses
    vnfs: Vnfs
    prices: Prices
    burst_weights: Floats
    services: Records
    cheapest: Floats  # scratch, (2, parts of the slack + 1): what the VNFs so far pay if they queue for so many parts


class _Shape(NamedTuple):
    copies: int
    spare: int  # 1 if a failure takes one of them
    linked: bool  # whether it needs servers that are linked up


def least_paid(
    context: Context, minimum: Minimum, classes: ServerClasses, vnfs: Vnfs, prices: Prices
) -> tuple[Floats, Floats]:
    """Per service: in any plan, and in one in which no slice leaves its rack."""
    problem, chains = context.problem, context.fastest_chains
    services, first = np.zeros(len(problem.services), _SERVICE), chains.services["first"]
    services["slack"] = minimum.slack["latency"]
    services["max_loss"] = minimum.max_loss
    services["loses_server"], services["loses_rack"] = minimum.domains[first] > 0, minimum.loses_rack[first]
    scratch = np.zeros((2, _BOUND_SLACK_PARTS + 1))
    fastest = np.ascontiguousarray(context.speeds_in_zones[1])
    market = _Market(chains, fastest, classes, vnfs, prices, minimum.burst_weights, services, scratch)
    _price_all(market, not vnfs.has_end.any())
    return services["paid"], services["paid_in_racks"]


@kernel
def _price_all(market: _Market, no_ends: bool) -> None:
    """With no ends, a service has all its replicas on servers that are linked up, or a whole copy on one server."""
    for service, own in enumerate(market.services):
        own.paid = own.paid_in_racks = _price(market, service, _Shape(1, 0, no_ends))
        if no_ends:
            if own.loses_rack:
                own.paid_in_racks = _price_in_copies(market, service, 1, True, np.inf)
            apart = _price_in_copies(market, service, 1 if own.loses_server else 0, False, own.paid_in_racks)
            own.paid, own.paid_in_racks = min(own.paid, apart), apart


@subroutine
def _price_in_copies(market: _Market, service: int, spare: int, linked: bool, least: float) -> float:
    """With the best number of copies, if that is below `least`. Unless `linked`, each copy lies on one server."""
    entry = market.chains.services[service]
    for copies in range(1 + spare, _BOUND_COPIES + 1):
        floor = 0.0  # for this many copies or more
        for j in range(entry.length):
            floor += _price_of_replicas(market, service, j, max(copies, market.vnfs.fewest[entry.first + j]), linked)
        if floor >= least or copies == _BOUND_COPIES:
            return min(floor, least)
        shape = _Shape(copies, spare, linked)
        together = 0.0 if linked else _price_on_one_server(market, service, shape)
        if together < least:
            least = min(least, max(together, _price(market, service, shape)))
    return least


@inline
def _price_on_one_server(market: _Market, service: int, shape: _Shape) -> float:
    """A copy is then like one large replica, whose quiet VNFs cannot get away from its busy ones."""
    entry, classes, prices = market.chains.services[service], market.classes, market.prices
    least = np.inf
    for p in range(len(classes.kind)):
        paid, idle, busy_cores = 0.0, 1.0, 0.0
        for j in range(entry.length):
            fewest = _fewest_in_copy(market, entry.first + j, shape)
            working = min(_working(market, service, j, p) / shape.copies, fewest)  # with any more replicas too
            idle, busy_cores = idle * math.exp(-working), busy_cores + working * market.vnfs.cores[entry.first + j]
        of_cores = max(busy_cores, TINY) * classes.per_core[p]
        for r, room in enumerate(classes.capacity[p]):
            size = 0.0
            for vnf in range(entry.first, entry.first + entry.length):
                allowed = classes.hosts[market.vnfs.audience[vnf], p]
                size += _fewest_in_copy(market, vnf, shape) * market.vnfs.sizes[vnf, r] if allowed else np.inf
            if size > room:
                paid = np.inf
            elif size > 0:
                busy = busy_share(size / room, 0.0 if of_cores else idle, of_cores)
                paid += prices.rent[p, r] * size / room + classes.extra[p] * prices.weights[p, r] * busy
        least = min(least, paid)
    return np.inf if least == np.inf else shape.copies * least * (1 - market.services[service].max_loss)


@inline
def _fewest_in_copy(market: _Market, vnf: int, shape: _Shape) -> int:
    return -min(-market.vnfs.fewest[vnf] // shape.copies, -market.vnfs.working[vnf] // (shape.copies - shape.spare))


@subroutine
def _price(market: _Market, service: int, shape: _Shape) -> float:
    """A knapsack: each VNF takes one range of replicas, and their queueing, rounded down, must fit the slack."""
    entry, own, parts = market.chains.services[service], market.services[service], _BOUND_SLACK_PARTS
    market.cheapest[0] = 0.0
    for j in range(entry.length):
        before, after = market.cheapest[j & 1], market.cheapest[1 - (j & 1)]
        after[:] = np.inf
        stage = Stage(service, j, market.burst_weights[entry.first + j])
        count = _fewest_in_copy(market, entry.first + j, shape)
        for option in range(_BOUND_OPTIONS):
            # A range pays what its fewest replicas do, and queues as its most do. The last has no most.
            paid = _price_of_replicas(market, service, j, count * shape.copies, shape.linked)
            count += 1 + count * option // 40
            taken = 0
            if option < _BOUND_OPTIONS - 1 and own.slack > 0 and _offered(market, service, j) > 0:
                wait = least_queueing(market.chains, stage, (count - 1) * (shape.copies - shape.spare), own.max_loss)
                taken = int(min(wait / own.slack * (1 - ROUNDING), 2) * parts)
            for used in range(taken, parts + 1):
                after[used] = min(after[used], before[used - taken] + paid)
            if taken == 0:
                break
    return market.cheapest[entry.length & 1, parts]


@inline
def _offered(market: _Market, service: int, position: int) -> float:
    """How many replicas a VNF would keep busy if no packet were lost. A source has no queue."""
    entry = market.chains.services[service]
    is_source = position == 0 and market.chains.first_vnf_is_source
    return 0.0 if is_source else entry.rate / market.chains.vnfs[entry.first + position].rate


@inline
def _working(market: _Market, service: int, position: int, server_class: int) -> float:
    """`_offered`, on the servers of one class. A VNF that polls keeps any number of replicas busy."""
    vnf, offered = market.chains.services[service].first + position, _offered(market, service, position)
    if market.chains.polling[vnf] and offered:
        return np.inf
    return offered * (market.fastest[vnf] / market.classes.speed[server_class])


@subroutine
def _price_of_replicas(market: _Market, service: int, position: int, count: int, linked: bool) -> float:
    """In the server class where they cost least. It grows with their number."""
    classes, prices, vnf = market.classes, market.prices, market.chains.services[service].first + position
    if_idle = if_busy = np.inf
    for p in range(len(classes.kind)):
        if not classes.hosts[market.vnfs.audience[vnf], p]:
            continue
        rent = power = 0.0
        idle = max(1 - _working(market, service, position, p) / count, 0.0)
        for r, size in enumerate(market.vnfs.sizes[vnf]):
            if size > classes.capacity[p, r]:
                rent = np.inf
            elif size > 0:
                share = size / classes.capacity[p, r]
                rent += prices.rent[p, r] * share
                busy = busy_share(share, idle, market.vnfs.cores[vnf] * classes.per_core[p])
                power += classes.extra[p] * prices.weights[p, r] * busy
        if_idle = min(if_idle, rent)
        if classes.linked[p] or not linked:
            if_busy = min(if_busy, rent + power)
    # The price is concave in the load, so it is least if whole replicas get none of the packets that may be lost.
    return count * (if_busy - market.services[service].max_loss * (if_busy - if_idle))
