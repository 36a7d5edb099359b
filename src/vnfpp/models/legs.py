"""A service's legs: from where to where its packets go between the stages of its chain, and what share takes each.

Every scorer, both searches of the planner and the plan's page get their legs from `list_legs`, or from `mesh.py` where
each VNF balances by itself. Only the paper's whole chains, which have one replica a stage, take a short cut between
their VNFs, in `incremental.py` and `traffic.py`.
"""

import numpy as np

from vnfpp.models.hash_slices import is_before, replica_at, share_between, slice_end
from vnfpp.models.replica import sum_up_speeds
from vnfpp.models.workspace import Workspace
from vnfpp.network.gateways import gateways_used
from vnfpp.network.routes import whole_route
from vnfpp.problem.ends import NO_END
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Ints, Records, wide
from vnfpp.runtime.jit import inline, subroutine, view

IN, OUT = 0, 1  # the sides of a replica, and the columns of `work.ends`
WHOLE, UP, DOWN = range(3)  # parts of a route: all of it, all but its last node, and all but its first
_NO_FAILURE = 0  # the only state of the network that a workspace has gateways for


@inline
def list_legs(hosts: Ints, own: int, side: int, others: Ints, aligned: bool, legs: Records) -> int:
    """Write the legs between replica `own` of a stage and the nodes on one side of it. Returns their number.

    `hosts` and `others` are the nodes of the two stages. If they are `aligned`, one hash steers the packets through
    both, so the replica meets only those whose hashes overlap its own. Otherwise all take an equal share of its
    packets, as gateways do, and neighbours in `others` that are one node share a leg. A leg is left out while either
    end has no server.
    """
    count, other, alike = 0, 0, 1
    # The replica's hashes run from `first` to `last`. Each is a numerator and a denominator, so that ties are exact.
    first, last = (wide(own), wide(len(hosts))), (wide(own + 1), wide(len(hosts)))
    start = first
    while hosts[own] != UNPLACED and (is_before(start, last) if aligned else other < len(others)):
        leg = legs[count]
        if aligned:
            other, end = replica_at(len(others), start), slice_end((len(hosts), len(others)), start)
            leg.portion, leg.share = 1.0, share_between(start, end)
        else:
            start, end, alike = first, last, 1
            while other + 1 < len(others) and others[other + 1] == others[other]:
                other, alike = other + 1, alike + 1
            leg.portion, leg.share = alike / len(others), alike / len(hosts) / len(others)
        leg.start, leg.end, leg.part, leg.users = start[0] / start[1], end[0] / end[1], WHOLE, alike
        if side == IN:
            leg.origin, leg.target, leg.sender, leg.receiver = others[other], hosts[own], other, own
        else:
            leg.origin, leg.target, leg.sender, leg.receiver = hosts[own], others[other], own, other
        count += others[other] != UNPLACED
        start, other = end, other + 1
    return count


@inline
def legs_at_end(work: Workspace, service: int, hosts: Ints, own: int, side: int, legs: Records) -> int:
    """`list_legs` from the ingress's nearest gateways, or to the egress's. There are none without that end."""
    if not len(work.ends) or work.ends[service, side] == NO_END or hosts[own] == UNPLACED:
        return 0
    gateways = gateways_used(work.gateways, _NO_FAILURE, side, work.ends[service, side], hosts[own])
    return list_legs(hosts, own, side, gateways, False, legs)


@inline
def legs_of_replica(
    work: Workspace, replicas: Replicas, service: int, vnf: int, own: int, side: int, legs: Records
) -> int:
    """`list_legs` from the VNF before, or to the one after, or else at the chain's end."""
    entry, neighbour = work.chains.services[service], vnf - 1 if side == IN else vnf + 1
    if entry.first <= neighbour < entry.first + entry.length:
        aligned = not work.chains.independent[service]
        return list_legs(hosts_of(replicas, vnf), own, side, hosts_of(replicas, neighbour), aligned, legs)
    return legs_at_end(work, service, hosts_of(replicas, vnf), own, side, legs)


@view
def hosts_of(replicas: Replicas, vnf: int) -> Ints:
    return replicas.server[replicas.first[vnf] : replicas.first[vnf] + replicas.counts[vnf]]


@view
def steps_of(work: Workspace, leg: np.record) -> Records:
    """The view is valid until the next call."""
    steps = work.traffic.steps[: whole_route(work.router, leg.origin, leg.target, work.traffic.steps)]
    if leg.part == DOWN and len(steps) > 1:
        steps[1].previous = -1
    return steps[wide(leg.part == DOWN) : len(steps) - wide(leg.part == UP)]


@inline
def note_speeds(work: Workspace, replicas: Replicas, service: int) -> None:
    """Sum up the speeds of each VNF's servers in `work.traffic.speeds`. One with no server yet gets the best."""
    entry = work.chains.services[service]
    for j in range(entry.length if work.speeds_differ else 0):
        sum_up_speeds(work.speeds, hosts_of(replicas, entry.first + j), work.top_speed, work.traffic.speeds[j])


@subroutine
def legs_into_stage(work: Workspace, replicas: Replicas, service: int, position: int, legs: Records) -> int:
    """All those into the VNF at a position of the chain, in order of hash. The egress is a last stage.

    The service must not be meshed. Packets that leave one node for one replica or gateway travel together, so their
    legs are joined.
    """
    entry, count = work.chains.services[service], 0
    side = OUT if position == entry.length else IN
    vnf = entry.first + min(position, entry.length - 1)
    for own in range(replicas.counts[vnf]):
        first_new = count
        for k in range(first_new, first_new + legs_of_replica(work, replicas, service, vnf, own, side, legs[count:])):
            if not _try_to_join(legs[:count], legs[k]):
                legs[count] = legs[k]
                count += 1
    return count


@inline
def _try_to_join(earlier: Records, leg: np.record) -> bool:
    """Add a leg to an earlier one that goes the same way and whose hashes end where its own start, if there is one."""
    for k in range(len(earlier) - 1, -1, -1):
        other = earlier[k]
        if other.end < leg.start:
            break
        if other.end == leg.start and (other.origin, other.receiver) == (leg.origin, leg.receiver):
            other.end, other.share = leg.end, other.share + leg.share
            return True
    return False
