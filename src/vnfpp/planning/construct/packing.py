"""Packing: a server for each replica that has none, service by service, with each chain in one rack where it can be."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.incremental import COMMITTED, NOW
from vnfpp.models.legs import hosts_of
from vnfpp.models.workspace import Workspace
from vnfpp.planning.construct.first_fit import Scan, fill_anywhere, fill_rack
from vnfpp.planning.local_search.admission_gate import in_zone
from vnfpp.planning.local_search.delta_cost import commit, cost, revert
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.local_search.state import NONE, SearchState, rack_servers
from vnfpp.planning.tuning import ROUNDING
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import Floats, Ints, wide
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.tuples_by_reference import by_reference

_RACKS_TRIED = 6  # of each kind for one service: later ones are no likelier to do
_ANYWHERE = -2  # in the place of a rack
# Where a service is tried, in turn: a rack's selected servers, all of a rack's servers if the style is confined, first
# fit over the whole network, the racks near its ends, and any rack.
_WAYS = 5
_SELECTED_IN_RACK, _CONFINED, _FIRST_FIT, _NEAR_ENDS, _ANY_RACK = range(_WAYS)


@by_reference
class _Order(NamedTuple):
    """Which services go first, and where."""

    services: Ints
    scan: Scan
    racks: Ints
    confined: bool  # whether to open a server that is not selected, rather than let a chain leave its rack
    too_large: Floats  # (2, racks): the least value that has not fitted its selected servers, and all its servers


class OrderNoise(NamedTuple):
    """Factors per service on the two measures by which services are ordered."""

    choice: Floats | float = 1.0
    size: Floats | float = 1.0


_NO_NOISE = OrderNoise()


def fill_gaps(solution: Solution, quotas: Ints, confined: bool = False, noise: OrderNoise = _NO_NOISE) -> bool:
    """Returns whether every replica found a server that admits it. `quotas` are how many one failure may take."""
    state, preferred, zones = solution.state, solution.inputs.preferred, solution.inputs.context.zones
    order = _order(solution, confined, noise)
    state.vnfs["quota"] = np.maximum(quotas, 1)
    state.vnfs["zone"] = preferred.of_vnf
    whole = _pack(solution.work, state._replace(allowed=preferred.allowed), order)
    state.vnfs["zone"] = zones.of_vnf
    if not whole and preferred is not zones:
        order.scan.cursors[:] = 0
        whole = _pack(solution.work, state, order)
    state.servers["selected"] = False
    if whole:
        solution.refresh()
    return whole


def _order(solution: Solution, confined: bool, noise: OrderNoise) -> _Order:
    """First the services with the fewest servers to choose from, then those that must survive, then the largest."""
    context, state, preferred = solution.inputs.context, solution.state, solution.inputs.preferred
    first = context.problem.services.chains.services["first"]
    choice = np.minimum.reduceat(preferred.allowed.sum(axis=1)[preferred.of_vnf], first)
    size = np.add.reduceat(state.vnfs["value"] * state.replicas.counts, first)
    services = np.lexsort((-size * noise.size, context.failure_kinds == 0, choice * noise.choice))

    servers = solution.selection.order
    on = state.servers["held"][servers] > 0
    scan = Scan(np.concatenate((servers[on], servers[~on])), np.zeros(len(preferred.allowed), np.int64))
    racks = solution.selection.racks_in_order(context.rack)
    return _Order(services, scan, racks, confined, np.full((2, len(context.rack_switch)), np.inf))


@kernel
def _pack(work: Workspace, state: SearchState, order: _Order) -> bool:
    for service in order.services:
        value, placed = _still_to_place(work, state, service)
        if value == 0:
            continue
        rack, any_server = _ANYWHERE, True
        if not placed and not state.services[NOW, service].failure_kinds:
            rack, any_server = _choose_rack(work, state, order, service, value)
        if not _fill(work, state, order, service, rack, any_server):
            revert(work, state)
            return False
        commit(work, state)
    return True


@inline
def _still_to_place(work: Workspace, state: SearchState, service: int) -> tuple[float, int]:
    """The value of a service's gaps, and how many of its replicas are placed."""
    entry, value, placed = work.chains.services[service], 0.0, 0
    for vnf in range(entry.first, entry.first + entry.length):
        for server in hosts_of(state.replicas, vnf):
            if server == UNPLACED:
                value += state.vnfs[vnf].value
            else:
                placed += 1
    return value, placed


