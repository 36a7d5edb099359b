"""The last resort on a small site: annealing on the exact scores, with no estimate that could mislead it.

A step costs a score of each state of the network, so it follows only the failures that have been seen to matter.
"""

import math

import numpy as np

from vnfpp.errors import InputError
from vnfpp.limits import UTILISATION_TOLERANCE
from vnfpp.models.failures import Failure, askers, keeps_ends
from vnfpp.models.steady_state import SteadyStateSolver
from vnfpp.planning.context import Context
from vnfpp.planning.resilience.failure_repair import Checked, check
from vnfpp.planning.search import Search
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.placement import Replicas, make_replicas, replicas_from_lists, usage, vnf_of_each
from vnfpp.runtime.arrays import Flags, Floats, portable_log
from vnfpp.runtime.rng import generator

Stages = list[list[int]]  # per VNF: its servers, in order of hash
_COPIES = (1, 1.05, 1.1, 1.2, 1.4, 2)  # of a chain, as multiples of the fewest replicas of its slowest VNF
_DOWN = 20.0  # the excess of a service that is down
_ROUNDS = 8  # in each of which it cools from one of the temperatures to the other
_HOT, _COLD = 0.3, 0.002  # as shares of the excess
_FOCUS, _NEAR = 0.7, 0.4  # the chances that a move is of a service in trouble, and to a server that its chain uses
_WEIGHTS = {
    "move": 10, "add": 5, "drop": 5, "reorder": 1, "swap in chain": 2, "swap": 3,
    "move chain": 2, "swap for chain": 1, "swap servers": 1, "add copy": 2, "drop copy": 1,
}  # fmt: skip
_MOVES = [move for move, weight in _WEIGHTS.items() for _ in range(weight)]
_CHECK_EVERY = 150  # steps, after which the failures that it does not follow are looked at


def search_exactly(search: Search, closest: Checked) -> Checked:
    """A placement that holds, if one is found from the closest so far."""
    context, budget = search.inputs.context, search.budget
    replicas = closest.inspection.replicas
    if (
        not closest.broken
        or len(replicas.server) > TUNING.exact_replicas
        or len(context.failures) > TUNING.exact_failures
    ):
        return closest
    prices = [0 * context.price, context.price] if context.price.any() else [context.price]
    spread = [own for multiple in _COPIES for each in prices if (own := _whole_copies(search, multiple, each))]
    most = np.minimum(2 * replicas.counts + 6, context.most_replicas).clip(min=replicas.counts)
    for own in spread:
        most = np.maximum(most, list(map(len, own)))
    judge, moves = _Judge(context, most), _Moves(context, most.tolist(), generator(budget.seed, "exact search"))
    first = [stage.tolist() for stage in np.split(replicas.server, replicas.first[1:])]
    states = int(TUNING.exact_states * budget.effort / _ROUNDS * min(TUNING.tiny_replicas / len(replicas.server), 1))
    starts = [(judge.excess(own, all_failures=True)[0], own) for own in (first, *spread)]
    best = min(starts, key=lambda own: (own[0], own[0] or judge.cost(own[1])))
    for number in range(_ROUNDS):
        # Every other round goes on from the best so far, and the rest start afresh.
        is_afresh = number > 0 and number % 2 == 0
        start = moves.drawn(search.inputs.minimum.replicas.tolist()) if is_afresh else best[1]
        best = min(best, _anneal(judge, moves, start, states))
        if best[0] == 0:
            stages = _with_less_energy(judge, moves, best[1], states)
            return check(search, closest.candidate.with_replicas(replicas_from_lists(stages)))
    return closest


