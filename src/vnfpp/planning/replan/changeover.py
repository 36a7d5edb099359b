"""The order in which to start and stop replicas, so that resources and rules hold after every step.

A VNF runs short while it has fewer replicas than both before and after the change. It does so only where no start is
possible otherwise. An outgoing replica counts toward its VNF for as long as it serves, and has a size of its own. So
here a replica is of a *kind*: a VNF, or one of the outgoing, which are numbered after the VNFs.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from vnfpp.planning.context import Context
from vnfpp.planning.replan.running import Replica, Running, multiset
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.placement import Replicas
from vnfpp.problem.rules.rule import NO_POOL, UNCLAIMED, Rule
from vnfpp.runtime.rng import generator


class Obstacle(NamedTuple):
    """A replica that must stop before some start."""

    replica: Replica
    rule: Rule | None  # that says so, or None for want of room


class Shortage(NamedTuple):
    left: int  # replicas
    floor: int  # the fewer of those before and after the change
    rule: Rule | None
    start: Replica  # that needed the stop


class Action(NamedTuple):
    starts: bool
    replica: Replica
    shortage: Shortage | None = None  # that a stop leaves


class Harm(NamedTuple):
    """Lower is better, field by field."""

    down: int  # VNFs that are left with no replica at some time
    short: int  # VNFs that run short
    missing: int  # the most replicas that each of those lacks, added up


def best_order(context: Context, running: Running, replicas: Replicas, may_run_short: bool = True) -> "Changeover":
    """The order can decide whether a VNF runs short, so for a small change that does, others are tried."""
    tried: list[Changeover] = []
    for attempt in range(20):
        change = Changeover(context, running, replicas, generator(0, "order", attempt) if attempt else None)
        is_small = len(change.waiting) <= TUNING.few_starts
        change.carry_out(may_run_short)
        tried.append(change)
        if not is_small or not (change.waiting or change.harm.short):
            break
    return min(tried, key=lambda change: (len(change.waiting), change.harm))


class Changeover:
    """`waiting` are the starts that are still to be made, and `leaving` the stops. Retired VNFs are not its concern."""

    def __init__(self, context: Context, running: Running, replicas: Replicas, rng: np.random.Generator | None):
        problem, old, new = context.problem, running.replicas, multiset(replicas)
        self.waiting, stops = list((new - old).elements()), list((old - new).elements())
        outgoing, vnfs, self._servers = running.outgoing, len(running.stages), context.network.servers
        stops += [(vnfs + k, own.server) for k, own in enumerate(outgoing)]
        self._shuffled = rng is not None
        if rng:
            rng.shuffle(self.waiting)
            rng.shuffle(stops)
        self.actions: list[Action] = []
        self.vnf_of = [*range(vnfs), *(own.vnf for own in outgoing)]  # by kind, like the next four
        self.group_of = [""] * vnfs + [own.group for own in outgoing]
        self._serving = [True] * vnfs + [own.serves for own in outgoing]
        self._sizes = np.vstack([problem.sizes, *(own.size for own in outgoing)])
        self._context, self._pool = context, context.pool[self.vnf_of].tolist()
        self._live, held = [0] * vnfs, np.zeros(vnfs, np.int64)
        self._free = {server: problem.capacities[server].copy() for _, server in self.waiting}
        for kind, server in [*old.elements(), *(own for own in stops if own[0] >= vnfs)]:
            self._live[self.vnf_of[kind]] += self._serves((kind, server))
            held[self.vnf_of[kind]] += 1
            if server in self._free:
                self._free[server] -= self._sizes[kind]
        self._floor = np.minimum(self._live, replicas.counts).tolist()
        self._room_in_pools = context.room_in_pools(held).tolist()
        self._to_start = Counter(vnf for vnf, _ in self.waiting)
        self.leaving: dict[int, list[Replica]] = defaultdict(list)  # by VNF
        self._leaving_server: dict[int, list[Replica]] = defaultdict(list)
        for replica in stops:
            self.leaving[self.vnf_of[replica[0]]].append(replica)
            self._leaving_server[replica[1]].append(replica)
        self.clashes = _clashes(context, self.waiting, stops, self.vnf_of)

    def _serves(self, replica: Replica) -> bool:
        """One on a server that no longer exists does not, though it holds its place in a pool until it stops."""
        return self._serving[replica[0]] and replica[1] < self._servers

    @property
    def harm(self) -> Harm:
        missing: dict[int, int] = {}
        for _, (kind, _), shortage in self.actions:
            if shortage:
                vnf = self.vnf_of[kind]
                missing[vnf] = max(missing.get(vnf, 0), shortage.floor - shortage.left)
        return Harm(sum(lack == self._floor[vnf] for vnf, lack in missing.items()), len(missing), sum(missing.values()))

    def carry_out(self, may_run_short: bool) -> None:
        """Unless a VNF may run short, some starts can be left waiting."""
        for replica in [own for stops in self.leaving.values() for own in stops]:
            if not self._serving[replica[0]] and not self.group_of[replica[0]]:
                self._stop(replica, None)
        for vnf in [vnf for vnf in self.leaving if not self._to_start[vnf]]:
            self._retire(vnf)
        while self.waiting:
            # A start that frees nothing comes last, as the room that it takes may be needed on the way.
            useful = [start for start in self.waiting if self._frees_something(start[0]) or self._is_harmless(start)]
            if not self._shuffled:  # a VNF's last start lets its old replicas stop
                useful.sort(key=lambda start: (self._live[start[0]] >= self._floor[start[0]], self._to_start[start[0]]))
            if self._start_all(useful, False) or self._start_all(useful, True):
                continue
            if useful and may_run_short:
                self._start_with_least_harm(useful[:64])  # comparing all would take quadratic time
            elif not self._start_all(self.waiting, True):
                return

    def _frees_something(self, vnf: int) -> bool:
        """Whether its starts let a replica stop that may be in the way of others, or end its own shortage."""
        in_the_way = any(own[1] in self._free or own in self.clashes for own in self.leaving[vnf])
        return (
            in_the_way or self._live[vnf] < self._floor[vnf] or (self._pool[vnf] != NO_POOL and bool(self.leaving[vnf]))
        )

    def _is_harmless(self, start: Replica) -> bool:
        """Whether it takes nothing that another start may be waiting for."""
        return self._pool[start[0]] == NO_POOL and not self._leaving_server[start[1]] and start not in self.clashes

    def _start_all(self, starts: list[Replica], with_stops: bool) -> bool:
        """Those that leave no VNF short. Returns whether there was any."""
        made: Counter[Replica] = Counter()
        for start in starts:
            obstacles = self._obstacles(start)
            if not obstacles or (with_stops and not self._harm_of(obstacles).short):
                self._start(start, obstacles)
                made[start] += 1
        if made:
            self.waiting = list((Counter(self.waiting) - made).elements())
        return bool(made)

    def _start_with_least_harm(self, starts: list[Replica]) -> None:
        def harm(start: Replica) -> tuple[Harm, bool]:
            return self._harm_of(self._obstacles(start)), self._live[start[0]] >= self._floor[start[0]]

        start = min(starts, key=harm)
        self._start(start, self._obstacles(start))
        self.waiting.remove(start)

    def _obstacles(self, start: Replica) -> list[Obstacle]:
        """Where there is a choice, they are of the VNFs that can best spare a replica."""
        (vnf, server), found = start, list[Obstacle]()

        def untaken(replicas: list[Replica]) -> list[Replica]:
            return list((Counter(replicas) - Counter(obstacle.replica for obstacle in found)).elements())

        def spare(replica: Replica) -> tuple[bool, int, bool]:
            own = self.vnf_of[replica[0]]
            left = self._live[own] - sum(self.vnf_of[other[0]] == own and self._serves(other) for other, _ in found)
            return not self._serves(replica), min(left - self._floor[own], 1), left > 1

        for other, rule in self.clashes.get(start, ()):
            found += [Obstacle(other, rule) for own in untaken(self.leaving[self.vnf_of[other[0]]]) if own == other]
        lack = self._sizes[vnf] - self._free[server]
        lack -= sum(self._sizes[other] for (other, host), _ in found if host == server)
        while (lack > 0).any():
            helping = [own for own in untaken(self._leaving_server[server]) if self._sizes[own[0]][lack > 0].any()]
            chosen = max(helping, key=lambda own: (spare(own), (self._sizes[own[0]] >= lack).all()))
            found.append(Obstacle(chosen, None))
            lack -= self._sizes[chosen[0]]
        pool = self._pool[vnf]
        while pool != NO_POOL and self._room_in_pools[pool] + sum(self._pool[v] == pool for (v, _), _ in found) <= 0:
            pooled = untaken(
                [own for other, stops in self.leaving.items() if self._pool[other] == pool for own in stops]
            )
            chosen = max(pooled, key=lambda own: (spare(own), self.vnf_of[own[0]] == vnf))
            found.append(Obstacle(chosen, self._context.replica_limits.pool_rules[pool]))
        for (kind, _), rule in [own for own in found if self.group_of[own.replica[0]]]:
            others = untaken(self.leaving[self.vnf_of[kind]])
            found += [Obstacle(own, rule) for own in others if self.group_of[own[0]] == self.group_of[kind]]
        return found

    def _harm_of(self, obstacles: list[Obstacle]) -> Harm:
        stopped = Counter(self.vnf_of[replica[0]] for replica, _ in obstacles if self._serves(replica))
        missing = [lack for vnf, count in stopped.items() if (lack := self._floor[vnf] - self._live[vnf] + count) > 0]
        return Harm(sum(self._live[vnf] == count for vnf, count in stopped.items()), len(missing), sum(missing))

    def _start(self, start: Replica, obstacles: list[Obstacle]) -> None:
        for replica, rule in obstacles:
            vnf = self.vnf_of[replica[0]]
            left, floor = self._live[vnf] - 1, self._floor[vnf]
            self._stop(replica, Shortage(left, floor, rule, start) if left < floor and self._serves(replica) else None)
        self._act(Action(True, start))
        self._to_start[start[0]] -= 1
        if not self._to_start[start[0]]:
            self._retire(start[0])

    def _retire(self, vnf: int) -> None:
        for replica in list(self.leaving[vnf]):
            self._stop(replica, None)

    def _stop(self, replica: Replica, shortage: Shortage | None) -> None:
        self.leaving[self.vnf_of[replica[0]]].remove(replica)
        self._leaving_server[replica[1]].remove(replica)
        self._act(Action(False, replica, shortage))

    def _act(self, action: Action) -> None:
        (kind, server), sign = action.replica, 1 if action.starts else -1
        self.actions.append(action)
        self._live[self.vnf_of[kind]] += sign * self._serves(action.replica)
        if server in self._free:
            self._free[server] -= sign * self._sizes[kind]
        if self._pool[kind] != NO_POOL:
            self._room_in_pools[self._pool[kind]] -= sign


def _clashes(
    context: Context, starts: list[Replica], stops: list[Replica], vnf_of: list[int]
) -> dict[Replica, list[Obstacle]]:
    """For each start, the stops beside which some rule forbids it. Those stops are keys too."""
    clashes: dict[Replica, list[Obstacle]] = {}
    starts, stops = (
        list(dict.fromkeys(starts)),
        [own for own in dict.fromkeys(stops) if own[1] < context.network.servers],
    )
    vnf, server = np.array([(vnf_of[kind], host) for kind, host in starts + stops], np.int64).reshape(-1, 2).T
    for rule in context.problem.rules_in_use:
        if (claims := rule.claims(context.problem, vnf, server)) is None:
            continue
        places, owners = (own.tolist() for own in claims)
        held: dict[int, list[tuple[Replica, int]]] = defaultdict(list)
        for stop, place, owner in zip(stops, places[len(starts) :], owners[len(starts) :], strict=True):
            if place != UNCLAIMED:
                held[place].append((stop, owner))
        for start, place, owner in zip(starts, places, owners, strict=False):
            for stop in [stop for stop, other in held[place] if other != owner]:
                clashes.setdefault(start, []).append(Obstacle(stop, rule))
                clashes.setdefault(stop, [])
    return clashes
