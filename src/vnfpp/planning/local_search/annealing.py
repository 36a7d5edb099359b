"""Simulated annealing over all that a plan chooses: servers, numbers of replicas and their order."""

from typing import NamedTuple

from vnfpp.models.incremental import NOW
from vnfpp.models.traffic import Copies
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.exact_score import Best, refresh
from vnfpp.planning.local_search.moves.exchange import exchange
from vnfpp.planning.local_search.moves.relocate_service import count_replicas, relocate_service
from vnfpp.planning.local_search.moves.resize import resize
from vnfpp.planning.local_search.moves.swap_servers import swap_servers
from vnfpp.planning.local_search.state import (
    NONE,
    SearchState,
    is_in_trouble,
    random_slot_of_vnf,
    random_slot_on,
    service_of_slot,
)
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import wide
from vnfpp.runtime.jit import inline, kernel
from vnfpp.runtime.rng import Stream, below, chance, exponential, uniform

_USUAL_SERVICE_REPLICAS = 10  # a larger service is moved whole less often, in proportion
_SWAP_SERVERS_CHANCE = 0.01  # elimination does most of this
_SWAP_SERVERS_CHANCE_SOFT = 0.1  # except where overfill is allowed: the choice of servers is then the task
# For `refresh_every`. With any other value than NEVER, it also refreshes first and last, and while limits are missed.
NEVER, ONLY_AS_NEEDED = 0, 10**9


class Schedule(NamedTuple):
    steps: int
    hot: float  # temperatures, as shares of a typical server's power
    cold: float
    refresh_every: int = ONLY_AS_NEEDED  # kept moves
    may_overfill: bool = False
    repairs: bool = False  # whether moves begin only at replicas that are in trouble, and end when none is

    @classmethod
    def for_repair(cls, steps: float, temperature: float) -> "Schedule":
        return cls(int(steps), hot=temperature, cold=temperature, repairs=True)


@kernel
def anneal(work: Workspace, state: SearchState, schedule: Schedule, copies: Copies, best: Best, rng: Stream) -> None:
    status = state.status[0]
    started_at = adapted_at = status.steps
    kept = schedule.refresh_every  # so that the first refresh is due at once
    while True:
        progress = (status.steps - started_at) / schedule.steps if schedule.steps > 0 else 1.0
        adapt = status.steps - adapted_at >= schedule.steps / 40  # often enough for prices to grow by decades
        due = kept >= schedule.refresh_every or progress >= 1 or (adapt and status.violated + status.congesting > 0)
        if due and schedule.refresh_every != NEVER:
            refresh(work, state, copies, best, adapt)
            kept = 0
            if adapt:
                adapted_at = status.steps
        if progress >= 1 or status.active == 0 or (schedule.repairs and not status.violated + status.congesting):
            return
        # The Metropolis rule, drawn beforehand as the highest cost that the move may reach.
        temperature = state.penalties[0].unit * schedule.hot * (schedule.cold / schedule.hot) ** progress
        ceiling = status.cost + temperature * exponential(rng)
        status.steps += 1
        slot = _choose_replica(work, state, schedule.repairs, rng)
        if slot != NONE:
            kept += _try_a_move(work, state, slot, schedule.may_overfill, ceiling, rng)


@inline
def _try_a_move(
    work: Workspace, state: SearchState, slot: int, may_overfill: bool, ceiling: float, rng: Stream
) -> bool:
    service, draw = service_of_slot(state, slot), uniform(rng)
    if draw < _service_move_chance(work, state, slot):
        if not state.services[NOW, service].owned:
            return False
        if chance(rng, 0.25):
            return relocate_service(work, state, slot, ceiling, rng)
        return resize(work, state, slot, may_overfill, ceiling, rng)
    if draw > 1 - (_SWAP_SERVERS_CHANCE_SOFT if may_overfill else _SWAP_SERVERS_CHANCE):
        return swap_servers(work, state, slot, ceiling, rng)
    overfills = may_overfill and chance(rng, TUNING.overfill_chance)
    return exchange(work, state, slot, overfills, ceiling, rng)


@inline
def _service_move_chance(work: Workspace, state: SearchState, slot: int) -> float:
    if is_in_trouble(state, slot):
        return 0.4  # such moves cost several exchanges each, but cure most violations
    usual = _USUAL_SERVICE_REPLICAS
    return 0.16 * usual / max(count_replicas(work, state, service_of_slot(state, slot)), usual)


@inline
def _choose_replica(work: Workspace, state: SearchState, only_violated: bool, rng: Stream) -> int:
    """Any replica's slot, but often one that is in trouble. NONE if the draw finds none."""
    status = state.status[0]
    if status.congesting and chance(rng, 1 / 3 if status.violated or not only_violated else 1.0):
        slot = wide(state.lists.congesting[below(rng, status.congesting)])
        if state.replicas.server[slot] != UNPLACED and state.servers[state.replicas.server[slot]].owned:
            return slot
    if status.violated and (only_violated or chance(rng, 1 / 3)):
        service = state.lists.violated[below(rng, status.violated)]
        entry = work.chains.services[service]
        slot = random_slot_of_vnf(state, entry.first + below(rng, entry.length), rng)
        if state.services[NOW, service].violation > 0 and state.servers[state.replicas.server[slot]].owned:
            return slot
    if only_violated:
        return NONE
    k = below(rng, status.active)
    server = state.lists.active[k]
    if state.servers[server].held:
        return random_slot_on(state, server, rng)
    # Servers that have fallen empty leave the list as they are met.
    state.servers[server].listed = False
    status.active -= 1
    state.lists.active[k] = state.lists.active[status.active]
    return NONE
