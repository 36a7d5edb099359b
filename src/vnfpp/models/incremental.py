"""Incremental evaluation: running sums per station, so that scoring a change costs what it touches.

While no switch loses packets, the traffic along a chain depends only on its service and that service's number of
instances, and every objective is a sum over instances and stations. An instance can then be added to the sums (`sign`
1) or taken out of them (-1) on its own. The sums count the stations that do lose packets, and `traffic.py` takes over
when there are any.
"""

import numpy as np

from vnfpp.models.chain import follow_instance
from vnfpp.models.legs import IN, OUT, legs_at_end
from vnfpp.models.objectives import Score, objectives, station_cost, with_overloads
from vnfpp.models.workspace import CACHED_COUNTS, QUEUED_HOPS, RunningSums, Workspace
from vnfpp.network.routes import between_anchors, expect_route
from vnfpp.network.symmetry import PLAIN
from vnfpp.problem.mapping import vnfs_of
from vnfpp.runtime.arrays import Ints, Records, wide
from vnfpp.runtime.jit import inline, prefetch, subroutine, view, zero

# A smaller loss still counts towards the objective, but changes no arrival rate by 1e-9.
NEGLIGIBLE_LOSS = 1e-11
NOW, COMMITTED = 0, 1
_USUAL_LENGTH = 6  # VNFs of a chain that are fetched ahead. Few chains have more


@view
def chain_figures(work: Workspace, service: int, count: int) -> tuple[np.record, Records]:
    """`follow_instance`, remembered. The result is valid until the next call for this service."""
    slot = count & (CACHED_COUNTS - 1)
    chain = work.sums.chains[service, slot]
    stages = work.sums.stages[slot, work.chains.services[service].first :]
    if chain.count != count:
        chain.count = count
        chain.delay, chain.loss = follow_instance(work.model, work.chains, service, count, stages)
    return chain, stages


@view
def touch(sums: RunningSums, node: int) -> np.record:
    usage, totals = sums.stations[NOW, np.uint32(node)], sums.totals[NOW]
    sums.touched[np.uint32(totals.touched)] = node
    totals.touched += 1 - usage.touched  # no branch: it would be unpredictable
    usage.touched = 1
    return usage


@inline
def visit(usage: np.record, load: float, visits: float, sign: int) -> None:
    usage.load += load
    usage.visits += visits
    usage.users += sign


@inline
def visit_any(work: Workspace, node: int, load: float, bits: float, visits: float, sign: int) -> None:
    """`visit`, for a station that may be a link. `load` counts packets, which have so many `bits`."""
    usage = touch(work.sums, node)
    if bits and work.stations[node].in_bits:
        usage.packets += load
        load *= bits
    visit(usage, load, visits, sign)


@inline
def apply_instance(work: Workspace, service: int, hosts: Ints, count: int, sign: int) -> None:
    """Add one of a service's `count` instances, or take it out. `apply_queued` must follow the last.

    Like all of `solve`, it is for servers of one speed, whose power does not go by their cores.
    """
    chain, stages = chain_figures(work, service, count)
    weight = sign / count
    totals = work.sums.totals[NOW]
    totals.delay += weight * chain.delay
    totals.loss += weight * chain.loss
    sums, rack_switch, vnfs = work.sums, work.router.rack_switch, vnfs_of(work.chains, service)
    inflow, entered, bits = 0.0, 0, work.packet_bits[service] if len(work.router.access) else 0.0
    # As `apply_vnf` and `apply_hop` would, but without branches: which hops stay in a rack cannot be predicted.
    for j in range(len(vnfs)):
        a, b, load = np.uint32(hosts[j]), np.uint32(hosts[min(j + 1, len(vnfs) - 1)]), sign * stages[j].departure
        near = wide(rack_switch[a] == rack_switch[b])
        leaves = near & (a != b)
        apply_vnf(work, wide(a), j, vnfs[j].size, stages[j].log_idle, weight, sign)
        visit(sums.stations[NOW, a], inflow + leaves * load, (entered + leaves) * weight, (entered + leaves) * sign)
        visit(touch(sums, rack_switch[a]), leaves * load, leaves * weight, leaves * sign)
        hop = sums.queue[np.uint32(totals.queued)]
        hop.a, hop.b, hop.load, hop.weight, hop.bits = a, b, load, weight, bits
        totals.queued += 1 - near
        inflow, entered = near * load, near
    if totals.queued >= QUEUED_HOPS:
        apply_queued(work)
    if len(work.ends):
        apply_ends(work, service, hosts, count, stages[len(vnfs) - 1].departure, sign)


@subroutine
def apply_queued(work: Workspace) -> None:
    hops = work.sums.queue[: work.sums.totals[NOW].queued]
    for hop in hops:
        expect_route(work.router, hop.a, hop.b, False)
    for hop in hops:
        expect_route(work.router, hop.a, hop.b, True)
    for hop in hops:
        apply_hop(work, hop.a, hop.b, hop.load, hop.bits, hop.weight, 1 if hop.weight > 0 else -1)
    work.sums.totals[NOW].queued = 0


@inline
def prefetch_service(work: Workspace, service: int, counts: Ints) -> None:
    """Fetch from memory what `prefetch_chain` will read."""
    prefetch(work.chains.services, service)
    prefetch(counts, service)


