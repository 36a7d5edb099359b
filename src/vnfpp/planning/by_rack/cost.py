"""The cost of a layout, kept up to date as services are lifted and put back.

Each service takes the cheapest size that makes up for its waits in the network. So traffic that slows others down pays
for the replicas that they then need.
"""

import numpy as np

from vnfpp.models.incremental import COMMITTED, NOW
from vnfpp.models.measures import measure
from vnfpp.models.replica import server_power
from vnfpp.models.tails.impairments import joined
from vnfpp.planning.by_rack.layout import Layout
from vnfpp.planning.by_rack.site import Site
from vnfpp.planning.by_rack.traffic import Worst, apply_traffic, peak_load, worst_waits
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.planning.violation import violation
from vnfpp.problem.rules.rule import NO_POOL
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.jit import copy, inline, subroutine

_UNUSABLE_ROOM = 0.03  # that packing leaves on a rack's servers
_ROOM_LEFT_ALONE = 0.5  # of a server, that a copy which needs its own leaves unused on average
_LAST_SERVERS_TRIED = 12  # for the rest of a rack's demand, which is enough to meet each kind of server
_RESOURCE_PRICE_SHARE = 0.1  # of the resources' value, so that fewer replicas pay even before they free a server
_CONGESTED_FROM = 0.95  # utilisation, beyond which few limits can be kept
_CONGESTION_PRICE = 400  # so that a queue at its rate counts for as much as a limit missed threefold


@inline
def cost(layout: Layout, fault_price: float) -> float:
    totals = layout.totals[0]
    return totals.energy + fault_price * (totals.fault + totals.congestion)


@subroutine
def lift(site: Site, layout: Layout, service: int) -> None:
    """Take a service out of the sums, unless it is out. Its copies may then be changed."""
    if not layout.services[NOW, service].moved:
        list_service(layout, service)
        layout.services[NOW, service].moved = True
        apply_traffic(site, layout, service, -1)
        _apply_replicas(site, layout, service, -1)


@inline
def list_service(layout: Layout, service: int) -> None:
    if not layout.services[NOW, service].listed:
        layout.services[NOW, service].listed = True
        layout.listed[layout.totals[0].services] = service
        layout.totals[0].services += 1


@subroutine
def keep_if_below(site: Site, layout: Layout, fault_price: float, ceiling: float) -> bool:
    """Put the lifted services back, and commit that if the cost is at or below a ceiling. Otherwise revert."""
    totals = layout.totals[0]
    for service in layout.listed[: totals.services]:
        apply_traffic(site, layout, service, 1)
    _settle_stations(site, layout, True)
    for service in layout.listed[: totals.services]:
        if not layout.services[NOW, service].moved:
            _apply_replicas(site, layout, service, -1)
        _choose_size(site, layout, service)
        _apply_replicas(site, layout, service, 1)
    _settle_racks(site, layout)

    keep = cost(layout, fault_price) <= ceiling
    for service in layout.listed[: totals.services]:
        if keep:
            _copy_service(site, layout, service, NOW, COMMITTED)
        else:
            _revert_service(site, layout, service)
    totals.services = 0
    _settle_stations(site, layout, False)
    _settle_racks(site, layout)
    return keep


@inline
def _revert_service(site: Site, layout: Layout, service: int) -> None:
    moved = layout.services[NOW, service].moved
    for sign in (-1, 1):
        _apply_replicas(site, layout, service, sign)
        if moved:
            apply_traffic(site, layout, service, sign)
        _copy_service(site, layout, service, COMMITTED, NOW)


@subroutine
def _copy_service(site: Site, layout: Layout, service: int, source: int, target: int) -> None:
    entry, own = site.services[service], layout.services[source, service]
    own.listed = own.moved = False
    layout.services[target, service] = own
    for vnf in range(entry.first, entry.first + entry.length):
        copy(layout.rack[target, vnf], layout.rack[source, vnf, : own.copies])


@subroutine
def _settle_stations(site: Site, layout: Layout, lists_users: bool) -> None:
    """Bring the touched stations' peaks up to date, and perhaps list the services that pass the busy ones."""
    totals = layout.totals[0]
    for station in layout.touched_stations[: totals.stations]:
        own, rate = layout.stations[station], site.stations[station].rate * site.stations[station].members
        before, own.touched = own.peak, False
        own.peak, own.busiest_in = peak_load(site, layout, station)
        totals.congestion += _congestion(site, own.peak / rate) - _congestion(site, before / rate)
        if lists_users and max(before, own.peak) > site.noticed_from * rate:
            for service, passes in enumerate(layout.passes[station]):
                if passes:
                    list_service(layout, service)
    totals.stations = 0


@inline
def _congestion(site: Site, utilisation: float) -> float:
    """A full queue hardly gets slower. Without this, it would pay to heap all overload on a few services."""
    return _CONGESTION_PRICE * max(utilisation - min(_CONGESTED_FROM, site.max_utilisation), 0.0) ** 2


