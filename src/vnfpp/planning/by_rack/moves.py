"""The moves among layouts. Each lifts some services and changes their copies, or finds nothing to do."""

import numpy as np

from vnfpp.models.incremental import COMMITTED, NOW
from vnfpp.planning.by_rack.cost import lift
from vnfpp.planning.by_rack.layout import Layout
from vnfpp.planning.by_rack.site import Site
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.runtime.arrays import wide
from vnfpp.runtime.jit import contains, inline, subroutine
from vnfpp.runtime.rng import Stream, below, chance, coin, uniform

_DRAWS_FOR_RACK = 8  # to find one that will do
_LIKE_RATES = 4  # places either way in the order of rates
_NONE = -1
_WAYS = 3
_MERGE, _EXCHANGE, _SCATTER = range(_WAYS)


@inline
def propose(site: Site, layout: Layout, rng: Stream) -> None:
    place = _choose_service(site, layout, rng)
    service, draw = site.by_rate[place], uniform(rng)
    vnf, number = _random_part(site, layout, service, rng)
    if draw < 0.4:
        _send(site, layout, service, vnf, number, _choose_rack(site, layout, service, vnf, number, rng))
    elif draw < 0.82:
        _swap(site, layout, service, vnf, number, _partner(site, place, rng), rng)
    elif draw < 0.86 and chance(rng, 3 / layout.services[NOW, service].copies):
        _redeal(site, layout, service, rng)
    elif draw < 0.94:
        _recount(site, layout, service, number, rng)
    elif draw < 0.98:
        for each in range(layout.services[NOW, service].copies):
            _send(site, layout, service, vnf, each, _choose_rack(site, layout, service, vnf, each, rng))
    else:
        rack = layout.rack[NOW, vnf, number]
        _empty_rack(site, layout, rack, _choose_rack(site, layout, service, vnf, number, rng), rng)


@inline
def _choose_service(site: Site, layout: Layout, rng: Stream) -> int:
    """A place in `site.by_rate`. A few draws favour the services that miss a limit."""
    place = below(rng, len(site.services))
    for _ in range(2):
        if layout.services[NOW, site.by_rate[place]].violation == 0:
            place = below(rng, len(site.services))
    return place


@inline
def _partner(site: Site, place: int, rng: Stream) -> int:
    """Any service, or one with a like rate, which shifts a rack's load only a little."""
    if coin(rng):
        return below(rng, len(site.services))
    nearby = place + below(rng, 2 * _LIKE_RATES + 1) - _LIKE_RATES
    return site.by_rate[min(max(nearby, 0), len(site.services) - 1)]


@inline
def _random_part(site: Site, layout: Layout, service: int, rng: Stream) -> tuple[int, int]:
    """A VNF, which stands for its section, and the number of a copy."""
    entry = site.services[service]
    return entry.first + below(rng, entry.length), below(rng, layout.services[NOW, service].copies)


@subroutine
def _choose_rack(site: Site, layout: Layout, service: int, vnf: int, number: int, rng: Stream) -> int:
    """Another that the VNF's section may use: one in use, one near its own or its ends, or any. Or else _NONE."""
    own, ends_row = layout.rack[NOW, vnf, number], site.services[service].ends_row
    will_do = site.eligible if chance(rng, 0.1) else site.preferred
    for _ in range(_DRAWS_FOR_RACK):
        draw = uniform(rng)
        if draw < 0.5:
            other_vnf, other_number = _random_part(site, layout, below(rng, len(site.services)), rng)
            rack = layout.rack[NOW, other_vnf, other_number]
        elif draw < 0.75:
            row = ends_row + below(rng, 2) if ends_row != _NONE and coin(rng) else own
            rack = wide(site.near[row, below(rng, site.near.shape[1])])
        else:
            rack = below(rng, len(site.representatives))
        if rack not in (_NONE, own) and will_do[vnf, rack]:
            return rack
    return _NONE


@subroutine
def _send(site: Site, layout: Layout, service: int, vnf: int, number: int, rack: int) -> None:
    """Move one copy of a VNF's section to a rack, if it may go there."""
    if rack != _NONE and site.eligible[vnf, rack]:
        lift(site, layout, service)
        for each in range(site.vnfs[vnf].section_first, site.vnfs[vnf].section_stop):
            layout.rack[NOW, each, number] = rack


@inline
def _swap(site: Site, layout: Layout, service: int, vnf: int, number: int, other: int, rng: Stream) -> None:
    other_vnf, other_number = _random_part(site, layout, other, rng)
    a, b = layout.rack[NOW, vnf, number], layout.rack[NOW, other_vnf, other_number]
    if a != b:
        _send(site, layout, service, vnf, number, b)
        _send(site, layout, other, other_vnf, other_number, a)


