"""A layout's traffic in every scenario: the loads that a service puts on the network, and the waits that it meets.

No packet is taken to be lost on its way, which errs on the safe side.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.incremental import NOW
from vnfpp.models.legs import IN, OUT, list_legs
from vnfpp.models.objectives import station_queue
from vnfpp.models.tails.bursts import NO_BURSTS, Bursts, station_impairments
from vnfpp.models.tails.impairments import UNIMPAIRED, Impairments, joined, overload
from vnfpp.network.gateways import gateways_used
from vnfpp.network.parts import GONE
from vnfpp.network.routes import Detour, route_around
from vnfpp.planning.by_rack.layout import Layout, Route
from vnfpp.planning.by_rack.scenarios import INTACT
from vnfpp.planning.by_rack.site import Site
from vnfpp.planning.link_delays import delays_along
from vnfpp.planning.tuning import ROUNDING, TINY
from vnfpp.problem.ends import NO_END
from vnfpp.runtime.arrays import Ints, wide
from vnfpp.runtime.jit import inline, subroutine, view, zero

_WORST = -1  # in the place of a scenario: each station as in its own worst one


class Waits(NamedTuple):
    sums: Impairments
    spread: float  # how much longer the links' delays are on the slowest way than on the mean one


class Worst(NamedTuple):
    """What the network does to a service at worst, in the scenarios that count against it."""

    working: int  # the fewest copies that any leaves it
    degraded: Waits  # in those that take a copy
    whole: Waits  # in the others
    down: int  # the number of those that leave it none


@subroutine
def apply_traffic(site: Site, layout: Layout, service: int, sign: int) -> None:
    """Add a service's traffic to the loads (`sign` 1), or take it out (-1)."""
    rate, intact = sign * site.services[service].rate, layout.intact
    _trace(site, layout, service, INTACT, intact)
    for station in _stations_of(intact):
        own = layout.stations[station]
        was_on = own.users > 0
        own.users += sign
        layout.totals[0].energy += (wide(own.users > 0) - wide(was_on)) * site.switch_power[station]
        if site.can_fill[station]:
            load = rate * _weight(site, service, station) * intact.visits[station]
            own.load += load
            if site.has_bursts:
                own.packets_ahead += load * site.services[service].packets_ahead
                own.largest += load * site.services[service].packets_ahead ** 2
                own.speed += load * site.services[service].packets_ahead * _speed(site, service, intact, station)
            _note_passage(layout, station, service, sign)
    if not site.any_can_fill:
        return
    for scenario in _scenarios_met(site, layout):
        _trace(site, layout, service, scenario, layout.detour)
        for route, direction in ((intact, -1), (layout.detour, 1)):
            for station in _stations_of(route):
                if site.can_fill[station]:
                    load = direction * (rate * _weight(site, service, station)) * route.visits[station]
                    layout.shift[station, scenario] += load
                    if site.has_bursts:
                        layout.packets_ahead_shift[station, scenario] += load * site.services[service].packets_ahead
                    _note_passage(layout, station, service, sign if direction > 0 else 0)


@inline
def _weight(site: Site, service: int, station: int) -> float:
    return site.services[service].bulk if site.stations[station].in_bits else 1.0


@inline
def _speed(site: Site, service: int, route: Route, station: int) -> float:
    """Bursts enter all at once, and go on at the rate of a VNF."""
    own, entering = site.stations[station], route.entering[station] / route.visits[station]
    return entering + (1 - entering) * min(site.services[service].slowest / (own.rate * own.members), 1.0)


@inline
def _note_passage(layout: Layout, station: int, service: int, more: int) -> None:
    layout.passes[station, service] += more
    if not layout.stations[station].touched:
        layout.stations[station].touched = True
        layout.touched_stations[layout.totals[0].stations] = station
        layout.totals[0].stations += 1


@inline
def peak_load(site: Site, layout: Layout, station: int) -> tuple[float, int]:
    """And the scenario that has it."""
    peak, busiest_in = 0.0, INTACT
    for scenario in range(layout.shift.shape[1]):
        load = _load_in(site, layout, station, scenario)
        if load > peak:
            peak, busiest_in = load, scenario
    return peak, busiest_in