def _whole_copies(search: Search, multiple: float, prices: Floats) -> Stages | None:
    """Whole copies of each chain on single servers, dealt out evenly over the racks. That asks least of the links.

    Within a rack, a server with one of the `prices` is bought only once the others are full.
    """
    context, problem = search.inputs.context, search.inputs.context.problem
    free, stages = problem.capacities.copy(), list[list[int]]()
    traffic, (zone, allowed) = np.zeros(len(free)), context.zones
    for rate, first, length in problem.services.chains.services.tolist():
        vnfs, hosts = slice(first, first + length), list[int]()
        copies = min(
            math.ceil(multiple * search.inputs.minimum.replicas[vnfs].max()), context.most_replicas[vnfs].min()
        )
        size, is_open = problem.sizes[vnfs].sum(axis=0), allowed[zone[vnfs]].all(axis=0) & ~problem.cordoned
        for _ in range(copies):
            in_rack = np.bincount(context.rack[hosts], minlength=len(context.rack_switch))[context.rack]
            order = np.lexsort((search.selection.cost, traffic, prices * (traffic == 0), in_rack))
            if not len(fitting := order[(is_open & (free >= size).all(axis=1))[order]]):
                return None
            hosts.append(int(fitting[0]))
            free[hosts[-1]] -= size
            traffic[hosts[-1]] += rate / copies
        stages += [sorted(hosts) for _ in range(length)]
    return stages


def _anneal(judge: "_Judge", moves: "_Moves", stages: Stages, states: int) -> tuple[float, Stages]:
    """For so many scores of a state. Returns the placement with the least excess over all failures, and that."""
    started, step = judge.scored, 0
    excess, in_trouble = judge.excess(stages, all_failures=True)
    best = excess, stages
    while excess > 0 and (spent := (judge.scored - started + step) / max(states, 1)) < 1:
        step += 1
        allowed = excess * (1 - _HOT * (_COLD / _HOT) ** spent * math.log(1 - moves.rng.random()))
        if (moved := moves.moved(stages, in_trouble)) and (found := judge.excess(moved, allowed))[0] <= allowed:
            stages, (excess, in_trouble) = moved, found
        if excess == 0 or step % _CHECK_EVERY == 0:
            excess, in_trouble = judge.excess(stages, all_failures=True)
            best = min(best, (excess, stages))
    return best


def _with_less_energy(judge: "_Judge", moves: "_Moves", stages: Stages, states: int) -> Stages:
    cost, started, step = judge.cost(stages), judge.scored, 0
    while judge.scored - started + step < states:
        step += 1
        moved = moves.moved(stages, np.ones(len(moves.chains), bool))
        if moved and (new := judge.cost(moved)) < cost and judge.excess(moved, 0, all_failures=True)[0] == 0:
            stages, cost = moved, new
    return stages


class _Judge:
    """A placement's *excess* adds up the logarithms of how far it is beyond each limit. It is 0 if all hold."""

    def __init__(self, context: Context, most: np.ndarray) -> None:
        self._context, self._largest = context, make_replicas(most, np.zeros(most.sum(), np.int64))
        self._solvers: dict[int, tuple[SteadyStateSolver, Flags | bool]] = {}
        self._states: list[Failure | None] = [None, *context.failures]
        self._followed, self.scored = [0], 0

    def excess(self, stages: Stages, enough: float = math.inf, all_failures: bool = False) -> tuple[float, Flags]:
        """And which services have any. It stops at more than `enough`."""
        replicas, problem = replicas_from_lists(stages), self._context.problem
        vnf, in_trouble = vnf_of_each(replicas), np.zeros(len(problem.services), bool)
        total = 4 * float(((usage(problem, replicas) - problem.capacities).clip(min=0) * self._context.scale).sum())
        total += sum(1 for rule in problem.rules_in_use for _ in rule.broken(problem, vnf, replicas.server))
        total += _DOWN / 4 * (total > 0)
        others = [state for state in range(len(self._states)) if state not in self._followed] if all_failures else []
        newly = dict[int, float]()
        for state in [*self._followed, *others]:
            if total > enough:
                break
            of_services, of_network = self._excess_in(state, replicas)
            own = float(of_services.sum()) + of_network
            total, in_trouble = total + own, in_trouble | (of_services > 0)
            newly |= {state: own} if own > 0 and state in others else {}
        self._followed += sorted(newly, key=newly.__getitem__, reverse=True)
        return total, in_trouble

    def cost(self, stages: Stages) -> float:
        replicas, context = replicas_from_lists(stages), self._context
        self.scored += 1
        try:
            energy = self._solver(0)[0](replicas).energy
        except InputError:  # its traffic does not settle
            return math.inf
        return energy + context.purchases(replicas) + context.least_saving * len(replicas.server)

    def _excess_in(self, number: int, replicas: Replicas) -> tuple[Floats, float]:
        (solver, counts), services = self._solver(number), self._context.problem.services
        self.scored += 1
        try:
            state = solver(replicas)
        except InputError:
            return np.full(len(services), _DOWN), 0.0
        strain = np.where(counts, state.strain(services), 0)
        load = state.station_utilisation / (services.requirements.network_utilisation * UTILISATION_TOLERANCE)
        return np.where(np.isinf(strain), _DOWN, _beyond(strain.clip(max=1e100))), float(_beyond(load[load > 1]).sum())

    def _solver(self, number: int) -> tuple[SteadyStateSolver, Flags | bool]:
        """And the services that must keep their limits in that state."""
        if number not in self._solvers:
            problem, network, failure = self._context.problem, self._context.network, self._states[number]
            counts = askers(problem)[failure.kind] & keeps_ends(problem, failure) if failure else True
            left = network.without(failure.nodes) if failure else network
            self._solvers[number] = SteadyStateSolver(problem, left, self._largest), counts
        return self._solvers[number]


