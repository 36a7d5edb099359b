"""Working off overfill by guided local search: move and swap replicas until every server has room for its own.

Each overfull (server, resource) has a weight, which rises wherever the search sticks. The moves belong to an attempt,
which can be undone as a whole.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.incremental import NOW
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.admission_gate import admits, in_zone
from vnfpp.planning.local_search.delta_cost import commit, keep_if_below, lift, place, restore, revert
from vnfpp.planning.local_search.state import NONE, SearchState, active_servers, overfill, rack_servers
from vnfpp.planning.local_search.suitability import is_fast_enough
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.runtime.arrays import Floats, Ints, Records, record, wide
from vnfpp.runtime.jit import contains, inline, subroutine
from vnfpp.runtime.rng import Stream, below
from vnfpp.runtime.tuples_by_reference import by_reference

_OVERFILL_TARGETS = 48  # servers of the same rack that are looked at, which is most racks whole
_OVERFILL_TARGETS_ELSEWHERE = 144  # and of the others: enough to find a gap, whatever the site's size
_MOST_COMPARED = 32  # replicas of one server, as pairs of them are compared
_LEAST_WEIGHTED_OVERFILL = 0.02  # what any overfill counts for, so that fewer servers have some
_RELIEF_ALLOWANCE = 0.002  # that one move may cost, even above the ceiling
_STATUS = record(
    closing=np.int64,  # the first so many of `servers` are being closed,
    chosen=np.int64,  # and the rest up to here are being opened
    moved=np.int64,  # the lengths of these two lists
    overfull=np.int64,
    pairs=np.int64,  # of replicas compared, and not yet counted as steps
    increment=np.float64,  # of a weight, and what every overfill weighs to begin with
)
_LARGE_OFFSET = 2**30


@by_reference
class Attempt(NamedTuple):
    servers: Ints
    moved: Ints  # slots
    overfull: Ints  # servers
    weights: Floats  # (servers, resources)
    spare: Floats  # per resource: what is free on the servers that are on
    status: Records


def make_attempt(state: SearchState) -> Attempt:
    return Attempt(
        servers=np.zeros(len(state.servers), np.int32),
        moved=np.zeros(len(state.slots), np.int32),
        overfull=np.zeros(len(state.servers), np.int32),
        weights=np.zeros(state.free.shape),
        spare=np.zeros(len(state.scale)),
        status=np.zeros(1, _STATUS),
    )


@subroutine
def work_off_overfill(
    work: Workspace, state: SearchState, attempt: Attempt, ceiling: float, stop: int, rng: Stream
) -> bool:
    """Returns whether this task's servers all have room, by the time that the steps reach `stop`."""
    status, own = state.status[0], attempt.status[0]
    reset_weights(state, attempt)
    own.overfull = 0
    for server in active_servers(state):
        if overfill(state, server) > 0:
            own.overfull = add_once(attempt.overfull, own.overfull, server)
    status.steps += status.active // TUNING.servers_per_step
    of_other_tasks = state.totals[NOW].overfull - own.overfull
    while own.overfull and status.steps < stop:
        k = below(rng, own.overfull)
        server = attempt.overfull[k]
        if overfill(state, server) == 0:
            own.overfull -= 1
            attempt.overfull[k] = attempt.overfull[own.overfull]
        elif not _relieve(work, state, attempt, server, ceiling, rng):
            _raise_weights(state, attempt, server)
        status.steps += 1 + own.pairs // 24
        own.pairs = 0
    return state.totals[NOW].overfull <= of_other_tasks


@inline
def _relieve(work: Workspace, state: SearchState, attempt: Attempt, server: int, ceiling: float, rng: Stream) -> bool:
    """Make the best move or swap between an overfull server and the first other with which one helps."""
    offset, refused = random_offset(rng), 0
    here = weighted_overfill(state, attempt, server, NONE, NONE)
    for k in range(count_targets(state, attempt, server)):
        target = nth_target(state, attempt, server, k, offset)
        if target in (NONE, server) or state.servers[target].closing:
            continue
        slot, other = _best_pair(work, state, attempt, server, target, here)
        if slot == NONE:
            continue
        affordable = state.status[0].cost + _RELIEF_ALLOWANCE * state.penalties[0].unit
        if move_or_swap(work, state, attempt, slot, other, target, max(ceiling, affordable)):
            if overfill(state, target) > 0:
                attempt.status[0].overfull = add_once(attempt.overfull, attempt.status[0].overfull, target)
            return True
        refused += 1
        if refused == 8:  # the weights are raised instead
            break
    return False


@inline
def _best_pair(
    work: Workspace, state: SearchState, attempt: Attempt, server: int, target: int, here: float
) -> tuple[int, int]:
    """The slot to send, and the one to take back or NONE, that lower the two servers' overfill most.

    `here` is the first server's. Both slots are NONE if no pair helps.
    """
    slots, compared = state.slots, min(state.servers[target].held, _MOST_COMPARED)
    least, pair = here + weighted_overfill(state, attempt, target, NONE, NONE) - ROUNDING, (NONE, NONE)
    slot = state.servers[server].head
    for _ in range(min(state.servers[server].held, _MOST_COMPARED)):
        slot = slots[slot].next
        vnf, other = slots[slot].vnf, state.servers[target].head
        if not (admits(state, vnf, target) and is_fast_enough(work, state, vnf, target)):
            continue
        attempt.status[0].pairs += compared + 1
        for n in range(compared + 1):
            swaps = n > 0  # the first try takes nothing back
            other = slots[other].next if swaps else other
            theirs = slots[other].vnf if swaps else NONE
            after = weighted_overfill(state, attempt, server, vnf, theirs)
            if after < here:
                after += weighted_overfill(state, attempt, target, theirs, vnf)
                if after < least and (not swaps or _may_return(work, state, theirs, server)):
                    least, pair = after, (wide(slot), wide(other) if swaps else NONE)
    state.servers[server].head = slot  # so that the next look goes on from here
    return pair


