"""Relocate a service: move all its replicas to one rack, and perhaps one of that rack's services to where it was."""

from vnfpp.models.incremental import NOW
from vnfpp.models.workspace import Workspace
from vnfpp.planning.construct.first_fit import fill_rack
from vnfpp.planning.local_search.admission_gate import admits
from vnfpp.planning.local_search.delta_cost import keep_if_below, lift_service, place, revert
from vnfpp.planning.local_search.moves.targets import choose_target, open_chance
from vnfpp.planning.local_search.state import NONE, SearchState, random_slot_on, service_of_slot
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.rng import Stream, chance


@inline
def relocate_service(work: Workspace, state: SearchState, slot: int, ceiling: float, rng: Stream) -> bool:
    service, home = service_of_slot(state, slot), state.replicas.server[slot]
    target = choose_target(work, state, slot, open_chance(state, slot, False), rng)
    if target == NONE or not _may_relocate(state, service) or not state.servers[target].owned:
        return False
    other = _service_to_send_back(work, state, service, target, rng)
    any_server = state.servers[target].held == 0 or chance(rng, 0.25)
    lift_service(work, state, service)
    if other != NONE:
        lift_service(work, state, other)
    placed = _put(work, state, service, target, any_server)
    if placed and (other == NONE or _put(work, state, other, home, any_server)):
        return keep_if_below(work, state, ceiling)
    revert(work, state)
    return False


@subroutine
def _put(work: Workspace, state: SearchState, service: int, server: int, any_server: bool) -> bool:
    """On the server if all of it fits there, as it then needs no switch between its VNFs. Otherwise in its rack."""
    entry, counts, has_room = work.chains.services[service], state.replicas.counts, True
    for r, free in enumerate(state.free[server]):
        for vnf in range(entry.first, entry.first + entry.length):
            free -= counts[vnf] * state.sizes[vnf, r]
        has_room &= free >= 0
    for vnf in range(entry.first, entry.first + entry.length):
        has_room = has_room and admits(state, vnf, server)
    if not has_room:
        return fill_rack(work, state, service, state.servers[server].rack, any_server)
    for vnf in range(entry.first, entry.first + entry.length):
        for slot in range(state.replicas.first[vnf], state.replicas.first[vnf] + counts[vnf]):
            if not (admits(state, vnf, server) and place(work, state, slot, server)):
                return False
    return True


@inline
def count_replicas(work: Workspace, state: SearchState, service: int) -> int:
    entry, total = work.chains.services[service], 0
    for count in state.replicas.counts[entry.first : entry.first + entry.length]:
        total += count
    return total


@inline
def _may_relocate(state: SearchState, service: int) -> bool:
    """One that must survive failures is better spread than in one rack."""
    return state.services[NOW, service].owned and not state.services[NOW, service].failure_kinds


@inline
def _service_to_send_back(work: Workspace, state: SearchState, service: int, target: int, rng: Stream) -> int:
    if state.servers[target].held == 0:
        return NONE
    other = service_of_slot(state, random_slot_on(state, target, rng))
    if other == service or not _may_relocate(state, other):
        return NONE
    if count_replicas(work, state, other) >= 40 or chance(rng, 1 / 3):  # a large one would rarely fit
        return NONE
    return other