@inline
def _load_in(site: Site, layout: Layout, station: int, scenario: int) -> float:
    """With fewer members, a station is as busy as if it had all of them and more load."""
    return (layout.stations[station].load + layout.shift[station, scenario]) / site.scenarios.left[station, scenario]


@subroutine
def worst_waits(site: Site, layout: Layout, service: int) -> Worst:
    """A scenario that leaves a service's routes alone can still load them, so those routes are taken at their peaks."""
    survives, copies = site.services[service].survives, layout.services[NOW, service].copies
    _trace(site, layout, service, INTACT, layout.intact)
    whole = _wait_along(site, layout, service, layout.intact, _WORST if survives else INTACT)
    working, degraded, down = copies, Waits(UNIMPAIRED, 0.0), 0
    if survives:
        for scenario in _scenarios_met(site, layout):
            if not site.scenarios.counts[scenario, service]:
                continue
            left = _trace(site, layout, service, scenario, layout.detour)
            waits = _wait_along(site, layout, service, layout.detour, scenario)
            if left == copies:
                whole = _worse_of_each(whole, waits)
            elif left:
                working, degraded = min(working, left), _worse_of_each(degraded, waits)
            else:
                down += 1
    return Worst(working, degraded, whole, down)


@inline
def _worse_of_each(a: Waits, b: Waits) -> Waits:
    sums = Impairments(
        max(a.sums.wait, b.sums.wait),
        max(a.sums.squares, b.sums.squares),
        max(a.sums.cubes, b.sums.cubes),
        max(a.sums.bursts, b.sums.bursts),
        max(a.sums.loss, b.sums.loss),
        max(a.sums.overload, b.sums.overload),
    )
    return Waits(sums, max(a.sums.wait + a.spread, b.sums.wait + b.spread) - sums.wait)


@subroutine
def _wait_along(site: Site, layout: Layout, service: int, route: Route, scenario: int) -> Waits:
    sums = UNIMPAIRED
    for station in _stations_of(route):
        own, hardware = layout.stations[station], site.stations[station]
        load = own.peak if scenario == _WORST else _load_in(site, layout, station, scenario)
        if site.has_tails and load > site.noticed_from * hardware.rate * hardware.members:
            everyone, its = _bursts(site, layout, service, station, own.busiest_in if scenario == _WORST else scenario)
            over = overload(load / hardware.members / hardware.rate, site.max_utilisation)
            visit = station_impairments(hardware, load, 1.0, everyone, its, 0.0)
            visit = Impairments(visit.wait, visit.squares, visit.cubes, visit.bursts, visit.loss, over)
            layout.totals[0].steps += site.has_bursts
        else:
            wait, lost, _, _ = station_queue(ACCURATE, hardware, load, 1.0)
            visit = Impairments(wait, 0.0, 0.0, 0.0, lost, 0.0)
        sums = joined(sums, visit, route.visits[station])
    return Waits(sums, route.delays[1] - route.delays[0])


@inline
def _bursts(site: Site, layout: Layout, service: int, station: int, scenario: int) -> tuple[Bursts, Bursts]:
    """Everyone's and the service's own. They are split among the members that the scenario leaves."""
    if not site.has_bursts:
        return NO_BURSTS, NO_BURSTS
    own, members = layout.stations[station], site.stations[station].members * site.scenarios.left[station, scenario]
    packets_ahead = (own.packets_ahead + layout.packets_ahead_shift[station, scenario]) / max(
        own.load + layout.shift[station, scenario], TINY
    )
    largest, speed, its = packets_ahead, 1.0, site.services[service].packets_ahead / members
    if own.packets_ahead > ROUNDING * site.services[service].rate:  # what is less may be a residue of the running sums
        largest, speed = own.largest / own.packets_ahead, min(own.speed / own.packets_ahead, 1.0)
    return Bursts(packets_ahead / members, largest / members, speed), Bursts(its, its, speed)


@view
def _stations_of(route: Route) -> Ints:
    return route.stations[: route.length[0]]


