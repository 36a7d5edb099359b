"""Scoring where switches lose packets: follow every instance's traffic, until the nodes' loads settle."""

from vnfpp.models.costs import Score, node_cost, objectives, queue, vnf_cost
from vnfpp.models.ledger import NOW
from vnfpp.models.workspace import Workspace
from vnfpp.network.routes import whole_route
from vnfpp.problem.mapping import UNPLACED, Placement, vnfs_of
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import inline, subroutine, zero

_TOLERANCE = 1e-11
_MAX_ROUNDS = 4000
_ROUNDS_PER_HALVING = 250


@subroutine
def follow_traffic(work: Workspace, placement: Placement, counts: Ints, missing: int, arrivals: Floats) -> Score:
    """Score the placement that the ledger holds, exactly.

    `arrivals`, unless it has no rows, receives each VNF's arrival rate. Loads that never settle are no result:
    they count as a violation.
    """
    flows, accounts = work.traffic.flows, work.ledger.accounts[NOW]
    for node, flow in enumerate(flows):
        flow.guess, flow.residual = max(accounts[node].load, 0.0), 0.0
    step, violation = 1.0, missing + 1
    for attempt in range(_MAX_ROUNDS):
        _carry(work, placement, counts, arrivals)
        settled, along, change = True, 0.0, 0.0
        for flow in flows:
            residual = flow.load - flow.guess
            settled &= abs(residual) <= _TOLERANCE * flow.load
            along += flow.residual * (flow.residual - residual)
            change += (flow.residual - residual) ** 2
            flow.residual = residual
        if settled or not work.model.thinning:
            violation = missing
            break
        # Plain iteration oscillates for ever under congestion. Aitken's rule picks the damping, and a falling
        # ceiling catches the cases where the rule itself goes round in circles.
        ceiling = 0.5 ** (attempt // _ROUNDS_PER_HALVING)
        step = min(max(step * along / change, ceiling / 20), ceiling) if attempt and change else ceiling
        for flow in flows:
            flow.guess += step * flow.residual

    delay = loss = energy = 0.0
    for node, flow in enumerate(flows):
        waited, _, power = node_cost(
            work.model, work.nodes[node], work.members[node], accounts[node], flow.load, flow.log_idle
        )
        delay += waited
        energy += power
    for service in work.traffic.services:
        delay += service.delay
        loss += service.loss
        violation += not work.model.bounded and service.loss > 0
    return objectives(work.model, delay / len(counts), loss / len(counts), energy, len(work.router.anchor), violation)


@inline
def _carry(work: Workspace, placement: Placement, counts: Ints, arrivals: Floats) -> None:
    """Send all traffic through nodes that lose what they would at their guessed loads."""
    model, flows = work.model, work.traffic.flows
    for node, flow in enumerate(flows):
        hardware = work.nodes[node]
        flow.wait, flow.lost, flow.passed, _ = queue(
            model, flow.guess / work.members[node], hardware.rate, hardware.queue
        )
        flow.load = flow.log_idle = 0.0
    zero(work.traffic.services)
    for i, service in enumerate(placement.service):
        hosts = placement.hosts[i]
        if hosts[0] == UNPLACED:
            continue
        offered = work.chains.services[service].rate / counts[service]
        alive, weight, totals = 1.0, 1 / counts[service], work.traffic.services[service]
        for j, vnf in enumerate(vnfs_of(work.chains, service)):
            if j:
                alive, lost, wait = _cross(work, hosts[j - 1], hosts[j], offered, alive)
                totals.loss += weight * lost
                totals.waited += weight * wait
            arrival = offered * alive if model.thinning else offered
            wait, lost, passed, log_idle = vnf_cost(model, vnf, j, work.chains.first_vnf_is_source, arrival)
            flows[hosts[j]].log_idle += log_idle
            totals.delay += weight * wait
            totals.loss += weight * alive * lost
            alive *= passed
            if len(arrivals):
                arrivals[i, j] = arrival


@inline
def _cross(work: Workspace, a: int, b: int, offered: float, alive: float) -> tuple[float, float, float]:
    """Load the route from a to b. Returns the shares of `offered` that come out and are lost, and the wait."""
    flows = work.traffic.flows
    steps = work.traffic.steps[: whole_route(work.router, a, b, work.traffic.steps)]
    for step in steps:
        flows[step.node].share = flows[step.node].alive = 0.0
    loss = wait = 0.0
    for step in steps:
        arriving = alive
        if step.previous >= 0:
            before = flows[step.previous]
            arriving = before.alive * before.passed * (step.share / before.share) if step.share else 0.0
        flow = flows[step.node]
        flow.share += step.share
        flow.alive += arriving
        flow.load += offered * (arriving if work.model.thinning else step.share)
        loss += arriving * flow.lost
        wait += step.share * flow.wait
    return flows[b].alive * flows[b].passed, loss, wait
