"""Scoring by bookkeeping, so that a change costs what it touches.

While no switch loses packets, the traffic along a chain depends only on its service and that service's number of
instances, and every objective is a sum over instances and nodes. An instance can then be booked in or out on
its own. The ledger counts the nodes that do lose packets; `traffic.py` takes over when there are any.
"""

import numpy as np

from vnfpp.models.catalogue import Model
from vnfpp.models.costs import Score, counted_loss, node_cost, objectives, vnf_cost, with_overloads
from vnfpp.models.workspace import CACHED_COUNTS, QUEUED_HOPS, Ledger, Workspace
from vnfpp.network.routes import between_anchors, expect_route
from vnfpp.network.symmetry import PLAIN
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.problem import NO_END
from vnfpp.problem.services import Chains
from vnfpp.runtime.arrays import Ints, Records, wide
from vnfpp.runtime.jit import inline, prefetch, subroutine, view, zero

# A smaller loss still counts towards the objective, but changes no arrival rate by 1e-9.
NEGLIGIBLE_LOSS = 1e-11
NOW, COMMITTED = 0, 1


@subroutine
def follow_chain(model: Model, chains: Chains, service: int, count: int, stages: Records) -> tuple[float, float]:
    """The delay and loss at the VNFs of one of `count` instances. Fills one stage per VNF."""
    offered = chains.services[service].rate / count
    alive, delay, loss = 1.0, 0.0, 0.0
    for j, vnf in enumerate(vnfs_of(chains, service)):
        arrival = offered * alive if model.thinning else offered
        wait, lost, passed, stages[j].log_idle = vnf_cost(model, vnf, j, chains.first_vnf_is_source, arrival)
        delay += wait
        loss += alive * lost
        alive *= passed
        stages[j].departure = offered * alive if model.thinning else offered
    return delay, counted_loss(model, loss, count)


@view
def chain_figures(work: Workspace, service: int, count: int) -> tuple[np.record, Records]:
    """`follow_chain`, remembered. The result is valid until the next call for this service."""
    slot = count & (CACHED_COUNTS - 1)
    chain = work.ledger.chains[service, slot]
    stages = work.ledger.stages[slot, work.chains.services[service].first :]
    if chain.count != count:
        chain.count = count
        chain.delay, chain.loss = follow_chain(work.model, work.chains, service, count, stages)
    return chain, stages


@view
def touch(ledger: Ledger, node: int) -> np.record:
    account, totals = ledger.accounts[NOW, np.uint32(node)], ledger.totals[NOW]
    ledger.touched[np.uint32(totals.touched)] = node
    totals.touched += 1 - account.touched  # no branch: it would be unpredictable
    account.touched = 1
    return account


@inline
def visit(account: np.record, load: float, visits: float, sign: int) -> None:
    account.load += load
    account.visits += visits
    account.users += sign


@inline
def book(work: Workspace, service: int, hosts: Ints, count: int, sign: int) -> None:
    """Book one of a service's `count` instances in (`sign` 1) or out (-1). `book_queued` must follow the last."""
    chain, stages = chain_figures(work, service, count)
    weight = sign / count
    totals = work.ledger.totals[NOW]
    totals.delay += weight * chain.delay
    totals.loss += weight * chain.loss
    ledger, hub, vnfs = work.ledger, work.router.hub, vnfs_of(work.chains, service)
    inflow, entered = 0.0, 0
    # As `book_vnf` and `book_hop` would, but without branches: which hops stay in a rack cannot be predicted.
    for j in range(len(vnfs)):
        a, b, load = np.uint32(hosts[j]), np.uint32(hosts[min(j + 1, len(vnfs) - 1)]), sign * stages[j].departure
        near = wide(hub[a] == hub[b])
        leaves = near & (a != b)
        book_vnf(work, wide(a), j, vnfs[j].size, stages[j].log_idle, weight, sign)
        visit(ledger.accounts[NOW, a], inflow + leaves * load, (entered + leaves) * weight, (entered + leaves) * sign)
        visit(touch(ledger, hub[a]), leaves * load, leaves * weight, leaves * sign)
        hop = ledger.queue[np.uint32(totals.queued)]
        hop.a, hop.b, hop.load, hop.weight = a, b, load, weight
        totals.queued += 1 - near
        inflow, entered = near * load, near
    if totals.queued >= QUEUED_HOPS:
        book_queued(work)
    if len(work.ends):
        book_ends(work, service, hosts, count, stages[len(vnfs) - 1].departure, sign)


@subroutine
def book_queued(work: Workspace) -> None:
    hops = work.ledger.queue[: work.ledger.totals[NOW].queued]
    for hop in hops:
        expect_route(work.router, hop.a, hop.b, False)
    for hop in hops:
        expect_route(work.router, hop.a, hop.b, True)
    for hop in hops:
        book_hop(work, hop.a, hop.b, hop.load, hop.weight, 1 if hop.weight > 0 else -1)
    work.ledger.totals[NOW].queued = 0


