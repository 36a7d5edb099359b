"""The general scorer's second half: what bursts add in the network, and each service's 99th percentile.

It starts from the loads that `follow_traffic` has settled. What bursts lose at stations is not taken off those, which
errs on the safe side. So does the percentile, for which each leg counts with the slowest of its equal-cost paths.
"""

import numpy as np

from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.chain import pass_vnf, with_vnf
from vnfpp.models.hash_slices import cut_slices, slices_between
from vnfpp.models.legs import hosts_of, legs_into_stage, steps_of
from vnfpp.models.mesh import Mesh, is_meshed, legs_into_stop, make_mesh
from vnfpp.models.replica import replica_rate
from vnfpp.models.tails.bursts import Bursts, station_impairments
from vnfpp.models.tails.impairments import (
    TAIL,
    UNIMPAIRED,
    Gamma,
    Impairments,
    distribution,
    joined,
    mean_latency,
    percentile,
    share_above,
    slowness,
    store,
)
from vnfpp.models.tails.ways import extend_ways, merge_ways, start_ways, ways_to
from vnfpp.models.workspace import Workspace
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Records
from vnfpp.runtime.jit import inline, subroutine, zero

_PRECISION = 1e-7  # of a percentile, relative


@subroutine
def follow_tails(work: Workspace, replicas: Replicas) -> None:
    """Fill in `work.tails.services`, after `follow_traffic` has followed the same replicas and noted their arrivals."""
    tails = work.tails
    zero(tails.stations)
    zero(tails.services)
    # The bursts of all services must be known at each station before any is scored.
    for scores in range(0 if tails.has_bursts else 1, 2):
        for service, entry in enumerate(work.chains.services):
            if replicas.counts[entry.first]:
                if is_meshed(work, replicas, service):
                    slices = _follow_meshes(work, replicas, service, scores == 1)
                else:
                    slices = _follow_slices(work, replicas, service, scores == 1)
                if scores:
                    _sum_up(work, service, slices)
        if not scores:
            for station in tails.stations:
                if station.packets_ahead > 0:
                    station.largest, station.speed = (
                        station.largest / station.packets_ahead,
                        station.speed / station.packets_ahead,
                    )
                    station.packets_ahead /= station.packets


@inline
def _follow_slices(work: Workspace, replicas: Replicas, service: int, scores: bool) -> int:
    """Take each slice along its way, and return their number. Unless it `scores`, it only tallies the bursts."""
    entry, traffic = work.chains.services[service], work.traffic
    slices = traffic.slices[: cut_slices(replicas.counts[entry.first : entry.first + entry.length], traffic.slices)]
    for part in slices:
        part.alive = 1.0
        store(part.average, UNIMPAIRED)
        store(part.slowest, UNIMPAIRED)
    pace = 0.0  # the time between the packets of a burst, which the slowest VNF so far has set
    for position in range(entry.length + 1):
        legs = traffic.legs[: legs_into_stage(work, replicas, service, position, traffic.legs)]
        _cross_legs(work, service, legs, slices, pace, scores)
        if position < entry.length:
            _pass_replicas(work, service, replicas, position, slices)
            pace = max(pace, _pace_of(work, service, replicas, position))
    return len(slices)


@inline
def _cross_legs(work: Workspace, service: int, legs: Records, slices: Records, pace: float, scores: bool) -> None:
    for part in slices:
        part.passed = 1.0
        store(part.slowest_leg, UNIMPAIRED)
    for leg in legs:
        mean, slowest, _ = _cross(work, service, leg, pace, scores)
        for part in slices_between(slices, leg.start, leg.end):
            store(part.average, joined(part.average, mean, leg.portion))
            part.passed -= leg.portion * mean.loss
            if slowness(slowest) > slowness(part.slowest_leg):
                store(part.slowest_leg, slowest)
    for part in slices:
        store(part.slowest, joined(part.slowest, part.slowest_leg, 1.0))
        part.alive *= max(part.passed, 0.0)


@inline
def _pass_replicas(work: Workspace, service: int, replicas: Replicas, position: int, slices: Records) -> None:
    vnf = work.chains.services[service].first + position
    hosts = hosts_of(replicas, vnf)
    for i, host in enumerate(hosts):
        at_vnf = _at_replica(work, service, position, host, work.traffic.arrivals[replicas.first[vnf] + i])
        for part in slices_between(slices, i / len(hosts), (i + 1) / len(hosts)):
            store(part.average, joined(part.average, at_vnf, 1.0))
            store(part.slowest, joined(part.slowest, at_vnf, 1.0))
            part.alive *= max(1 - at_vnf.loss, 0.0)


@subroutine
def _at_replica(work: Workspace, service: int, position: int, host: int, arrival: float) -> Impairments:
    passage = pass_vnf(ACCURATE, work.chains, service, position, arrival, 1.0, 1.0, work.speeds[host])
    return with_vnf(UNIMPAIRED, work.chains, work.chains.services[service].first + position, passage)


@inline
def _pace_of(work: Workspace, service: int, replicas: Replicas, position: int) -> float:
    """The time that a VNF's quickest replica takes for a packet. A source takes none."""
    vnf, fastest = work.chains.services[service].first + position, 0.0
    for host in hosts_of(replicas, vnf):
        fastest = max(fastest, replica_rate(work.chains.vnfs[vnf], work.speeds[host]))
    return 1 / fastest if position or not work.chains.first_vnf_is_source else 0.0


