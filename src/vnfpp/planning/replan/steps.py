"""The order in which to start and stop replicas, so that no server is ever overfull."""

import itertools
from collections import Counter, defaultdict, deque
from typing import NamedTuple

import numpy as np

from vnfpp.planning.replan.running import Key, multiset
from vnfpp.problem.placement import Placement
from vnfpp.runtime.arrays import Ints

Stage = tuple[str, int]
_SERVERS_LOOKED_AT = 64  # for a stop that makes room. Looking at all would take quadratic time


class Step(NamedTuple):
    step: int
    action: str
    service: str
    vnf: int
    server: str


class StepOrder(NamedTuple):
    steps: list[Step]
    early_stops: list[Step]  # those that had to make room before their VNF's new replicas had all started


def order_steps(old: Counter[Key], placement: Placement) -> StepOrder:
    """A VNF's new replicas start before its old ones stop, unless nothing can start until such a stop makes room."""
    change = _Change(old, placement)
    for stage in [stage for stage in change.to_stop if not change.to_start[stage]]:
        change.retire(stage)
    while change.waiting:
        if change.freed:
            change.start_what_fits(change.freed.popleft())
        else:
            change.force_a_stop()
    return StepOrder(change.steps, change.early_stops)


class _Change:
    def __init__(self, old: Counter[Key], placement: Placement) -> None:
        problem, new = placement.problem, multiset(placement)
        services, network = problem.services, problem.network
        self.sizes = {
            (services.names[s], services.position(v) + 1): services.requirements.sizes[v]
            for v, s in enumerate(services.owner)
        }
        self.free: dict[str, Ints] = {}
        self.live: Counter[Stage] = Counter()
        self.to_start: Counter[Stage] = Counter()
        self.waiting: dict[str, list[Stage]] = {}
        self.to_stop: dict[Stage, list[str]] = {}
        self.leaving: dict[str, list[Stage]] = defaultdict(list)
        self.steps: list[Step] = []
        self.early_stops: list[Step] = []
        for service, position, server in (new - old).elements():
            self.free[server] = problem.capacities[network.numbers[server]].copy()
            self.waiting.setdefault(server, []).append((service, position))
            self.to_start[service, position] += 1
        for service, position, server in old.elements():
            self._take((service, position), server, 1)
        for service, position, server in (old - new).elements():
            self.to_stop.setdefault((service, position), []).append(server)
            self.leaving[server].append((service, position))
        self.freed = deque(self.waiting)

    def _take(self, stage: Stage, server: str, sign: int) -> None:
        self.live[stage] += sign
        if server in self.free and stage in self.sizes:  # VNFs that are gone stop before anything starts
            self.free[server] -= sign * self.sizes[stage]

    def _act(self, action: str, stage: Stage, server: str) -> None:
        self._take(stage, server, 1 if action == "start" else -1)
        self.steps.append(Step(len(self.steps) + 1, action, *stage, server))

    def _stop(self, stage: Stage, server: str) -> None:
        self.to_stop[stage].remove(server)
        self.leaving[server].remove(stage)
        self._act("stop", stage, server)
        self.freed.append(server)

    def retire(self, stage: Stage) -> None:
        for server in list(self.to_stop.get(stage, ())):
            self._stop(stage, server)

    def start_what_fits(self, server: str) -> None:
        # A VNF's last start frees its old servers, so those that are nearest to it go first.
        for stage in sorted(self.waiting.get(server, ()), key=self.to_start.__getitem__):
            if np.all(self.sizes[stage] <= self.free[server]):
                self.waiting[server].remove(stage)
                self._act("start", stage, server)
                self.to_start[stage] -= 1
                if not self.to_start[stage]:
                    self.retire(stage)
        if not self.waiting.get(server, True):
            del self.waiting[server]

    def force_a_stop(self) -> None:
        """Stop a replica that is in the way, of the VNF that has the most others running."""
        servers = itertools.islice(self.waiting, _SERVERS_LOOKED_AT)
        blocking = [(stage, server) for server in servers for stage in self.leaving[server]]
        self._stop(*max(blocking, key=lambda each: self.live[each[0]]))
        self.early_stops.append(self.steps[-1])
