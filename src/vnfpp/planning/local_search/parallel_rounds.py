"""Improving a large solution in parts: each round deals the racks out to tasks, and joins what they make of them."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from vnfpp.models.incremental import NOW
from vnfpp.models.workspace import Workspace
from vnfpp.planning.budget import Budget
from vnfpp.planning.construct.first_solution import Style
from vnfpp.planning.construct.replica_counts import with_missing_replicas
from vnfpp.planning.local_search.annealing import Schedule
from vnfpp.planning.local_search.rounds import LAST_ROUND, run_round
from vnfpp.planning.local_search.rule_hooks import share_out
from vnfpp.planning.local_search.solution import Found, Solution, better, workspace_for
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Flags, Ints, as_bytes
from vnfpp.runtime.parallel import per_thread
from vnfpp.runtime.rng import generator, stream

_PART_ROUNDS = 12  # racks are dealt anew each round, so that most pairs of them meet
# The fields of a search state that a task changes. It shares the others.
_CHANGING = (
    "replicas", "slots", "vnfs", "servers", "free", "room_in_pools", "occupancies", "services", "totals", "penalties",
    "status", "lists",
)  # fmt: skip


class _Changes(NamedTuple):
    """What a part did to its own servers."""

    slots: Ints
    servers: Ints
    vnfs: Ints
    counts: Ints


def improve_in_parts(solution: Solution, budget: Budget, style: Style, steps: float) -> Found:
    context, rounds, best = solution.inputs.context, _PART_ROUNDS, solution.best
    work = per_thread(lambda: workspace_for(context))
    for done in range(rounds + 6):  # the extra ones are short, and mend what is still missed
        is_extra = done >= rounds
        if is_extra and not solution.best.rank.fault:
            break
        if done > rounds:  # one extra round has not been enough
            solution = with_missing_replicas(solution)
        # There are two last rounds, so that each rack has them in two deals.
        progress = min(done / max(rounds - 2, 1), LAST_ROUND)
        round_steps = steps / rounds / (8 if is_extra else 1)
        solution = _run_parts(solution, budget, style, round_steps, progress, work)
        solution.refresh()
        if solution.best.rank.fault:  # each task was blind to what the others did to the queues that they share
            repair = Schedule.for_repair(round_steps / 20, TUNING.cold)
            solution.anneal(repair, stream(budget.seed, "join", done))
        best = better(best, solution.best)
        budget.report(round_steps)
    return best


def _run_parts(
    solution: Solution, budget: Budget, style: Style, steps: float, progress: float, work: Callable[[], Workspace]
) -> Solution:
    # Few parts let most replicas meet, but in a very large problem small ones stay in the processor's cache.
    pairs = round((budget.size.replicas / 30_000) ** 1.5)
    parts = int(np.clip(2 * pairs, 2, 40))
    tasks = budget.new_tasks(parts)
    dealt = _deal_servers(solution, parts, budget.seed, tasks[0])
    # A thread's forks take turns in the same arrays, as new memory costs more than the copying.
    arrays = per_thread(lambda: {name: _like(getattr(solution.state, name)) for name in _CHANGING})

    def run_part(part: int, task: int) -> _Changes:
        owned = solution.inputs.context.usable & (dealt == part)
        turn = (part + tasks[0] // parts) % parts  # so that no part always gets the remainders
        fork = _fork(solution, owned, turn, parts, work(), arrays())
        run_round(fork, budget.size, style, steps / parts, progress, budget.stream_of(task), is_part=True)
        return _changes(solution.state.replicas, fork.state.replicas)

    return _join(solution, list(budget.pool.map(run_part, range(parts), tasks)))


def _deal_servers(solution: Solution, parts: int, seed: int, task: int) -> Ints:
    """Each server's part. Parts have about equally many replicas, in runs of racks and in scattered ones by turns."""
    rack, rng = solution.inputs.context.rack, generator(seed, "deal", task)
    held = np.bincount(rack, solution.state.servers["held"]) + 1e-3  # so that empty racks are dealt out too
    scattered = task // parts % 2
    order = rng.permutation(len(held)) if scattered else np.roll(np.arange(len(held)), rng.integers(len(held)))
    midpoints = np.cumsum(held[order]) - held[order] / 2
    part = np.empty(len(held), np.int64)
    part[order] = midpoints * parts // held.sum()
    return part[rack]


def _fork(solution: Solution, owned: Flags, turn: int, parts: int, work: Workspace, arrays: dict[str, Any]) -> Solution:
    """A copy that changes only some servers, and gets its part of the room in the pools and of the starts left."""
    fork, whole = copy.copy(solution), solution.state
    for name, own in arrays.items():
        _overwrite(own, getattr(whole, name))
    fork.state = state = whole._replace(**arrays, exposure=whole.exposure.with_own_scratch())
    scratch = {name: np.zeros_like(getattr(solution.work.traffic, name)) for name in ("legs", "stops", "stop_nodes")}
    traffic = work.traffic._replace(**scratch)
    fork.work = work._replace(stations=solution.work.stations, traffic=traffic)
    _overwrite(work.sums.stations, solution.work.sums.stations)
    work.sums.totals[:] = solution.work.sums.totals

    state.room_in_pools[:] = (state.room_in_pools + turn) // parts
    starts = state.totals["starts"][NOW]
    starts_left = max(fork.status["max_starts"] - starts, 0)
    fork.status["max_starts"] = starts + (starts_left + turn) // parts
    share_out(solution.inputs.context.problem, state.occupancies, owned, turn, parts)

    fork.confine_to(owned)
    return fork


def _like(value: Any) -> Any:
    return np.empty_like(value) if isinstance(value, np.ndarray) else copy.deepcopy(value)


def _overwrite(target: Any, source: Any) -> None:
    """An array, or all those in some nested tuples."""
    if isinstance(target, np.ndarray):
        as_bytes(target)[...] = as_bytes(source)
    elif isinstance(target, tuple):
        for own, other in zip(target, source, strict=True):
            _overwrite(own, other)


def _changes(before: Replicas, after: Replicas) -> _Changes:
    slots, vnfs = np.flatnonzero(after.server != before.server), np.flatnonzero(after.counts != before.counts)
    return _Changes(slots, after.server[slots], vnfs, after.counts[vnfs])


def _join(solution: Solution, parts: list[_Changes]) -> Solution:
    counts, server = solution.state.replicas.counts.copy(), solution.state.replicas.server.copy()
    for part in parts:
        server[part.slots], counts[part.vnfs] = part.servers, part.counts
    return solution.replaced_by(solution.from_slots(counts, server))
