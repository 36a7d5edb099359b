"""Server elimination: close servers, or exchange them for better ones, as fleet minimisation closes vehicle routes.

An attempt empties the servers to close, whether or not the others have room, and then works the overfill off. It is
kept if that succeeds at a lower cost.
"""

import numpy as np

from vnfpp.models.incremental import NOW
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.admission_gate import admits
from vnfpp.planning.local_search.delta_cost import cost
from vnfpp.planning.local_search.moves.targets import random_rack, server_to_open
from vnfpp.planning.local_search.overfill_repair import (
    Attempt,
    add_once,
    count_targets,
    end_attempt,
    move_or_swap,
    nth_target,
    random_offset,
    reset_weights,
    weighted_overfill,
    work_off_overfill,
)
from vnfpp.planning.local_search.state import (
    NONE,
    SearchState,
    active_servers,
    is_start,
    rack_servers,
    random_active_server,
)
from vnfpp.planning.local_search.suitability import suits
from vnfpp.planning.tuning import HUGE, ROUNDING, TUNING
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.rng import Stream, below, chance, coin, less_same_or_more, uniform

_ELIMINATION_DRAWS = 300  # with no promising change among so many, there is taken to be none
_LEAST_PATIENCE = 3000  # steps for one attempt. Most succeed soon or never, so more is drawn by logarithms
_ANY_NUMBER_OF_STARTS = 1e9
# A draw in [0, 1) chooses the change. Below these, it closes one server and opens none.
_EXCHANGE_ONE, _EXCHANGE_RACK, _EXCHANGE_SEVERAL = 3 / 8, 4 / 8, 5 / 8


@kernel
def eliminate_servers(
    work: Workspace, state: SearchState, attempt: Attempt, steps: int, patience: int, rng: Stream
) -> None:
    """Work off any overfill, and then make attempts, each of up to `patience` steps."""
    status, prices = state.status[0], state.penalties[0]
    stop, overfill_price = status.steps + steps, prices.overfill
    prices.overfill = 0.0  # the attempt's weights take its place
    status.cost = cost(work, state)
    if state.totals[NOW].overfull:
        allowance = 0.1 * (work.sums.totals[NOW].energy + state.totals[NOW].purchases)
        ceiling = status.cost + allowance + prices.start * _ANY_NUMBER_OF_STARTS
        work_off_overfill(work, state, attempt, ceiling, stop, rng)
        end_attempt(work, state, attempt, True)
    while status.steps < stop and not state.totals[NOW].overfull and _draw_promising_change(state, attempt, rng):
        least = _LEAST_PATIENCE
        give_up_at = status.steps + least * (max(patience, least) / least) ** uniform(rng)
        _make_attempt(work, state, attempt, int(min(give_up_at, stop)), rng)
    prices.overfill = overfill_price
    status.cost = cost(work, state)


@inline
def _make_attempt(work: Workspace, state: SearchState, attempt: Attempt, stop: int, rng: Stream) -> None:
    closing, before = attempt.servers[: attempt.status[0].closing], state.status[0].cost
    for server in closing:
        state.servers[server].closing = True
    fitted = _empty_servers(work, state, attempt, before, rng) and work_off_overfill(
        work, state, attempt, before, stop, rng
    )
    end_attempt(work, state, attempt, fitted and state.status[0].cost < before)
    for server in closing:
        state.servers[server].closing = False


@inline
def _draw_promising_change(state: SearchState, attempt: Attempt, rng: Stream) -> bool:
    """Choose servers to close and to open, which draw less power and have room enough in sum."""
    status = state.status[0]
    for r in range(len(attempt.spare)):
        attempt.spare[r] = 0.0
        for server in active_servers(state):
            attempt.spare[r] += state.free[server, r] if state.servers[server].held else 0
    status.steps += _ELIMINATION_DRAWS // TUNING.servers_per_step + status.active // TUNING.sums_per_step
    if not status.active:
        return False
    for _ in range(_ELIMINATION_DRAWS):
        draw = uniform(rng)
        closed_rack = _choose_to_close(state, attempt, draw, rng)
        _choose_to_open(state, attempt, draw >= _EXCHANGE_ONE, closed_rack, rng)
        if attempt.status[0].closing and _is_promising(state, attempt, closed_rack):
            return True
    return False


@inline
def _choose_to_close(state: SearchState, attempt: Attempt, draw: float, rng: Stream) -> int:
    """Returns the rack, if they are a whole one."""
    count, rack = 0, NONE
    several = draw >= _EXCHANGE_SEVERAL
    draws = 2 + below(rng, 2) if several else 1  # two or three, or one
    for _ in range(draws):
        server = _underused_server(state, rng)
        if state.servers[server].held:
            count = add_once(attempt.servers, count, server)
    if count and not several and draw >= _EXCHANGE_RACK:
        rack = state.servers[attempt.servers[0]].rack
        for server in rack_servers(state, rack):
            if state.servers[server].held:
                count = add_once(attempt.servers, count, server)
    attempt.status[0].closing = count
    return rack


