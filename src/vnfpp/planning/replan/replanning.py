"""Re-planning: from the placement that is running, with the fewest starts or within a budget of them."""

from dataclasses import replace

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.planning.construct.first_solution import USUAL_STYLE
from vnfpp.planning.construct.packing import fill_gaps
from vnfpp.planning.construct.replica_counts import (
    fewest_that_would_do,
    first_counts,
    quotas_of,
    with_missing_replicas,
)
from vnfpp.planning.from_scratch import plan_from_scratch
from vnfpp.planning.local_search.annealing import Schedule
from vnfpp.planning.local_search.solution import Solution, better
from vnfpp.planning.replan.consolidation import consolidate
from vnfpp.planning.replan.running import Running, multiset
from vnfpp.planning.replan.starting_point import starting_point
from vnfpp.planning.resilience.failure_repair import Checked, check, check_and_repair
from vnfpp.planning.search import Candidate, Search
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.placement import Placement
from vnfpp.runtime.rng import stream


class _Options:
    """The placements found so far. The best breaks least, then goes least over the starts, then uses least energy."""

    def __init__(self, search: Search, running: Running, max_starts: int) -> None:
        self.found: list[Checked] = []
        self._problem, self._running, self._max_starts = search.setup.instance.problem, running, max_starts

    def starts(self, option: Checked) -> int:
        return (multiset(Placement(self._problem, option.inspection.replicas)) - self._running.everything).total()

    @property
    def best(self) -> Checked:
        def rank(option: Checked) -> tuple[int, int, float]:
            return len(option.broken), max(self.starts(option) - self._max_starts, 0), option.energy

        return min(self.found, key=rank)

    @property
    def any_holds(self) -> bool:
        return any(not option.broken for option in self.found)


def replan(search: Search, running: Running, max_starts: int | None) -> Checked:
    """The fewest starts first. Any that `max_starts` leaves are then spent from there, or on a new plan."""
    allowed = max_starts or 0
    options = _Options(search, running, allowed)
    _with_fewest_starts(search, running, options)
    if allowed and options.any_holds and options.starts(options.best) <= allowed:
        _spend_starts(search, options, allowed)
    if not options.any_holds or allowed > TUNING.from_scratch_share * search.budget.size.replicas:
        search.setup = replace(search.setup, running=None, max_starts=None)
        try:
            options.found.append(plan_from_scratch(search))
        except NoPlan:
            if not options.any_holds:
                raise

    best = options.best
    starts = options.starts(best)
    if max_starts is not None and not best.broken and starts > max_starts:
        least = np.maximum(search.setup.minimum.replicas - running.usable.counts, 0).sum()
        proved = bool(least > max_starts)
        needed = f"at least {least}" if proved else starts
        raise NoPlan(
            [f"The change takes {needed} starts, and --max-starts allows {max_starts}. Allow {starts}."], proved
        )
    return best


def _with_fewest_starts(search: Search, running: Running, options: _Options) -> None:
    candidate = _with_gaps_filled(search, running)
    if candidate is None:
        return
    options.found.append(unchanged := check(search, candidate))
    if search.setup.instance.failures:
        search.setup = unchanged.inspection.corrected_setup(candidate.selection)
    candidate = _shrink(search, _grow(search, candidate), 0)
    options.found.append(check_and_repair(search, search.improve(candidate, search.budget.steps_for_change)))


def _spend_starts(search: Search, options: _Options, max_starts: int) -> None:
    budget, unchanged, best = search.budget, options.found[0], options.best
    search.setup = replace(search.setup, max_starts=max_starts)
    enough = budget.steps_for_change + TUNING.steps_per_allowed_start * budget.effort * max_starts
    steps = min(TUNING.budgeted_change_share * budget.steps, enough)
    candidate = _shrink(search, best.candidate, max_starts - options.starts(best))
    options.found.append(spent := check_and_repair(search, search.improve(candidate, steps)))
    # Saving a start may have woken a whole tier of switches, which no single move puts back to sleep.
    if unchanged.broken and spent.energy > unchanged.energy:
        options.found.append(check_and_repair(search, search.improve(unchanged.candidate, steps)))


def _with_gaps_filled(search: Search, running: Running) -> Candidate | None:
    """None if the gate admits some replica nowhere."""
    instance, fresh = search.setup.instance, first_counts(search.setup, search.selection)
    replicas = starting_point(instance, running, fresh.replicas)
    solution, quotas = Solution(search.setup, search.selection, replicas), quotas_of(instance, replicas)
    if not fill_gaps(solution, np.where(quotas > 0, quotas, fresh.quotas)):
        return None
    return Candidate(solution.best, USUAL_STYLE, search.selection)


def _grow(search: Search, candidate: Candidate) -> Candidate:
    """Add the replicas that services lack, and move or drop those that are in the way."""
    solution = search.solution_of(candidate)
    solution.refresh()
    if solution.status["violated"]:
        solution = with_missing_replicas(solution)
    if solution.is_overfull:
        solution.penalties["unfilled"] = TUNING.fill_price
        schedule = Schedule(_adjusting_steps(search), hot=TUNING.grow_hot, cold=TUNING.grow_cold, may_overfill=True)
        solution.anneal(schedule, stream(search.budget.seed, "grow"))
    return candidate._replace(found=solution.best)


def _shrink(search: Search, candidate: Candidate, starts: int) -> Candidate:
    """Close the servers that fewer replicas and some starts can empty, if that is better."""
    solution = search.solution_of(candidate)
    solution.refresh()
    best, needed = solution.best, fewest_that_would_do(solution)
    fewer = consolidate(search.setup.instance, candidate.selection, solution.replicas, needed.replicas, starts)
    if fewer is not None:
        solution = solution.replaced_by(fewer)
        if fill_gaps(solution, needed.quotas):
            if solution.best.rank.fault:  # a replica that is running can be taken back at no cost
                cold = TUNING.shrink_temperature
                schedule = Schedule(_adjusting_steps(search), hot=cold, cold=cold)
                solution.anneal(schedule, stream(search.budget.seed, "shrink"))
            best = better(best, solution.best)
    return candidate._replace(found=best)


def _adjusting_steps(search: Search) -> int:
    return int(TUNING.adjust_share * search.budget.steps_for_change)