def _beyond(strain: Floats) -> Floats:
    """The least miss counts for something, so that the last trace of it is worth removing."""
    return (
        np.where(strain > 1, TUNING.least_violation / 10 + portable_log(strain.clip(min=1)), 0)
        if (strain > 1).any()
        else 0 * strain
    )


class _Moves:
    def __init__(self, context: Context, most: list[int], rng: np.random.Generator) -> None:
        self.rng, self._most, self._fewest = rng, most, context.fewest_replicas.tolist()
        problem, (zone, allowed) = context.problem, context.zones
        fits = (problem.sizes[:, None] <= problem.capacities).all(axis=2)
        self._hosts = [np.flatnonzero(own).tolist() for own in allowed[zone] & fits & ~problem.cordoned]
        self.chains = [range(first, first + length) for _, first, length in problem.services.chains.services.tolist()]

    def _any(self, items: "list[int] | range") -> int:
        return items[int(self.rng.random() * len(items))]

    def drawn(self, counts: list[int]) -> Stages:
        return [
            [self._any(hosts) for _ in range(min(n, most))]
            for hosts, n, most in zip(self._hosts, counts, self._most, strict=True)
        ]

    def moved(self, stages: Stages, in_trouble: Flags) -> Stages | None:
        """A copy with one change, mostly to a service that is in trouble. None if that change is not allowed."""
        troubled = np.flatnonzero(in_trouble).tolist()
        chain = self.chains[self._any(troubled if troubled and self.rng.random() < _FOCUS else range(len(self.chains)))]
        vnf, new = self._any(chain), [list(stage) for stage in stages]
        stage, place, move = new[vnf], self._any(range(len(new[vnf]))), _MOVES[self._any(range(len(_MOVES)))]
        is_near = self.rng.random() < _NEAR
        origin, target = stage[place], self._any(new[self._any(chain)] if is_near else self._hosts[vnf])
        match move:
            case "move":
                stage[place] = target
            case "add":
                stage.insert(place, target)
            case "drop":
                del stage[place]
            case "reorder" | "swap in chain" | "swap":
                partners = {"reorder": [vnf], "swap in chain": list(chain), "swap": list(range(len(new)))}[move]
                other = new[self._any(partners)]
                theirs = self._any(range(len(other)))
                stage[place], other[theirs] = other[theirs], origin
            case "move chain" | "swap for chain" | "swap servers":
                renamed = {origin: target} if move == "move chain" else {origin: target, target: origin}
                for own in range(len(new)) if move == "swap servers" else chain:
                    new[own] = [renamed.get(server, server) for server in new[own]]
            case "add copy" | "drop copy":
                for own in chain:
                    new[own] = [*new[own], target] if move == "add copy" else new[own][:-1]
        changed = [own for own in range(len(new)) if new[own] != stages[own]]
        return new if changed and all(self._is_allowed(own, new[own], stages[own]) for own in changed) else None

    def _is_allowed(self, vnf: int, stage: list[int], before: list[int]) -> bool:
        may_run = all(
            server in self._hosts[vnf] or stage.count(server) <= before.count(server) for server in set(stage)
        )
        return may_run and self._fewest[vnf] <= len(stage) <= self._most[vnf]
