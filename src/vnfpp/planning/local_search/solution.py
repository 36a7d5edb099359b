"""A solution as Python holds it: a search state, the arrays that score it, and the best that it has been."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.incremental import NOW
from vnfpp.models.steady_state import single_copies
from vnfpp.models.workspace import Workspace, make_workspace, with_room_for
from vnfpp.network.forwarding import no_forwarding
from vnfpp.planning.construct.empty_state import count_slots, empty_state
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.context import Context
from vnfpp.planning.local_search.annealing import Schedule, anneal
from vnfpp.planning.local_search.delta_cost import commit, restore, score_vnfs
from vnfpp.planning.local_search.exact_score import RANK, Best
from vnfpp.planning.local_search.overfill_repair import make_attempt
from vnfpp.planning.local_search.server_elimination import eliminate_servers
from vnfpp.planning.local_search.state import SearchState
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas
from vnfpp.runtime.arrays import Flags, Ints, Records, as_bytes, runs
from vnfpp.runtime.jit import kernel
from vnfpp.runtime.rng import Stream


class Rank(NamedTuple):
    """Lower is better, field by field."""

    fault: float  # 0 where every rule and limit holds, as far as the search can tell
    starts: int
    energy: float


class Found(NamedTuple):
    rank: Rank
    replicas: Replicas


def better(a: Found, b: Found) -> Found:
    """Of equals, the first."""
    return b if b.rank < a.rank else a


def workspace_for(context: Context) -> Workspace:
    return make_workspace(ACCURATE, context.problem, context.folded, no_forwarding())


class Solution:
    def __init__(
        self, inputs: SearchInputs, selection: Selection, replicas: Replicas, work: Workspace | None = None
    ) -> None:
        """`replicas` may have gaps. `work` is a workspace to reuse, for the routes that it knows."""
        self.inputs, self.selection = inputs, selection
        slots = count_slots(inputs.context, replicas.counts)
        self.state = empty_state(inputs, selection, replicas, slots)
        if work is None:
            work = workspace_for(inputs.context)
            work.stations["rate"] *= inputs.derating
        most_slices = np.add.reduceat(slots, work.chains.services["first"]).max() + 1
        self.work = with_room_for(work, slots.sum() * work.tails.needed, most_slices)
        for sums in (self.work.sums.stations, self.work.sums.totals):
            as_bytes(sums).fill(0)
        server = self.state.replicas.server.copy()
        server[runs(self.state.replicas.first, replicas.counts)] = replicas.server
        _lay_out(self.work, self.state, server)
        self._best = Best(np.array([(np.inf, 0, np.inf)], RANK), replicas.counts.copy(), server)

    @property
    def penalties(self) -> np.void:
        return self.state.penalties[0]

    @property
    def status(self) -> np.void:
        return self.state.status[0]

    @property
    def services(self) -> Records:
        return self.state.services[NOW]

    @property
    def is_overfull(self) -> bool:
        return bool(self.state.totals["overfull"][NOW])

    @property
    def in_trouble(self) -> Flags:
        """Per service, as of the last refresh: whether it misses a limit, or passes a station above its ceiling."""
        troubled = self.services["violation"] > 0
        troubled[self.state.vnfs["service"][self.state.slots["vnf"][self.state.slots["congests"]]]] = True
        return troubled

    @property
    def replicas(self) -> Replicas:
        """As they are now."""
        return self.from_slots(self.state.replicas.counts, self.state.replicas.server)

    @property
    def best(self) -> Found:
        rank, counts, server = self._best
        return Found(Rank(*rank[0].item()), self.from_slots(counts, server))

    def from_slots(self, counts: Ints, server: Ints) -> Replicas:
        return make_replicas(counts, server[runs(self.state.replicas.first, counts)])

    def anneal(self, schedule: Schedule, rng: Stream) -> None:
        copies = single_copies(len(self.services), self.state.replicas)
        anneal(self.work, self.state, schedule, copies, self._best, rng)

    def refresh(self) -> None:
        """Score it exactly, adapt its prices once, and note it if it is the best. That is an annealing of no steps."""
        self.anneal(Schedule(steps=0, hot=1.0, cold=1.0), np.zeros(1, np.uint64))

    def eliminate_servers(self, steps: float, patience: float, rng: Stream) -> None:
        eliminate_servers(self.work, self.state, make_attempt(self.state), int(steps), int(patience), rng)

    def confine_to(self, owned: Flags) -> None:
        """From now on only these servers change, and only services that lie wholly on them are resized."""
        state = self.state
        state.servers["owned"] = owned
        state.servers["listed"] = owned & (state.servers["held"] > 0)
        active = np.flatnonzero(state.servers["listed"])
        state.lists.active[: len(active)] = active
        self.status["active"] = len(active)
        elsewhere = (state.replicas.server != UNPLACED) & ~owned[state.replicas.server]
        first_slots = state.replicas.first[self.work.chains.services["first"]]
        state.services["owned"] = ~np.logical_or.reduceat(elsewhere, first_slots)

    def replaced_by(self, replicas: Replicas) -> "Solution":
        """A new solution with the prices that this one has learnt. It takes this one's workspace."""
        solution = Solution(self.inputs, self.selection, replicas, self.work)
        for name in ("violation_price", "delay_price"):
            solution.state.services[name] = self.services[name]
        solution.state.bursts[:] = self.state.bursts
        for name in ("unfilled", "switch_use", "overfill", "congestion"):
            solution.penalties[name] = self.penalties[name]
        return solution


@kernel
def _lay_out(work: Workspace, state: SearchState, server: Ints) -> None:
    """Fill an empty state, whose counts are set. Slots may be UNPLACED."""
    for service in range(len(work.chains.services)):
        score_vnfs(work, state, service)
    for slot in range(len(server)):
        if server[slot] != UNPLACED:
            restore(work, state, slot, server[slot])
    commit(work, state)