@inline
def expect(work: Workspace, service: int, hosts: Ints, count: int) -> None:
    """Fetch from memory what booking an instance will need."""
    ledger, slot, entry = work.ledger, count & (CACHED_COUNTS - 1), work.chains.services[service]
    prefetch(ledger.chains, service * CACHED_COUNTS + slot)
    for j in range(0, 5, 4):
        prefetch(ledger.stages, slot * ledger.stages.shape[1] + entry.first + j)
        prefetch(work.chains.vnfs, entry.first + j)
    for j in range(min(len(hosts), 5)):
        prefetch(ledger.accounts, hosts[j])


@subroutine
def book_ends(work: Workspace, service: int, hosts: Ints, count: int, departure: float, sign: int) -> None:
    """Book an instance's ways in from the ingress and out to the egress."""
    entry = work.chains.services[service]
    for side in range(2):
        end, host = work.ends[service, side], hosts[side * (entry.length - 1)]
        a, b, load = (host, end, departure) if side else (end, host, entry.rate / count)
        if end != NO_END:
            book_hop(work, a, b, sign * load, sign / count, sign)


@inline
def book_vnf(work: Workspace, host: int, position: int, size: int, log_idle: float, weight: float, sign: int) -> None:
    account = touch(work.ledger, host)
    account.used += sign * size
    if position or not work.chains.first_vnf_is_source:
        account.log_idle += sign * log_idle
        account.vnf_visits += weight
        account.users += sign


@inline
def book_hop(work: Workspace, a: int, b: int, load: float, weight: float, sign: int) -> None:
    """Book the traffic from node a to node b. `load` and `weight` carry the sign."""
    ledger, anchor = work.ledger, work.router.anchor
    if a == b or anchor[b] != b:
        visit(touch(ledger, b), load, weight, sign)
    if a == b:
        return
    if anchor[a] != a:
        visit(touch(ledger, a), load, weight, sign)
    if len(work.router.access):
        for wire in (work.router.access[a, 0], work.router.access[b, 1]):
            if wire != PLAIN:
                visit(touch(ledger, wire), load, weight, sign)
    if anchor[a] == anchor[b]:
        visit(touch(ledger, anchor[a]), load, weight, sign)
    else:
        for step in between_anchors(work.router, a, b):
            visit(touch(ledger, step.node), load * step.share, weight * step.share, sign)


@inline
def balance(work: Workspace, missing: int) -> Score:
    """Bring the touched nodes' costs into the totals. The score is exact while no node is `lossy`."""
    ledger, totals = work.ledger, work.ledger.totals[NOW]
    delay = loss = energy = 0.0
    touched = ledger.touched[: totals.touched]
    for k, node in enumerate(touched):
        soon = touched[min(k + 12, len(touched) - 1)]
        prefetch(work.stations, soon)
        prefetch(work.stations, soon + 1)
        prefetch(ledger.accounts, soon)
        prefetch(ledger.accounts, soon + 1)
        account = ledger.accounts[NOW, node]
        if account.users == 0:  # leave no rounding residue behind
            account.load = account.visits = account.log_idle = account.vnf_visits = 0.0
        waited, lost, power = node_cost(work.model, work.stations[node], account, account.load, account.log_idle)
        lossy, lost = lost > NEGLIGIBLE_LOSS, account.visits * lost if work.model.bounded else 0.0
        delay += waited - account.delay
        loss += lost - account.loss
        energy += power - account.energy
        totals.lossy += np.int64(lossy) - account.lossy
        account.delay, account.loss, account.energy, account.lossy = waited, lost, power, lossy
    totals.delay += delay
    totals.loss += loss
    totals.energy += energy
    services, servers = len(work.chains.services), work.router.finder.graph.servers
    delay, violation = with_overloads(work.model, totals.delay, totals.loss, missing, services)
    return objectives(work.model, delay / services, totals.loss / services, totals.energy, servers, violation)


@inline
def close(ledger: Ledger, keep: bool) -> None:
    """Commit all that was booked since the last call, or take it back."""
    source, target = (NOW, COMMITTED) if keep else (COMMITTED, NOW)
    for node in ledger.touched[: ledger.totals[NOW].touched]:
        ledger.accounts[NOW, node].touched = 0
        ledger.accounts[target, node] = ledger.accounts[source, node]
    ledger.totals[NOW].touched = 0
    ledger.totals[target] = ledger.totals[source]


@inline
def clear(ledger: Ledger) -> None:
    zero(ledger.accounts)
    zero(ledger.totals)