@inline
def _fill(work: Workspace, state: SearchState, order: _Order, service: int, rack: int, any_server: bool) -> bool:
    if rack == _ANYWHERE:
        return fill_anywhere(work, state, order.scan, service)
    return fill_rack(work, state, service, rack, any_server)


@inline
def _choose_rack(work: Workspace, state: SearchState, order: _Order, service: int, value: float) -> tuple[int, bool]:
    """The first choice that keeps a service inside its limits, or else the one that comes nearest."""
    chosen, least = (_ANYWHERE, True), np.inf
    for way in range(_WAYS):
        tries, any_server = 0, way != _SELECTED_IN_RACK
        for k in range(_count_choices(state, order, service, way)):
            rack = _nth_choice(state, order, service, way, k)
            if rack != _ANYWHERE and not _worth_trying(work, state, order, service, value, rack, any_server):
                continue
            fault = _try(work, state, order, service, rack, any_server)
            if fault <= 0:
                return rack, any_server
            if fault < 0.9 * least:  # a later choice must be clearly better
                chosen, least = (rack, any_server), fault
            if way == _SELECTED_IN_RACK or (rack != _ANYWHERE and fault == np.inf):
                order.too_large[wide(any_server), rack] = 0.9 * value  # nor will one nearly as large fit
            tries += 1
            if tries == _RACKS_TRIED:
                break
    return chosen


@inline
def _count_choices(state: SearchState, order: _Order, service: int, way: int) -> int:
    if way == _FIRST_FIT:
        return 1
    if way == _NEAR_ENDS:
        return 0 if state.services[NOW, service].ends_row == NONE else 2 * state.racks.near.shape[1]
    return 0 if way == _CONFINED and not order.confined else len(order.racks)


@inline
def _nth_choice(state: SearchState, order: _Order, service: int, way: int, k: int) -> int:
    if way == _FIRST_FIT:
        return _ANYWHERE
    if way == _NEAR_ENDS:  # near the ingress and the egress by turns
        return state.racks.near[state.services[NOW, service].ends_row + k % 2, k // 2]
    return order.racks[k]


@inline
def _worth_trying(
    work: Workspace, state: SearchState, order: _Order, service: int, value: float, rack: int, any_server: bool
) -> bool:
    if rack == NONE or value >= order.too_large[wide(any_server), rack]:
        return False
    entry = work.chains.services[service]
    for vnf in range(entry.first, entry.first + entry.length):
        if not _has_server_for(state, rack, vnf):
            return False
    room = _value_free_in(state, rack, any_server)
    if room < value:
        order.too_large[wide(any_server), rack] = room
    return room >= value


@inline
def _has_server_for(state: SearchState, rack: int, vnf: int) -> bool:
    for server in rack_servers(state, rack):  # noqa: SIM110  # numba has no generator expressions
        if in_zone(state, vnf, server):
            return True
    return False


@inline
def _value_free_in(state: SearchState, rack: int, any_server: bool) -> float:
    room = 0.0
    for server in rack_servers(state, rack):
        host = state.servers[server]
        if any_server or host.selected or host.held:
            room += host.value - host.used_value
    return room * (1 + ROUNDING)


@subroutine
def _try(work: Workspace, state: SearchState, order: _Order, service: int, rack: int, any_server: bool) -> float:
    """The violation, overfill and congestion if a service went to a rack, or infinity if it cannot. Nothing changes."""
    whole = _fill(work, state, order, service, rack, any_server)
    cost(work, state)
    fault = state.services[NOW, service].violation + state.totals[NOW].overfill - state.totals[COMMITTED].overfill
    fault += max(state.totals[NOW].congestion - state.totals[COMMITTED].congestion, 0.0)
    revert(work, state)
    return fault if whole else np.inf