@subroutine
def _follow_meshes(work: Workspace, replicas: Replicas, service: int, scores: bool) -> int:
    """`_follow_slices` under independent balancing. The ways to the egress take the place of the slices."""
    entry, stops, has_ways = work.chains.services[service], work.traffic.stops, scores and work.tails.wanted[service]
    average, pace, egress = UNIMPAIRED, 0.0, 0
    start_ways(work, 0)
    for position in range(entry.length + 1):
        mesh = make_mesh(work, replicas, service, position)
        for sender in stops[: mesh.sending_anchors]:
            sender.pace = pace
        for stop in range(mesh.sending_anchors, mesh.stops):
            legs, stops[stop].pace = legs_into_stop(work, mesh, stop), np.inf
            for leg in legs:
                mean, slowest, leaving_pace = _cross(work, service, leg, stops[leg.sender].pace, scores)
                average, stops[stop].pace = joined(average, mean, leg.share), min(stops[stop].pace, leaving_pace)
                store(leg.slowest, slowest)
            merge_ways(work, legs if has_ways else legs[:1], stop)
        if position < entry.length:
            average = joined(average, _pass_receivers(work, replicas, mesh), 1.0)
            pace = max(pace, _pace_of(work, service, replicas, position))
        egress = mesh.stops - 1
    for k, way in enumerate(ways_to(work, egress)):
        part = work.traffic.slices[k]
        part.share, part.alive = way.share, max(1 - way.slowest.loss, _PRECISION)
        store(part.slowest, joined(UNIMPAIRED, way.slowest, 1.0))
        store(part.average, average)
    return stops[egress].ways


@inline
def _pass_receivers(work: Workspace, replicas: Replicas, mesh: Mesh) -> Impairments:
    """They become the senders of the next mesh. Returns the mean over them."""
    vnf, mean = work.chains.services[mesh.service].first + mesh.position, UNIMPAIRED
    receiver = mesh.receivers
    for i, host in enumerate(hosts_of(replicas, vnf)):
        # Stops are in the order in which their servers first come, and a server's replicas all fare alike.
        if receiver < mesh.stops and work.traffic.stop_nodes[receiver] == host:
            at_vnf = _at_replica(
                work, mesh.service, mesh.position, host, work.traffic.arrivals[replicas.first[vnf] + i]
            )
            mean = joined(mean, at_vnf, work.traffic.stops[receiver].replicas / mesh.receiving)
            extend_ways(work, receiver, at_vnf, receiver - mesh.receivers)
            receiver += 1
    return mean


@subroutine
def _cross(
    work: Workspace, service: int, leg: np.record, pace: float, scores: bool
) -> tuple[Impairments, Impairments, float]:
    """Send a `portion` of each of some bursts along a leg. Returns the mean path, the slowest, and the new pace."""
    tallies, burst, steps = work.tails.stations, work.chains.bursts[service], steps_of(work, leg)
    share, portion = leg.share / leg.portion, leg.portion
    if not len(steps):
        return UNIMPAIRED, UNIMPAIRED, pace
    for step in steps:
        tallies[step.node].share, tallies[step.node].reached = 0.0, False
    for step in steps:
        tallies[step.node].share += portion * step.share
    rate, mean = work.chains.services[service].rate * share, UNIMPAIRED
    for step in steps:
        station, flow, tally = work.stations[step.node], work.traffic.flows[step.node], tallies[step.node]
        before = tallies[max(step.previous, 0)]
        taken = tally.share / station.members  # of a burst, by one member
        own_pace, arriving_pace = taken * flow.bits / station.rate, before.pace if step.previous >= 0 else pace
        packets_ahead = taken * (burst - 1)
        own = Bursts(packets_ahead, packets_ahead, own_pace / arriving_pace if own_pace < arriving_pace else 1.0)
        tally.pace = max(own_pace, arriving_pace)
        if scores:
            everyone = Bursts(tally.packets_ahead, tally.largest, tally.speed)
            own_share = min(rate * tally.share / tally.packets, 1.0) if tally.packets > 0 else 1.0
            visit = station_impairments(station, flow.load, flow.bits, everyone, own, own_share)
            mean = joined(mean, visit, step.share)
            work.tails.services[service].loss += share * portion * step.share * max(visit.loss - flow.lost, 0.0)
            path = joined(visit, before.slowest, 1.0 if step.previous >= 0 else 0.0)
            if not tally.reached or slowness(path) > slowness(tally.slowest):
                store(tally.slowest, path)
            tally.reached = True
        else:
            packets = rate * portion * step.share
            tally.packets += packets
            tally.packets_ahead += packets * own.packets_ahead
            tally.largest += packets * own.packets_ahead**2
            tally.speed += packets * own.packets_ahead * own.speed
    last = tallies[steps[-1].node]
    return mean, joined(UNIMPAIRED, last.slowest, 1.0), last.pace


@inline
def _sum_up(work: Workspace, service: int, count: int) -> None:
    own, settled = work.tails.services[service], work.traffic.services[service]
    slices = work.traffic.slices[:count]
    for part in slices:
        store(own.average, joined(own.average, part.average, part.share))
        own.latency += part.share * mean_latency(part.average)
    own.loss = min(own.loss + settled.loss, 1.0)
    own.latency_p99 = _percentile_of_mixture(slices) if work.tails.wanted[service] else np.nan


@inline
def _percentile_of_mixture(slices: Records) -> float:
    """It lies between those of the quickest and the slowest slice."""
    low, high, delivered = np.inf, 0.0, 0.0
    for part in slices:
        own = distribution(part.slowest)
        part.latency, part.deviation, part.skew = own
        low, high = min(low, percentile(own)), max(high, percentile(own))
        delivered += part.share * part.alive
    while high - low > _PRECISION * high and delivered > 0:
        middle, above = (low + high) / 2, 0.0
        for part in slices:
            above += part.share * part.alive * share_above(Gamma(part.latency, part.deviation, part.skew), middle)
        low, high = (middle, high) if above > TAIL * delivered else (low, middle)
    return high