@view
def _scenarios_met(site: Site, layout: Layout) -> Ints:
    """Those that change the route which was last traced with nothing failed."""
    totals, start, count = layout.totals[0], site.scenarios.hits_start, 0
    totals.stamp += 1
    for station in _stations_of(layout.intact):
        for scenario in site.scenarios.hits[start[station] : start[station + 1]]:
            if layout.stamps[scenario] != totals.stamp:
                layout.stamps[scenario], layout.met[count] = totals.stamp, scenario
                count += 1
    return layout.met[:count]


@subroutine
def _trace(site: Site, layout: Layout, service: int, scenario: int, route: Route) -> int:
    """Fill in a service's route. Returns the fewest copies that any VNF has left. With none, the route is empty."""
    _clear(route)
    entry, fewest, previous = site.services[service], layout.services[NOW, service].copies, 0
    if site.scenarios.home[scenario, service] == GONE:
        return 0
    for position in range(entry.length):
        row = position & 1  # two neighbouring stages take turns in `stops` and `latest`
        representatives = layout.stops[
            row, : _representatives_left(site, layout, service, position, scenario, layout.stops[row])
        ]
        fewest = min(fewest, len(representatives))
        if fewest == 0:
            _clear(route)
            return 0
        zero(layout.latest[row])
        for own, representative in enumerate(representatives):
            senders = (
                layout.stops[1 - row, :previous]
                if position
                else _gateways(site, IN, entry.ingress, scenario, representative)
            )
            aligned = position > 0 and not entry.independent
            for leg in layout.legs[: list_legs(representatives, own, IN, senders, aligned, layout.legs)]:
                before = layout.latest[1 - row, leg.sender] if position else 0.0
                delay = _add_leg(site, layout, service, scenario, leg, route)
                layout.latest[row, own] = max(layout.latest[row, own], before + delay)
        if position == 0 and site.has_bursts:
            for station in _stations_of(route):
                route.entering[station] = route.visits[station]
        previous = len(representatives)
    row = (entry.length - 1) & 1
    representatives = layout.stops[row, :previous]
    for own, representative in enumerate(representatives):
        gateways, delay = _gateways(site, OUT, entry.egress, scenario, representative), 0.0
        for leg in layout.legs[: list_legs(representatives, own, OUT, gateways, False, layout.legs)]:
            delay = max(delay, _add_leg(site, layout, service, scenario, leg, route))
        route.delays[1] = max(route.delays[1], layout.latest[row, own] + delay)
    return fewest


@view
def _gateways(site: Site, side: int, end: int, scenario: int, representative: int) -> Ints:
    if end == NO_END:
        return site.scenarios.gateways.stations[:0]
    return gateways_used(site.scenarios.gateways, scenario, side, end, site.rack_of[representative])


@inline
def _clear(route: Route) -> None:
    for station in _stations_of(route):
        route.visits[station] = route.entering[station] = 0.0
    route.length[0] = 0
    zero(route.delays)


@inline
def _representatives_left(site: Site, layout: Layout, service: int, position: int, scenario: int, stops: Ints) -> int:
    vnf, count = site.services[service].first + position, 0
    for rack in layout.rack[NOW, vnf, : layout.services[NOW, service].copies]:
        if site.scenarios.part[scenario, rack] == site.scenarios.home[scenario, service]:
            stops[count] = site.representatives[rack, position & 1]
            count += 1
    return count


@subroutine
def _add_leg(site: Site, layout: Layout, service: int, scenario: int, leg: np.record, route: Route) -> float:
    """Returns the links' delay on its slowest path, if the service `has_spread`."""
    first, stop = site.scenarios.blocked_start[scenario], site.scenarios.blocked_start[scenario + 1]
    detour = Detour(scenario if stop > first else INTACT, site.scenarios.blocked[first:stop])
    steps = layout.steps[: route_around(layout.router, leg.origin, leg.target, detour, layout.steps)]
    for step in steps:
        if route.visits[step.node] == 0:
            route.stations[route.length[0]] = step.node
            route.length[0] += 1
        route.visits[step.node] += max(leg.share * step.share, TINY)
    layout.totals[0].steps += 1 + len(steps) // 8
    if not site.services[service].has_spread:
        return 0.0
    mean, slowest = delays_along(steps, site.stations, layout.reached_at)
    route.delays[0] += leg.share * mean
    return slowest
