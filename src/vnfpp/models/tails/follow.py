"""The general scorer's second half: what bursts add in the network, and each service's 99th percentile.

It starts from the loads that `follow_traffic` has settled. What bursts lose at stations is not taken off those, which
errs on the safe side. So does the percentile, for which each leg counts with the slowest of its equal-cost paths.
"""

import numpy as np

from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.chain import pass_vnf, with_vnf
from vnfpp.models.hash_slices import cut_slices, slices_between
from vnfpp.models.legs import hosts_of, legs_into_stage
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
    store,
)
from vnfpp.models.workspace import Workspace
from vnfpp.network.routes import whole_route
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Records
from vnfpp.runtime.jit import inline, subroutine, zero

_PRECISION = 1e-7  # of a percentile, relative
_DEVIATIONS = 3  # that a percentile lies above the mean, roughly. It only ranks paths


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
            pace = max(pace, _pass_replicas(work, service, replicas, position, slices))
    return len(slices)


@inline
def _cross_legs(work: Workspace, service: int, legs: Records, slices: Records, pace: float, scores: bool) -> None:
    for part in slices:
        part.passed = 1.0
        store(part.slowest_leg, UNIMPAIRED)
    for leg in legs:
        mean, slowest = _cross(
            work, service, leg.origin, leg.target, leg.share / leg.portion, leg.portion, pace, scores
        )
        for part in slices_between(slices, leg.start, leg.end):
            store(part.average, joined(part.average, mean, leg.portion))
            part.passed -= leg.portion * mean.loss
            if _slowness(slowest) > _slowness(part.slowest_leg):
                store(part.slowest_leg, slowest)
    for part in slices:
        store(part.slowest, joined(part.slowest, part.slowest_leg, 1.0))
        part.alive *= max(part.passed, 0.0)


@inline
def _pass_replicas(work: Workspace, service: int, replicas: Replicas, position: int, slices: Records) -> float:
    """Returns the time that the slowest of them takes for a packet."""
    chains, pace = work.chains, 0.0
    vnf = chains.services[service].first + position
    hosts = hosts_of(replicas, vnf)
    for i, host in enumerate(hosts):
        arrival = work.traffic.arrivals[replicas.first[vnf] + i]
        passage = pass_vnf(ACCURATE, chains, service, position, arrival, 1.0, 1.0, work.speeds[host])
        at_vnf = with_vnf(UNIMPAIRED, chains, vnf, passage)
        for part in slices_between(slices, i / len(hosts), (i + 1) / len(hosts)):
            store(part.average, joined(part.average, at_vnf, 1.0))
            store(part.slowest, joined(part.slowest, at_vnf, 1.0))
            part.alive *= max(1 - at_vnf.loss, 0.0)
        if position or not chains.first_vnf_is_source:
            pace = max(pace, 1 / replica_rate(chains.vnfs[vnf], work.speeds[host]))
    return pace


@subroutine
def _cross(
    work: Workspace, service: int, a: int, b: int, share: float, portion: float, pace: float, scores: bool
) -> tuple[Impairments, Impairments]:
    """Send a `portion` of each burst of a `share` of a service from a to b. Returns the mean and the slowest path."""
    tallies, burst = work.tails.stations, work.chains.bursts[service]
    steps = work.traffic.steps[: whole_route(work.router, a, b, work.traffic.steps)]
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
            visit = station_impairments(station, flow.load, flow.bits, everyone, own, own_share, work.tails.limit)
            mean = joined(mean, visit, step.share)
            work.tails.services[service].loss += share * portion * step.share * max(visit.loss - flow.lost, 0.0)
            path = joined(visit, before.slowest, 1.0 if step.previous >= 0 else 0.0)
            if not tally.reached or _slowness(path) > _slowness(tally.slowest):
                store(tally.slowest, path)
            tally.reached = True
        else:
            packets = rate * portion * step.share
            tally.packets += packets
            tally.packets_ahead += packets * own.packets_ahead
            tally.largest += packets * own.packets_ahead**2
            tally.speed += packets * own.packets_ahead * own.speed
    return mean, joined(UNIMPAIRED, tallies[b].slowest, 1.0)


@inline
def _slowness(path: Impairments) -> float:
    return path.wait + _DEVIATIONS * np.sqrt(path.squares + path.bursts)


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
