"""Resize: drop a replica, add one, or do both, within a chain or to pass a place in a pool on.

A new number of replicas moves the boundaries of all a VNF's hashes, so the whole service is lifted and placed again.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.incremental import COMMITTED, NOW
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.admission_gate import admits, fits, may_gain_replica, may_lose_replica, pool_is_full
from vnfpp.planning.local_search.delta_cost import keep_if_below, lift_service, place, revert, score_vnfs
from vnfpp.planning.local_search.moves.targets import choose_target, open_chance
from vnfpp.planning.local_search.state import NONE, SearchState, random_slot_of_vnf, service_of_slot
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.problem.rules.rule import NO_POOL
from vnfpp.runtime.arrays import wide
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.rng import Stream, below, chance, coin

_TRIES_FOR_DONOR = 64  # to find a VNF that can give up its place in a full pool
_KINDS = 3
_DROP, _ADD, _TRADE = range(_KINDS)


class _Change(NamedTuple):
    loser: int  # the VNF that loses a replica, or NONE
    dropped: int  # that replica's slot
    gainer: int  # the VNF that gains one, or NONE
    target: int  # that replica's server


@inline
def resize(work: Workspace, state: SearchState, slot: int, may_overfill: bool, ceiling: float, rng: Stream) -> bool:
    vnf = wide(state.slots[slot].vnf)
    loser, gainer = _choose_vnfs(work, state, vnf, rng)
    if loser == gainer or (loser != NONE and not _can_lose(state, loser)):
        return False
    dropped = slot if loser in (vnf, NONE) else random_slot_of_vnf(state, loser, rng)
    target = NONE
    if gainer != NONE:
        if not may_gain_replica(state, gainer, loser):
            return False
        vacated = NONE if loser == NONE else state.replicas.server[dropped]
        target = _server_for_new_replica(work, state, gainer, vacated, may_overfill, rng)
        if target == NONE:
            return False
    change = _Change(loser, dropped, gainer, target)
    return _try_change(work, state, service_of_slot(state, slot), change, may_overfill, ceiling, rng)


@inline
def _choose_vnfs(work: Workspace, state: SearchState, vnf: int, rng: Stream) -> tuple[int, int]:
    """The loser and the gainer."""
    kind = below(rng, _KINDS)
    if kind == _DROP:
        return vnf, wide(NONE)
    if kind == _TRADE:
        entry = work.chains.services[state.vnfs[vnf].service]
        return vnf, entry.first + below(rng, entry.length)
    return (_find_donor(state, vnf, rng) if pool_is_full(state, vnf) else wide(NONE)), vnf


@inline
def _find_donor(state: SearchState, vnf: int, rng: Stream) -> int:
    """A VNF of the same pool with a replica to spare. Failing that, any VNF, which the gate will then refuse."""
    donor = NONE
    for _ in range(min(len(state.vnfs), _TRIES_FOR_DONOR)):
        donor = below(rng, len(state.vnfs))
        if state.vnfs[donor].pool == state.vnfs[vnf].pool and may_lose_replica(state, donor):
            break
    return donor


@inline
def _can_lose(state: SearchState, vnf: int) -> bool:
    return may_lose_replica(state, vnf) and state.services[NOW, state.vnfs[vnf].service].owned


@inline
def _server_for_new_replica(
    work: Workspace, state: SearchState, vnf: int, vacated: int, may_overfill: bool, rng: Stream
) -> int:
    if vacated != NONE and admits(state, vnf, vacated) and coin(rng):
        return vacated
    for _ in range(8):
        sibling = random_slot_of_vnf(state, vnf, rng)
        opening = 0.3 * open_chance(state, sibling, may_overfill)
        server = choose_target(work, state, sibling, opening, rng)
        if server == NONE or not admits(state, vnf, server):
            continue
        if fits(state, vnf, server) or (may_overfill and chance(rng, TUNING.overfill_chance)):
            return server
    return NONE


@inline
def _try_change(
    work: Workspace, state: SearchState, service: int, change: _Change, may_overfill: bool, ceiling: float, rng: Stream
) -> bool:
    donor = service if change.loser == NONE else state.vnfs[change.loser].service
    lift_service(work, state, service)
    if donor != service:
        lift_service(work, state, donor)
    _recount(work, state, change.loser, -1)
    _recount(work, state, change.gainer, 1)
    added = NONE if change.gainer == NONE else random_slot_of_vnf(state, change.gainer, rng)
    placed = _place_again(work, state, service, change, added)
    if placed and donor != service:
        placed = _place_again(work, state, donor, change, added)

    overfilled = state.totals[NOW].overfill > state.totals[COMMITTED].overfill + ROUNDING
    acceptable = placed and (may_overfill or not overfilled)
    if keep_if_below(work, state, ceiling if acceptable else -np.inf):
        return True
    _recount(work, state, change.loser, 1)
    _recount(work, state, change.gainer, -1)
    revert(work, state)  # recounting has touched the services again
    return False


@subroutine
def _recount(work: Workspace, state: SearchState, vnf: int, more: int) -> None:
    if vnf == NONE:
        return
    state.replicas.counts[vnf] += more
    if state.vnfs[vnf].pool != NO_POOL:
        state.room_in_pools[state.vnfs[vnf].pool] -= more
    score_vnfs(work, state, state.vnfs[vnf].service)


@subroutine
def _place_again(work: Workspace, state: SearchState, service: int, change: _Change, added: int) -> bool:
    """Each replica returns to its server. Those after the dropped or the added one move along by a slot."""
    entry, replicas = work.chains.services[service], state.replicas
    for vnf in range(entry.first, entry.first + entry.length):
        for slot in range(replicas.first[vnf], replicas.first[vnf] + replicas.counts[vnf]):
            old_slot = slot
            if vnf == change.loser and slot >= change.dropped:
                old_slot = slot + 1
            if vnf == change.gainer and slot > added:
                old_slot = slot - 1
            if not place(work, state, slot, change.target if slot == added else state.slots[old_slot].origin):
                return False
    return True