@inline
def _choose_to_open(state: SearchState, attempt: Attempt, opens: bool, closed_rack: int, rng: Stream) -> None:
    """About as many as are closed: in one fresh rack, or else each beside a server that is on."""
    count = attempt.status[0].closing
    fresh_rack = random_rack(state, rng) if chance(rng, 1 / 3) else NONE
    if opens and count:
        for _ in range(max(1, count + less_same_or_more(rng))):
            stays_in_rack = closed_rack == NONE and coin(rng)
            beside = attempt.servers[0] if stays_in_rack else random_active_server(state, rng)
            server = server_to_open(state, state.servers[beside].rack if fresh_rack == NONE else fresh_rack, rng)
            if server != NONE and state.servers[server].rack != closed_rack:
                count = add_once(attempt.servers, count, server)
    attempt.status[0].chosen = count


@inline
def _underused_server(state: SearchState, rng: Stream) -> int:
    """The one of a few that does least for its power. Where starts count, that is the one with fewest replicas."""
    chosen, least = NONE, np.inf
    for _ in range(1 + below(rng, 8)):
        server = random_active_server(state, rng)
        host = state.servers[server]
        use = host.held if len(state.running) else host.used_value
        per_power = use / (host.power + ROUNDING) if host.held else HUGE
        if per_power < least:
            chosen, least = server, per_power
    return chosen


@inline
def _is_promising(state: SearchState, attempt: Attempt, closed_rack: int) -> bool:
    closing, unit = attempt.status[0].closing, state.penalties[0].unit
    chosen = attempt.servers[: attempt.status[0].chosen]
    saved = 0.0 if closed_rack == NONE else 0.3 * unit  # what its switch is taken to draw
    for k, server in enumerate(chosen):
        saved += state.servers[server].power * (1 if k < closing else -1)
    for r in range(len(attempt.spare)):
        room = attempt.spare[r]
        for k, server in enumerate(chosen):
            room += state.capacities[server, r] * (-1 if k < closing else 1)
        if room < 0:
            return False
    return saved > ROUNDING * unit


@subroutine
def _empty_servers(work: Workspace, state: SearchState, attempt: Attempt, ceiling: float, rng: Stream) -> bool:
    reset_weights(state, attempt)
    for server in attempt.servers[: attempt.status[0].closing]:
        while state.servers[server].held:
            if not _evict(work, state, attempt, state.servers[server].head, ceiling, rng):
                return False
    return True


@inline
def _evict(work: Workspace, state: SearchState, attempt: Attempt, slot: int, ceiling: float, rng: Stream) -> bool:
    """Send a replica to where it overfills least, of the servers at which the cost does not rise much."""
    status, margin = state.status[0], 0.5 * state.penalties[0].unit  # the saving comes only at the end
    offset, allowance, refused_harm = random_offset(rng), max(status.cost, ceiling) + margin, -1.0
    for tried in range(9):
        own_rack_only = tried == 1  # a first refusal is often the price of leaving the rack
        target, harm = _least_harmed(work, state, attempt, slot, offset, refused_harm, own_rack_only)
        if target == NONE:
            continue
        opening = 0.0 if state.servers[target].held else state.servers[target].power + margin
        if move_or_swap(work, state, attempt, slot, NONE, target, allowance + opening):
            return True
        if not own_rack_only:
            refused_harm = harm
    return False


@inline
def _least_harmed(
    work: Workspace, state: SearchState, attempt: Attempt, slot: int, offset: int, above: float, own_rack_only: bool
) -> tuple[int, float]:
    """The target that a replica would harm least, of those that it harms by more than `above`, and that harm."""
    vnf, server = state.slots[slot].vnf, state.replicas.server[slot]
    chosen, least, targets = NONE, np.inf, count_targets(state, attempt, server)
    for k in range(targets):
        target = nth_target(state, attempt, server, k, offset)
        if target == NONE or state.servers[target].closing or not admits(state, vnf, target):
            continue
        if own_rack_only and state.servers[target].rack != state.servers[server].rack:
            continue
        harm = 1e-6 * k + weighted_overfill(state, attempt, target, NONE, vnf)  # ties go to the first
        harm -= weighted_overfill(state, attempt, target, NONE, NONE)
        if len(state.running) and is_start(state, vnf, target):
            harm += 0.2  # so that a server where the VNF runs is preferred
        if above < harm < least and suits(work, state, vnf, target):
            chosen, least = target, harm
    state.status[0].steps += targets // TUNING.servers_per_step
    return chosen, least
