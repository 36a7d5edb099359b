"""Exchange: move a replica to another server, and as many others either way as make everything fit."""

from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.admission_gate import admits, in_zone
from vnfpp.planning.local_search.delta_cost import keep_if_below, lift, place, revert
from vnfpp.planning.local_search.moves.targets import choose_target, open_chance
from vnfpp.planning.local_search.state import NONE, SearchState, random_slot_on
from vnfpp.runtime.arrays import Ints, wide
from vnfpp.runtime.jit import contains, inline, subroutine
from vnfpp.runtime.rng import Stream, chance

_MOST_EVICTED = 4  # in one exchange: longer ones are hardly ever kept


@inline
def exchange(work: Workspace, state: SearchState, slot: int, overfills: bool, ceiling: float, rng: Stream) -> bool:
    """If it `overfills`, no replica moves just to make room."""
    a = wide(state.replicas.server[slot])
    b = choose_target(work, state, slot, open_chance(state, slot, overfills), rng)
    if b in (NONE, a) or not admits(state, state.slots[slot].vnf, b):
        return False
    chosen, count = state.lists.chosen, 1
    chosen[0] = slot
    swaps = state.servers[b].held > 0 and chance(rng, 1 / 3)
    while True:
        giver = NONE if overfills else _short_of_room(state, chosen[:count], a, b)
        if giver == NONE and swaps and count == 1:
            giver = b
        if giver == NONE:
            return cross_over(work, state, count, a, b, ceiling)
        if count > _MOST_EVICTED or state.servers[giver].held == 0:
            return False
        other = random_slot_on(state, giver, rng)
        if contains(chosen[:count], other) or not in_zone(state, state.slots[other].vnf, a if giver == b else b):
            return False
        chosen[count] = other
        count += 1


@inline
def _short_of_room(state: SearchState, slots: Ints, a: int, b: int) -> int:
    """Which of two servers would lack room, if any, were these replicas to change sides."""
    short = NONE
    for r in range(len(state.scale)):
        to_b = 0
        for slot in slots:
            size = state.sizes[state.slots[slot].vnf, r]
            to_b += size if state.replicas.server[slot] == a else -size
        if to_b > max(state.free[b, r], 0):
            short = b
        elif -to_b > max(state.free[a, r], 0):
            short = a
    return short


@subroutine
def cross_over(work: Workspace, state: SearchState, count: int, a: int, b: int, ceiling: float) -> bool:
    """Move each of the first `count` chosen replicas to the other of two servers."""
    chosen = state.lists.chosen[:count]
    for slot in chosen:
        lift(work, state, slot)
    for slot in chosen:
        if not place(work, state, slot, b if state.slots[slot].origin == a else a):
            revert(work, state)
            return False
    return keep_if_below(work, state, ceiling)
