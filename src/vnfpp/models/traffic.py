"""The general scorer: follow every slice of every service's traffic, until the stations' loads settle."""

from typing import NamedTuple

from vnfpp.models.chain import pass_vnf
from vnfpp.models.hash_slices import cut_slices, slices_between
from vnfpp.models.incremental import NOW
from vnfpp.models.legs import UP, hosts_of, legs_into_stage, steps_of
from vnfpp.models.mesh import NO_STOP, Mesh, legs_into_stop, make_mesh, receiver_at
from vnfpp.models.objectives import (
    Score,
    counted_loss,
    mean_bits,
    objectives,
    station_cost,
    station_queue,
    with_overloads,
)
from vnfpp.models.replica import part_in_power
from vnfpp.models.workspace import Workspace
from vnfpp.network.routes import whole_route
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Ints, Records
from vnfpp.runtime.jit import inline, subroutine, zero

_TOLERANCE = 1e-11
_MAX_ROUNDS = 4000
_ROUNDS_PER_HALVING = 250


class Copies(NamedTuple):
    """Copies of chains, each with replicas of its own. A service's traffic is shared equally among its copies.

    Copy i's servers lie `i * stride` further on than `replicas` says. Whole chains are many copies with one replica a
    VNF, and a list of replicas is one copy of each service.
    """

    service: Ints
    per_service: Ints
    replicas: Replicas
    stride: int


