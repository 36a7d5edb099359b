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
from vnfpp.planning.exact_search import search_exactly
from vnfpp.planning.from_scratch import plan_from_scratch
from vnfpp.planning.local_search.annealing import Schedule
from vnfpp.planning.local_search.solution import Solution, better
from vnfpp.planning.replan.consolidation import consolidate
from vnfpp.planning.replan.fewer_starts import drop_needless_starts, undo_needless_moves
from vnfpp.planning.replan.flows import with_flows_kept
from vnfpp.planning.replan.options import Options
from vnfpp.planning.replan.room_to_roll import make_room_to_roll
from vnfpp.planning.replan.running import Running
from vnfpp.planning.replan.starting_point import starting_point
from vnfpp.planning.replan.unchanged_services import keep_unchanged_services
from vnfpp.planning.resilience.failure_repair import Checked, check, check_and_repair
from vnfpp.planning.search import Candidate, Search
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.rng import stream


def replan(search: Search, running: Running, max_starts: int | None) -> Checked:
    """The fewest starts first. Any that `max_starts` leaves are then spent from there, or on a new plan."""
    context, allowed = search.inputs.context, max_starts or 0
    options = Options(context, running, max_starts)
    search = _with_fewest_starts(search, running, options)
    if options.any_holds and options.best.starts < allowed:
        search = search.given(replace(search.inputs, max_starts=allowed))
        _spend_starts(search, options, allowed)
    if not options.any_holds or max(allowed, len(running.outgoing)) > 0.5 * search.budget.size.replicas:
        _start_afresh(search, running, options, allowed)
    make_room_to_roll(search, running, options)

    best = options.best
    if max_starts is not None and not best.checked.broken and best.starts > max_starts:
        least = np.maximum(search.inputs.minimum.replicas - running.usable(context).counts, 0).sum()
        proved = bool(least > max_starts)
        count = least if proved else best.starts
        needed = f"{'at least ' * proved}{count} {'start' if count == 1 else 'starts'}"
        reason = f"The change takes {needed}, and --max-starts allows {max_starts}. Allow {best.starts}."
        raise NoPlan([reason], proved)
    if best.checked.broken:
        return best.checked
    return with_flows_kept(search, running, keep_unchanged_services(search, running, best))


def _with_fewest_starts(search: Search, running: Running, options: Options) -> Search:
    """Local search finds how many replicas are needed. Where it moves others, a second search tries to do without.

    Returns the search with what it has learnt about failures.
    """
    context, fresh = search.inputs.context, first_counts(search.inputs, search.selection)
    base = starting_point(context, running, fresh.replicas)
    quotas = quotas_of(context, base)
    if candidate := _with_gaps_filled(search, base, np.where(quotas > 0, quotas, fresh.quotas)):
        unchanged = options.add(check(search, candidate)).checked
        if context.failures:
            search = search.given(unchanged.inspection.corrected_inputs(candidate.selection))
        candidate = _shrink(search, _grow(search, candidate), 0)
        improved = options.add(check_and_repair(search, search.improve(candidate, search.budget.steps_for_change)))
        search = search.given(improved.checked.inspection.inputs)
    undo_needless_moves(search, running, options, base)
    if options.found:
        drop_needless_starts(search, running, options)
    return search


def _spend_starts(search: Search, options: Options, max_starts: int) -> None:
    budget, unchanged, best = search.budget, options.found[0].checked, options.best
    enough = budget.steps_for_change + 2e4 * budget.effort * max_starts
    steps = min(0.6 * budget.steps, enough)  # there is more to gain than in other changes
    candidate = _shrink(search, best.checked.candidate, max_starts - best.starts)
    options.add(check(search, candidate))
    spent = _add_safely(search, options, check_and_repair(search, search.improve(candidate, steps)), max_starts)
    # Saving a start may have woken a whole tier of switches, which no single move puts back to sleep.
    if unchanged.broken and spent.energy > unchanged.energy:
        _add_safely(search, options, check_and_repair(search, search.improve(unchanged.candidate, steps)), max_starts)


def _start_afresh(search: Search, running: Running, options: Options, max_starts: int) -> None:
    try:
        afresh = search.given(replace(search.inputs, running=None, max_starts=None))
        fresh = plan_from_scratch(afresh)
        fresh = fresh if options.any_holds else search_exactly(afresh, fresh)
    except NoPlan:
        if not options.any_holds:
            raise
        return
    held_before = options.any_holds
    _add_safely(search, options, fresh, max_starts)
    if not held_before and not fresh.broken:  # it has far more starts than it needs
        options.add(
            check(search, search.improve(fresh.candidate._replace(style=USUAL_STYLE), search.budget.steps_for_change))
        )
        undo_needless_moves(
            search, running, options, starting_point(search.inputs.context, running, fresh.inspection.replicas.counts)
        )


def _add_safely(search: Search, options: Options, checked: Checked, max_starts: int) -> Checked:
    """Local search may swap replicas between full servers. Then the placement without such moves is an option too."""
    option = options.add(checked)
    if not checked.broken and not option.is_safe:
        safe = option.without_unsafe_moves()
        if candidate := _with_gaps_filled(search, safe, quotas_of(search.inputs.context, option.replicas)):
            option = options.add(check_and_repair(search, candidate))
            closing = _shrink(search, option.checked.candidate, max(max_starts - option.starts, 0))
            options.add(check(search, closing))
    return checked


def _with_gaps_filled(search: Search, replicas: Replicas, quotas: Ints) -> Candidate | None:
    """None if the gate admits some replica nowhere."""
    solution = Solution(search.inputs, search.selection, replicas)
    return Candidate(solution.best, USUAL_STYLE, search.selection) if fill_gaps(solution, quotas) else None


def _grow(search: Search, candidate: Candidate) -> Candidate:
    """Add the replicas that services lack, and move or drop those that are in the way."""
    solution = search.solution_of(candidate)
    solution.refresh()
    if solution.in_trouble.any():
        solution = with_missing_replicas(solution)
    if solution.is_overfull:
        solution.penalties["unfilled"] = TUNING.fill_price
        schedule = Schedule(_adjusting_steps(search), hot=0.01, cold=0.001, may_overfill=True)
        solution.anneal(schedule, stream(search.budget.seed, "grow"))
    return candidate._replace(found=solution.best)


def _shrink(search: Search, candidate: Candidate, starts: int) -> Candidate:
    """Close the servers that fewer replicas and some starts can empty, if that is better."""
    solution = search.solution_of(candidate)
    solution.refresh()
    best, needed = solution.best, fewest_that_would_do(solution)
    fewer = consolidate(search.inputs.context, candidate.selection, solution.replicas, needed.replicas, starts)
    if fewer is not None:
        solution = solution.replaced_by(fewer)
        if fill_gaps(solution, needed.quotas):
            if solution.best.rank.fault:  # a replica that is running can be taken back at no cost
                cold = 1e-4
                schedule = Schedule(_adjusting_steps(search), hot=cold, cold=cold)
                solution.anneal(schedule, stream(search.budget.seed, "shrink"))
            best = better(best, solution.best)
    return candidate._replace(found=best)


def _adjusting_steps(search: Search) -> int:
    return int(TUNING.adjust_share * search.budget.steps_for_change)