@inline
def prefetch_chain(work: Workspace, service: int, count: int) -> None:
    """Fetch from memory what `apply_instance` reads of a service. A record may lie across two lines of the cache."""
    sums, slot, first = work.sums, count & (CACHED_COUNTS - 1), work.chains.services[service].first
    for k in range(2):
        prefetch(sums.chains, service * CACHED_COUNTS + slot + k)
    for j in range(0, _USUAL_LENGTH, 2):
        prefetch(sums.stages, slot * sums.stages.shape[1] + first + j)
        prefetch(work.chains.vnfs, first + j)


@inline
def prefetch_hosts(work: Workspace, hosts: Ints) -> None:
    """And what it reads of an instance's servers."""
    for j in range(min(len(hosts), _USUAL_LENGTH)):
        prefetch(work.sums.stations, hosts[j])
        prefetch(work.sums.stations, hosts[j] + 1)
        prefetch(work.router.rack_switch, hosts[j])


@subroutine
def apply_ends(work: Workspace, service: int, hosts: Ints, count: int, departure: float, sign: int) -> None:
    """Apply an instance's ways in from the ingress and out to the egress."""
    entry, legs = work.chains.services[service], work.traffic.legs
    for side in (IN, OUT):
        position, load = (0, entry.rate / count) if side == IN else (entry.length - 1, departure)
        for leg in legs[: legs_at_end(work, service, hosts[position : position + 1], 0, side, legs)]:
            share = sign * leg.share
            apply_hop(work, leg.origin, leg.target, share * load, work.packet_bits[service], share / count, sign)


@inline
def apply_vnf(work: Workspace, host: int, position: int, size: int, activity: float, weight: float, sign: int) -> None:
    usage = touch(work.sums, host)
    usage.used += sign * size
    if position or not work.chains.first_vnf_is_source:
        usage.activity += sign * activity
        usage.vnf_visits += weight
        usage.users += sign


@inline
def apply_hop(work: Workspace, a: int, b: int, load: float, bits: float, weight: float, sign: int) -> None:
    """Apply the traffic from node a to node b. `load` and `weight` carry the sign."""
    sums, anchor = work.sums, work.router.anchor
    if a == b or anchor[b] != b:
        visit(touch(sums, b), load, weight, sign)
    if a == b:
        return
    if anchor[a] != a:
        visit(touch(sums, a), load, weight, sign)
    if len(work.router.access):
        for wire in (work.router.access[a, 0], work.router.access[b, 1]):
            if wire != PLAIN:
                visit_any(work, wire, load, bits, weight, sign)
    if anchor[a] == anchor[b]:
        visit(touch(sums, anchor[a]), load, weight, sign)
    else:
        for step in between_anchors(work.router, a, b):
            visit_any(work, step.node, load * step.share, bits, weight * step.share, sign)


@inline
def update_score(work: Workspace, missing: int) -> Score:
    """Bring the touched nodes' costs into the totals. The score is exact while no node is `lossy`."""
    sums, totals = work.sums, work.sums.totals[NOW]
    delay = loss = energy = 0.0
    touched = sums.touched[: totals.touched]
    for k, node in enumerate(touched):
        soon = touched[min(k + 12, len(touched) - 1)]
        prefetch(work.stations, soon)
        prefetch(work.stations, soon + 1)
        prefetch(sums.stations, soon)
        prefetch(sums.stations, soon + 1)
        usage = sums.stations[NOW, node]
        if usage.users == 0:  # leave no rounding residue behind
            usage.load = usage.visits = usage.activity = usage.vnf_visits = usage.packets = 0.0
        waited, lost, power = station_cost(work.model, work.stations[node], usage)
        lossy, lost = lost > NEGLIGIBLE_LOSS, usage.visits * lost if work.model.bounded else 0.0
        delay += waited - usage.delay
        loss += lost - usage.loss
        energy += power - usage.energy
        totals.lossy += np.int64(lossy) - usage.lossy
        usage.delay, usage.loss, usage.energy, usage.lossy = waited, lost, power, lossy
    totals.delay += delay
    totals.loss += loss
    totals.energy += energy
    services, servers = len(work.chains.services), work.router.finder.graph.servers
    delay, violation = with_overloads(work.model, totals.delay, totals.loss, missing, services)
    return objectives(
        work.model, delay / services, totals.loss / services, totals.energy, work.standby_power, servers, violation
    )


@inline
def commit_if(sums: RunningSums, keep: bool) -> None:
    """Commit all that was applied since the last call, or take it back."""
    source, target = (NOW, COMMITTED) if keep else (COMMITTED, NOW)
    for node in sums.touched[: sums.totals[NOW].touched]:
        sums.stations[NOW, node].touched = 0
        sums.stations[target, node] = sums.stations[source, node]
    sums.totals[NOW].touched = 0
    sums.totals[target] = sums.totals[source]


@inline
def clear(sums: RunningSums, will_commit: bool) -> None:
    """Sums that are only scored need no clear copy to go back to, which saves 2% of scoring from nothing."""
    zero(sums.stations if will_commit else sums.stations[:COMMITTED])
    zero(sums.totals)
