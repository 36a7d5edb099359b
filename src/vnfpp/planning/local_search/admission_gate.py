"""The gate: whether the rules let a replica join a server, and a VNF gain or lose one.

Every replica that is packed or moved goes through `admits`. Room is apart from it, as a server may be overfilled for a
while, at a price.
"""

from vnfpp.planning.local_search.rule_hooks import rules_verdict
from vnfpp.planning.local_search.state import NONE, SearchState, is_start
from vnfpp.problem.rules.rule import ADMITTED, NO_POOL
from vnfpp.runtime.jit import inline, subroutine


@inline
def admits(state: SearchState, vnf: int, server: int) -> bool:
    host = state.servers[server]
    if host.cordoned and is_start(state, vnf, server):
        return False
    return in_zone(state, vnf, server) and host.owned and verdict(state, vnf, server) == ADMITTED


@inline
def in_zone(state: SearchState, vnf: int, server: int) -> bool:
    """The part of `admits` that no other replica affects. A move may ask it early, to give up cheaply."""
    return state.allowed[state.vnfs[vnf].zone, server]


@subroutine
def verdict(state: SearchState, vnf: int, server: int) -> int:
    """The part of `admits` that depends on where the other replicas are."""
    return rules_verdict(state.occupancies, vnf, server)


@inline
def fits(state: SearchState, vnf: int, server: int) -> bool:
    room = True
    for r in range(state.sizes.shape[1]):
        room &= state.sizes[vnf, r] <= state.free[server, r]
    return room


@inline
def may_lose_replica(state: SearchState, vnf: int) -> bool:
    return state.replicas.counts[vnf] > state.vnfs[vnf].fewest


@inline
def may_gain_replica(state: SearchState, vnf: int, loser: int) -> bool:
    """While the VNF `loser`, unless that is NONE, gives one up."""
    if state.replicas.counts[vnf] >= state.vnfs[vnf].most:
        return False
    pool = state.vnfs[vnf].pool
    returned = loser != NONE and state.vnfs[loser].pool == pool
    return pool == NO_POOL or state.room_in_pools[pool] + returned > 0


@inline
def pool_is_full(state: SearchState, vnf: int) -> bool:
    pool = state.vnfs[vnf].pool
    return pool != NO_POOL and state.room_in_pools[pool] <= 0