@inline
def _recount(site: Site, layout: Layout, service: int, number: int, rng: Stream) -> None:
    """Drop a copy, or add one like it in other racks."""
    entry, own = site.services[service], layout.services[NOW, service]
    adds = coin(rng)
    if own.copies == (entry.most_copies if adds else 1):
        return
    lift(site, layout, service)
    source, target = (number, own.copies) if adds else (own.copies - 1, number)
    own.copies += 1 if adds else -1
    for vnf in range(entry.first, entry.first + entry.length):
        layout.rack[NOW, vnf, target] = layout.rack[NOW, vnf, source]
        if adds and vnf == site.vnfs[vnf].section_stop - 1:
            _send(site, layout, service, vnf, target, _choose_rack(site, layout, service, vnf, target, rng))


@inline
def _redeal(site: Site, layout: Layout, service: int, rng: Stream) -> None:
    """Give a service any number of copies up to twice its own. As their size changes, each seeks a new rack."""
    entry, own = site.services[service], layout.services[NOW, service]
    lift(site, layout, service)
    before, spare = own.copies, wide(entry.survives)
    own.copies = spare + 1 + below(rng, min(entry.most_copies, 2 * before) - spare)
    own.size_option = site.sizings.start[site.sizings.first_ladder[service, spare] + own.copies - spare - 1]
    for vnf in range(entry.first, entry.first + entry.length):
        if vnf == site.vnfs[vnf].section_first:
            for number in range(own.copies):
                layout.rack[NOW, vnf, number] = layout.rack[COMMITTED, vnf, number % before]
                _send(site, layout, service, vnf, number, _best_of_few_racks(site, layout, service, vnf, number, rng))
            layout.totals[0].steps += own.copies


@inline
def _best_of_few_racks(site: Site, layout: Layout, service: int, vnf: int, number: int, rng: Stream) -> int:
    """For a copy of a lifted service. Its own rack is one of them."""
    best, least = _NONE, np.inf
    for draw in range(_DRAWS_FOR_RACK):
        rack = _choose_rack(site, layout, service, vnf, number, rng) if draw else layout.rack[NOW, vnf, number]
        misfit = np.inf if rack == _NONE else _misfit(site, layout, service, vnf, number, rack)
        if misfit < least:
            best, least = rack, misfit
    return best


@inline
def _misfit(site: Site, layout: Layout, service: int, vnf: int, number: int, rack: int) -> float:
    """A guess at what a copy costs there, in typical servers: for overfill, waking the rack, and its siblings."""
    first = site.sizings.size_options[layout.services[NOW, service].size_option].first - site.services[service].first
    siblings, overfill = 0, 0.0
    for other in layout.rack[NOW, vnf, :number]:
        siblings += other == rack
    for r, room in enumerate(site.room[rack]):
        demand = layout.demand[rack, r]
        for each in range(vnf, site.vnfs[vnf].section_stop):
            demand += (1 + siblings) * site.sizings.counts[first + each] * site.sizes[each, r]
        overfill += max(demand - room - ROUNDING, 0.0)
    waking = 0.0 if layout.racks[rack].sections else site.powers[site.start[rack], 0] / site.unit
    return TUNING.crowding_price * overfill + waking + 2 * siblings


@inline
def _empty_rack(site: Site, layout: Layout, rack: int, target: int, rng: Stream) -> None:
    """Send all that a rack holds to another, perhaps in exchange for all that that one holds, or scatter it."""
    way = below(rng, _WAYS)
    if target == _NONE:
        return
    for service, entry in enumerate(site.services):
        for vnf in range(entry.first, entry.first + entry.length):
            if vnf != site.vnfs[vnf].section_first:
                continue
            for number in range(layout.services[NOW, service].copies):
                if layout.rack[NOW, vnf, number] == rack:
                    to = _rack_in_use(site, layout, service, vnf, number, rng) if way == _SCATTER else target
                    _send(site, layout, service, vnf, number, to)
                elif layout.rack[NOW, vnf, number] == target and way == _EXCHANGE:
                    _send(site, layout, service, vnf, number, rack)
    layout.totals[0].steps += len(site.vnfs) // TUNING.sums_per_step


@inline
def _rack_in_use(site: Site, layout: Layout, service: int, vnf: int, number: int, rng: Stream) -> int:
    """One that has no other copy of this VNF, if a few draws find it."""
    rack = _NONE
    for _ in range(_DRAWS_FOR_RACK):
        rack = _choose_rack(site, layout, service, vnf, number, rng)
        has_sibling = contains(layout.rack[NOW, vnf, : layout.services[NOW, service].copies], rack)
        if rack != _NONE and layout.racks[rack].power > 0 and not has_sibling:
            break
    return rack
