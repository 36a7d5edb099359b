"""Swap servers: move all that one server holds to another, and perhaps all of that one's back."""

from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.admission_gate import in_zone, verdict
from vnfpp.planning.local_search.moves.exchange import cross_over
from vnfpp.planning.local_search.moves.targets import choose_target
from vnfpp.planning.local_search.state import NONE, SearchState
from vnfpp.problem.rules.rule import ADMITTED
from vnfpp.runtime.arrays import wide
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.rng import Stream, coin

_OPEN_CHANCE_SWAP = 0.6  # a whole server's replicas are best moved to an empty one


@inline
def swap_servers(work: Workspace, state: SearchState, slot: int, ceiling: float, rng: Stream) -> bool:
    a = wide(state.replicas.server[slot])
    b = choose_target(work, state, slot, _OPEN_CHANCE_SWAP, rng)
    if b in (NONE, a) or not state.servers[b].owned:
        return False
    can_merge = verdict(state, state.slots[slot].vnf, b) == ADMITTED
    merges = state.servers[b].held == 0 or (can_merge and coin(rng))
    count = _choose_all(state, a, b, merges, 0)
    if count != NONE and not merges:
        count = _choose_all(state, b, a, merges, count)
    return count != NONE and cross_over(work, state, count, a, b, ceiling)


@subroutine
def _choose_all(state: SearchState, origin: int, target: int, merges: bool, count: int) -> int:
    """Add a server's replicas to the `count` that are chosen. Returns their new number, or NONE if they cannot go."""
    room = state.free[target] if merges else state.capacities[target]
    for r in range(len(room)):
        if state.capacities[origin, r] - state.free[origin, r] > room[r]:
            return NONE
    slot = state.servers[origin].head
    for _ in range(state.servers[origin].held):
        if not in_zone(state, state.slots[slot].vnf, target):
            return NONE
        state.lists.chosen[count] = slot
        count += 1
        slot = state.slots[slot].next
    return count