@inline
def _choose_size(site: Site, layout: Layout, service: int) -> None:
    """The first size that keeps a service inside its limits, or else the one that costs least with its violation."""
    own, sizings, waits = layout.services[NOW, service], site.sizings, worst_waits(site, layout, service)
    ladder = sizings.first_ladder[service, 1 if waits.working < own.copies else 0] + waits.working - 1
    least = np.inf
    for k in range(sizings.start[ladder], sizings.start[ladder + 1]):
        missed = _violation(site.services[service], sizings.size_options[k], waits)
        price = own.copies * sizings.size_options[k].value + TUNING.violation_price * site.unit * missed
        if price < least or missed == 0:
            own.size_option, own.violation, least = k, missed, price
        if missed == 0:
            break
    own.violation += 30 * waits.down  # so that giving up a spare copy never pays
    layout.totals[0].steps += 1


@inline
def _violation(service: np.record, size_option: np.record, waits: Worst) -> float:
    degraded, whole = (
        joined(size_option.degraded, waits.degraded.sums, 1.0),
        joined(size_option.whole, waits.whole.sums, 1.0),
    )
    total = violation(measure(degraded, service.limits, waits.degraded.spread), degraded.overload, service.limits)
    total += violation(measure(whole, service.limits, waits.whole.spread), whole.overload, service.limits)
    return total + TUNING.least_violation if total > 0 else 0.0


@subroutine
def _apply_replicas(site: Site, layout: Layout, service: int, sign: int) -> None:
    """Add a service's replicas to their racks and pools, and its violation to the fault, or take them out."""
    entry, own, totals = site.services[service], layout.services[NOW, service], layout.totals[0]
    size_option = site.sizings.size_options[own.size_option]
    totals.fault += sign * own.violation
    totals.energy += sign * _RESOURCE_PRICE_SHARE * own.copies * size_option.value
    for j in range(entry.length):
        vnf, count = entry.first + j, site.sizings.counts[size_option.first + j]
        totals.fault += sign * max(count * own.copies - site.vnfs[vnf].most, 0)
        pool = site.vnfs[vnf].pool
        if pool != NO_POOL:
            overdrawn = max(-layout.room_in_pools[pool], 0)
            layout.room_in_pools[pool] -= sign * count * own.copies
            totals.fault += max(-layout.room_in_pools[pool], 0) - overdrawn
        for rack in layout.rack[NOW, vnf, : own.copies]:
            for r in range(len(layout.rest)):
                layout.demand[rack, r] += sign * count * site.sizes[vnf, r]
            if vnf == site.vnfs[vnf].section_first:
                layout.racks[rack].sections += sign
                layout.racks[rack].alone += sign * entry.alone
            layout.racks[rack].activity += sign * site.sizings.activity[size_option.first + j]
            if not layout.racks[rack].touched:
                layout.racks[rack].touched = True
                layout.touched_racks[totals.racks] = rack
                totals.racks += 1


@subroutine
def _settle_racks(site: Site, layout: Layout) -> None:
    totals = layout.totals[0]
    for rack in layout.touched_racks[: totals.racks]:
        own, power, overfill = layout.racks[rack], _power_of_servers(site, layout, rack), 0.0
        for r in range(len(layout.rest)):
            overfill += max(layout.demand[rack, r] - site.room[rack, r] - ROUNDING, 0.0)
        if own.alone and site.start[rack + 1] - site.start[rack] == 1:
            overfill += own.sections - 1
        totals.energy += power - own.power
        totals.fault += overfill - own.overfill
        own.power, own.overfill, own.touched = power, overfill, False
    totals.steps += totals.racks
    totals.racks = 0


@inline
def _power_of_servers(site: Site, layout: Layout, rack: int) -> float:
    """What a rack draws for its demand: its most frugal servers, and then the cheapest one that holds the rest."""
    rest, first, stop = layout.rest, site.start[rack], site.start[rack + 1]
    for r in range(len(rest)):
        rest[r] = layout.demand[rack, r]
        if stop - first > 1:
            rest[r] += _UNUSABLE_ROOM * rest[r] + _ROOM_LEFT_ALONE * layout.racks[rack].alone
    if _excess(rest, None) <= ROUNDING:
        return 0.0
    if_idle, if_busy, cores, activity, least = 0.0, 0.0, 0.0, layout.racks[rack].activity, np.inf
    for server in range(first, stop):
        if not site.cores[server]:
            activity = layout.racks[rack].activity / (server - first + 1)  # as if they shared the work equally
        for last in range(server, min(server + _LAST_SERVERS_TRIED, stop)):
            if _excess(rest, site.capacities[last]) <= ROUNDING:
                busy, idle = if_busy + site.powers[last, 1], if_idle + site.powers[last, 0]
                least = min(least, server_power(busy, idle, cores + site.cores[last], 1.0, activity))
        if_idle, if_busy = if_idle + site.powers[server, 0], if_busy + site.powers[server, 1]
        cores += site.cores[server]
        for r in range(len(rest)):
            rest[r] -= site.capacities[server, r]
        if _excess(rest, None) <= ROUNDING:
            return least
    # A rack that is nearly full is hard to pack. The square shares what room there is among such racks.
    crowding = TUNING.crowding_price * site.unit * _excess(rest, None) ** 2
    return server_power(if_busy, if_idle, cores, 1.0, activity) + crowding


@inline
def _excess(demand: Floats, room: Floats | None) -> float:
    total = 0.0
    for r in range(len(demand)):
        total += max(demand[r] if room is None else demand[r] - room[r], 0.0)
    return total