@inline
def _may_return(work: Workspace, state: SearchState, vnf: int, server: int) -> bool:
    return in_zone(state, vnf, server) and is_fast_enough(work, state, vnf, server)


@inline
def weighted_overfill(state: SearchState, attempt: Attempt, server: int, leaving: int, joining: int) -> float:
    """A server's, if a replica of one VNF left and one of another joined. Either may be NONE."""
    total = 0.0
    for r in range(len(state.scale)):
        over = (state.sizes[joining, r] if joining != NONE else 0) - state.free[server, r]
        over -= state.sizes[leaving, r] if leaving != NONE else 0
        weight = attempt.status[0].increment + attempt.weights[server, r]
        total += weight * (over * state.scale[r] + _LEAST_WEIGHTED_OVERFILL) if over > 0 else 0.0
    return total


@inline
def _raise_weights(state: SearchState, attempt: Attempt, server: int) -> None:
    own = attempt.status[0]
    for r in range(len(state.scale)):
        if state.free[server, r] < 0:
            attempt.weights[server, r] += own.increment
    own.increment *= 1.001  # so that old weights fade
    if own.increment > 1e3:  # before they lose precision
        _scale_weights(state, attempt, 1 / own.increment)


@inline
def reset_weights(state: SearchState, attempt: Attempt) -> None:
    _scale_weights(state, attempt, 0.0)


@inline
def _scale_weights(state: SearchState, attempt: Attempt, factor: float) -> None:
    attempt.status[0].increment = 1.0
    for server in active_servers(state):
        for r in range(len(state.scale)):
            attempt.weights[server, r] *= factor


@inline
def count_targets(state: SearchState, attempt: Attempt, server: int) -> int:
    """How many servers `nth_target` offers for a server's replicas."""
    opening = attempt.status[0].chosen - attempt.status[0].closing
    in_rack = min(len(rack_servers(state, state.servers[server].rack)), _OVERFILL_TARGETS)
    return opening + in_rack + min(state.status[0].active, _OVERFILL_TARGETS_ELSEWHERE)


@inline
def nth_target(state: SearchState, attempt: Attempt, server: int, k: int, offset: int) -> int:
    """Those being opened, then those of a server's own rack, and then others. NONE stands for one that is off."""
    own, rack = attempt.status[0], state.servers[server].rack
    if k < own.chosen - own.closing:
        return attempt.servers[own.closing + k]
    k -= own.chosen - own.closing
    in_rack = rack_servers(state, rack)
    if k < min(len(in_rack), _OVERFILL_TARGETS):
        other = in_rack[(offset + k) % len(in_rack)]
        return other if state.servers[other].held else NONE
    other = state.lists.active[(offset + k) % state.status[0].active]
    offered_before = state.servers[other].rack == rack and len(in_rack) <= _OVERFILL_TARGETS
    return other if state.servers[other].held and not offered_before else NONE


@inline
def random_offset(rng: Stream) -> int:
    """At which `nth_target` starts in each of its lists."""
    return below(rng, _LARGE_OFFSET)


@inline
def add_once(values: Ints, count: int, value: int) -> int:
    """Append to `values[:count]` unless it is there, and return the new count."""
    if contains(values[:count], value):
        return count
    values[count] = value
    return count + 1


@subroutine
def move_or_swap(
    work: Workspace, state: SearchState, attempt: Attempt, slot: int, other: int, target: int, ceiling: float
) -> bool:
    """Move a replica to a server, and `other` the opposite way unless it is NONE, if the cost stays under a ceiling."""
    origin = state.replicas.server[slot]
    for leaving in (slot, other):
        if leaving != NONE:
            _remember(state, attempt, leaving)
            lift(work, state, leaving)
    if place(work, state, slot, target) and (other == NONE or place(work, state, other, origin)):
        return keep_if_below(work, state, ceiling)
    revert(work, state)
    return False


@inline
def _remember(state: SearchState, attempt: Attempt, slot: int) -> None:
    own = state.slots[slot]
    if not own.moved:
        own.moved, own.before_attempt = True, state.replicas.server[slot]
        attempt.moved[attempt.status[0].moved] = slot
        attempt.status[0].moved += 1


@subroutine
def end_attempt(work: Workspace, state: SearchState, attempt: Attempt, keep: bool) -> None:
    """Unless it is kept, every replica goes back."""
    moved = attempt.moved[: attempt.status[0].moved]
    if not keep:
        for slot in moved:
            if state.replicas.server[slot] != state.slots[slot].before_attempt:
                lift(work, state, slot)
        for slot in moved:
            if state.replicas.server[slot] != state.slots[slot].before_attempt:
                restore(work, state, slot, state.slots[slot].before_attempt)
    for slot in moved:
        state.slots[slot].moved = False
    attempt.status[0].moved = 0
    commit(work, state)