@subroutine
def follow_traffic(work: Workspace, copies: Copies, missing: int) -> Score:
    """Score a placement exactly, with the running sums' loads as a first guess.

    Loads that never settle are no result: they count as a violation.
    """
    flows, guesses = work.traffic.flows, work.sums.stations[NOW]
    for node, flow in enumerate(flows):
        flow.guess, flow.residual = max(guesses[node].load, 0.0), 0.0
        flow.bits = mean_bits(work.stations[node], guesses[node], 0.0)
    step, settled = 1.0, False
    for attempt in range(_MAX_ROUNDS):
        _carry_all(work, copies)
        settled, along, change = True, 0.0, 0.0
        for node, flow in enumerate(flows):
            bits = mean_bits(work.stations[node], flow, flow.bits)
            settled &= abs(bits - flow.bits) <= _TOLERANCE * bits
            settled &= abs(flow.load - flow.guess) <= _TOLERANCE * flow.load
            flow.bits = bits
            residual = (flow.load - flow.guess) / max(bits, 1.0)  # in packets, so that all stations weigh alike
            along += flow.residual * (flow.residual - residual)
            change += (flow.residual - residual) ** 2
            flow.residual = residual
        if settled:
            break
        # Plain iteration oscillates for ever under congestion. Aitken's rule picks the damping, and a falling
        # ceiling catches the cases where the rule itself goes round in circles.
        ceiling = 0.5 ** (attempt // _ROUNDS_PER_HALVING)
        step = min(max(step * along / change, ceiling / 20), ceiling) if attempt and change else ceiling
        for flow in flows:
            flow.guess += step * flow.residual * max(flow.bits, 1.0)

    delay = loss = energy = 0.0
    for node, flow in enumerate(flows):
        waited, _, power = station_cost(work.model, work.stations[node], flow)
        delay += waited
        energy += power
    for s, service in enumerate(work.traffic.services):
        delay += service.delay
        loss += (
            service.loss
            if work.model.bounded
            else counted_loss(work.model, 1.0 * (service.loss > 0), copies.per_service[s])
        )
    services = len(work.chains.services)
    delay, violation = with_overloads(work.model, delay, loss, missing, services)
    violation += not settled
    return objectives(
        work.model,
        delay / services,
        loss / services,
        energy,
        work.standby_power,
        work.router.finder.graph.servers,
        violation,
    )


@inline
def _carry_all(work: Workspace, copies: Copies) -> None:
    """Send all traffic through stations that lose what they would at their guessed loads."""
    for node, flow in enumerate(work.traffic.flows):
        flow.wait, flow.lost, flow.passed, _ = station_queue(work.model, work.stations[node], flow.guess, flow.bits)
        flow.load = flow.activity = flow.visits = flow.vnf_visits = flow.packets = 0.0
        flow.users = flow.used = 0
    zero(work.traffic.services)
    first, count, server = copies.replicas
    for i, service in enumerate(copies.service):
        vnf, offset = work.chains.services[service].first, i * copies.stride
        if count[vnf] and server[offset + first[vnf]] != UNPLACED:
            _carry(work, service, 1 / copies.per_service[service], Replicas(first, count, server[offset:]))


@inline
def _carry(work: Workspace, service: int, weight: float, replicas: Replicas) -> None:
    """Follow one copy of a chain, which takes the share `weight` of its service's traffic."""
    entry, traffic = work.chains.services[service], work.traffic
    slices = traffic.slices[: cut_slices(replicas.counts[entry.first : entry.first + entry.length], traffic.slices)]
    traffic.services[service].slices += len(slices)
    if len(slices) == 1 and not len(work.ends):
        _carry_whole(work, service, weight, replicas)
        return
    if len(slices) > 1 and work.chains.independent[service]:
        _carry_in_meshes(work, service, replicas)
        return
    for part in slices:
        part.alive = 1.0
    for position in range(entry.length + 1):
        legs = traffic.legs[: legs_into_stage(work, replicas, service, position, traffic.legs)]
        if len(legs):
            _cross_legs(work, service, weight, legs, slices)
        if position < entry.length:
            _pass_replicas(work, service, weight, replicas, position, slices)


@inline
def _carry_whole(work: Workspace, service: int, weight: float, replicas: Replicas) -> None:
    """The paper's case, at less cost: one replica a VNF and no ends, so one leg from each host to the next."""
    entry, alive, origin = work.chains.services[service], 1.0, UNPLACED
    for position in range(entry.length):
        host = hosts_of(replicas, entry.first + position)[0]
        if position:
            steps = work.traffic.steps[: whole_route(work.router, origin, host, work.traffic.steps)]
            alive *= _cross_leg(work, service, steps, weight, weight * alive)
        alive *= _pass_replica(work, service, replicas, position, 0, weight, weight * alive)
        origin = host


@subroutine
def _carry_in_meshes(work: Workspace, service: int, replicas: Replicas) -> None:
    """Each VNF balances by itself, so only a packet's last server tells where it may have been lost."""
    entry, stops = work.chains.services[service], work.traffic.stops
    stops[0].carried = 1.0
    for position in range(entry.length + 1):
        mesh = make_mesh(work, replicas, service, position)
        for sender in stops[: mesh.sending_anchors]:
            sender.sent = 0.0
        for stop in range(mesh.sending_anchors, mesh.stops):
            stops[stop].carried = 0.0
            for leg in legs_into_stop(work, mesh, stop):
                bypassing = 0.0 if leg.bypassed == NO_STOP else stops[leg.bypassed].sent
                carried = leg.portion * max(stops[leg.sender].carried - bypassing, 0.0)
                carried *= _cross_leg(work, service, steps_of(work, leg), leg.share, leg.reach * carried)
                stops[stop].carried += carried
                if leg.part == UP:
                    stops[leg.sender].sent = carried
        if position < entry.length:
            _pass_receivers(work, replicas, mesh)


@inline
def _pass_receivers(work: Workspace, replicas: Replicas, mesh: Mesh) -> None:
    """They become the senders of the next mesh."""
    stops, share = work.traffic.stops, 1 / mesh.receiving
    for receiver in stops[mesh.receivers : mesh.stops]:
        receiver.sent = 0.0
    for i, host in enumerate(hosts_of(replicas, work.chains.services[mesh.service].first + mesh.position)):
        receiver = stops[receiver_at(work, mesh, host)]
        alive = share * receiver.carried
        receiver.sent += alive * _pass_replica(work, mesh.service, replicas, mesh.position, i, share, alive)
    for sender, receiver in enumerate(stops[mesh.receivers : mesh.stops]):
        stops[sender].carried = receiver.sent


@inline
def _cross_legs(work: Workspace, service: int, weight: float, legs: Records, slices: Records) -> None:
    for part in slices:
        part.passed = 0.0
    for leg in legs:
        own = slices_between(slices, leg.start, leg.end)
        passed = _cross_leg(work, service, steps_of(work, leg), weight * leg.share, weight * leg.portion * _alive(own))
        for part in own:
            part.passed += leg.portion * passed
    for part in slices:
        part.alive *= part.passed


@inline
def _pass_replicas(
    work: Workspace, service: int, weight: float, replicas: Replicas, position: int, slices: Records
) -> None:
    count = replicas.counts[work.chains.services[service].first + position]
    for i in range(count):
        own = slices_between(slices, i / count, (i + 1) / count)
        passed = _pass_replica(work, service, replicas, position, i, weight / count, weight * _alive(own))
        for part in own:
            part.alive *= passed


@inline
def _cross_leg(work: Workspace, service: int, steps: Records, share: float, alive: float) -> float:
    """`share` of the service's packets take this leg, and `alive` get that far. Returns how many of those pass."""
    totals = work.traffic.services[service]
    load = work.chains.services[service].rate * (alive if work.model.thinning else share)
    passed, lost, wait = _cross(work, steps, load, work.packet_bits[service], share)
    totals.loss += alive * lost
    totals.waited += share * wait
    return passed


@inline
def _pass_replica(
    work: Workspace, service: int, replicas: Replicas, position: int, i: int, share: float, alive: float
) -> float:
    """Likewise, for replica i of the VNF at a position."""
    entry, totals = work.chains.services[service], work.traffic.services[service]
    vnf = entry.first + position
    host = hosts_of(replicas, vnf)[i]
    passage = pass_vnf(work.model, work.chains, service, position, entry.rate, share, alive, work.speeds[host])
    totals.delay += passage.delay
    totals.loss += passage.loss
    flow = work.traffic.flows[host]
    flow.used += work.chains.vnfs[vnf].size
    if position or not work.chains.first_vnf_is_source:
        flow.activity += part_in_power(work.chains, vnf, passage.idle, work.stations[host].cores)
        flow.vnf_visits += share
        flow.users = 1
    if len(work.traffic.arrivals):
        work.traffic.arrivals[replicas.first[vnf] + i] = passage.arrival
    return passage.passed


@inline
def _alive(slices: Records) -> float:
    """The share of a copy's packets that lies in some slices, and is not lost so far."""
    alive = 0.0
    for part in slices:
        alive += part.share * part.alive
    return alive


@subroutine
def _cross(work: Workspace, steps: Records, load: float, bits: float, visits: float) -> tuple[float, float, float]:
    """Load a route. Returns the shares of the packets that come out and are lost, and the wait."""
    flows = work.traffic.flows
    if not len(steps):
        return 1.0, 0.0, 0.0
    for step in steps:
        flows[step.node].share = flows[step.node].alive = 0.0
    loss = wait = 0.0
    for step in steps:
        arriving = 1.0
        if step.previous >= 0:
            before = flows[step.previous]
            arriving = before.alive * before.passed * (step.share / before.share) if step.share else 0.0
        flow = flows[step.node]
        flow.share += step.share
        flow.alive += arriving
        packets = load * (arriving if work.model.thinning else step.share)
        flow.packets += packets
        flow.load += packets * bits if bits and work.stations[step.node].in_bits else packets
        flow.visits += visits * step.share
        flow.users = 1
        loss += arriving * flow.lost
        wait += step.share * flow.wait
    last = flows[steps[-1].node]
    return last.alive * last.passed, loss, wait
