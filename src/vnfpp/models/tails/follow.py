"""The general scorer's second half: what bursts add in the network, and each service's 99th percentile.

It starts from the loads that `follow_traffic` has settled. What bursts lose at stations is not taken off those, which
errs on the safe side. So does the percentile, for which each leg counts with the slowest of its equal-cost paths.
"""

import numpy as np

from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.chain import pass_vnf, with_vnf
from vnfpp.models.hash_slices import cut_slices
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
from vnfpp.network.gateways import gateways_used
from vnfpp.network.routes import whole_route
from vnfpp.problem.ends import NO_END
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Records, wide
from vnfpp.runtime.jit import inline, subroutine, zero

_OUTSIDE = -1  # in the place of a node: before the ingress, or beyond the egress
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
                if station.crowd > 0:
                    station.largest, station.speed = station.largest / station.crowd, station.speed / station.crowd
                    station.crowd /= station.packets


@inline
def _follow_slices(work: Workspace, replicas: Replicas, service: int, scores: bool) -> int:
    """Take each slice along its way, and return their number. Unless it `scores`, it only tallies the bursts."""
    entry, ways = work.chains.services[service], work.tails.slices
    counts = replicas.counts[entry.first : entry.first + entry.length]
    slices = work.traffic.slices[: cut_slices(counts, work.traffic.slices)]
    zero(ways[: len(slices)])
    for part in slices:
        part.alive, part.node = 1.0, _OUTSIDE
    pace = 0.0  # the time between the packets of a burst, which the slowest VNF so far has set
    for j in range(entry.length + 1):  # the egress is a last stage with one replica and no queue
        vnf, stop = entry.first + j, 0
        count = counts[j] if j < entry.length else 1
        for i in range(count):
            host = replicas.server[replicas.first[vnf] + i] if j < entry.length else _OUTSIDE
            start, stop = stop, stop + 1
            while stop < len(slices) and slices[stop].end <= (i + 1) / count:
                stop += 1
            _gather(work, service, slices[start:stop], ways[start:stop], host, pace, scores)
            if scores and j < entry.length:
                arrival = work.traffic.arrivals[replicas.first[vnf] + i]
                passage = pass_vnf(ACCURATE, work.chains, service, j, arrival, 1.0, 1.0, 1)
                at_vnf = with_vnf(UNIMPAIRED, work.chains, vnf, passage)
                for k in range(start, stop):
                    _extend(slices[k], ways[k], at_vnf, at_vnf)
        if j < entry.length and (j or not work.chains.first_vnf_is_source):
            pace = max(pace, 1 / work.chains.vnfs[vnf].rate)
    return len(slices)


@inline
def _extend(part: np.record, way: np.record, mean: Impairments, slowest: Impairments) -> None:
    store(way.average, joined(way.average, mean, 1.0))
    store(way.slowest, joined(way.slowest, slowest, 1.0))
    part.alive *= max(1 - mean.loss, 0.0)


@inline
def _gather(
    work: Workspace, service: int, slices: Records, ways: Records, host: int, pace: float, scores: bool
) -> None:
    """Bring some slices to a node. Those that come from one node travel together."""
    k = 0
    while k < len(slices):
        origin, start, share = slices[k].node, k, 0.0
        while k < len(slices) and slices[k].node == origin:
            share += slices[k].share
            k += 1
        mean, slowest = _leg(work, service, origin, host, share, pace, scores)
        for own in range(start, k):
            _extend(slices[own], ways[own], mean, slowest)
            slices[own].node = host


@inline
def _leg(
    work: Workspace, service: int, a: int, b: int, share: float, pace: float, scores: bool
) -> tuple[Impairments, Impairments]:
    """`_cross`, where a or b may be _OUTSIDE."""
    if a != _OUTSIDE and b != _OUTSIDE:
        return _cross(work, service, a, b, share, 1.0, pace, scores)
    mean = slowest = UNIMPAIRED
    end = work.ends[service, 0 if a == _OUTSIDE else 1] if len(work.ends) else NO_END
    if end != NO_END:
        gateways = gateways_used(work.gateways, 0, end, max(a, b))
        for gateway in gateways:
            origin, target = (wide(gateway), wide(b)) if a == _OUTSIDE else (wide(a), wide(gateway))
            own_mean, own_slowest = _cross(work, service, origin, target, share, 1 / len(gateways), pace, scores)
            mean = joined(mean, own_mean, 1 / len(gateways))
            slowest = own_slowest if _slowness(own_slowest) > _slowness(slowest) else slowest
    return mean, slowest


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
        crowd = taken * (burst - 1)
        own = Bursts(crowd, crowd, own_pace / arriving_pace if own_pace < arriving_pace else 1.0)
        tally.pace = max(own_pace, arriving_pace)
        if scores:
            everyone = Bursts(tally.crowd, tally.largest, tally.speed)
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
            tally.crowd += packets * own.crowd
            tally.largest += packets * own.crowd**2
            tally.speed += packets * own.crowd * own.speed
    return mean, joined(UNIMPAIRED, tallies[b].slowest, 1.0)


@inline
def _slowness(path: Impairments) -> float:
    return path.wait + _DEVIATIONS * np.sqrt(path.squares + path.bursts)


@inline
def _sum_up(work: Workspace, service: int, count: int) -> None:
    own, settled = work.tails.services[service], work.traffic.services[service]
    slices, ways = work.traffic.slices[:count], work.tails.slices
    for k, part in enumerate(slices):
        store(own.average, joined(own.average, ways[k].average, part.share))
        own.latency += part.share * mean_latency(ways[k].average)
        ways[k].delivered = part.share * part.alive
    own.loss = min(own.loss + settled.loss, 1.0)
    own.latency_p99 = _percentile_of_mixture(ways[:count]) if work.tails.wanted[service] else np.nan


@inline
def _percentile_of_mixture(ways: Records) -> float:
    """It lies between those of the quickest and the slowest slice."""
    low, high, delivered = np.inf, 0.0, 0.0
    for way in ways:
        own = distribution(way.slowest)
        way.latency, way.deviation, way.skew = own
        low, high, delivered = min(low, percentile(own)), max(high, percentile(own)), delivered + way.delivered
    while high - low > _PRECISION * high and delivered > 0:
        middle, above = (low + high) / 2, 0.0
        for way in ways:
            above += way.delivered * share_above(Gamma(way.latency, way.deviation, way.skew), middle)
        low, high = (middle, high) if above > TAIL * delivered else (low, middle)
    return high
