"""From a search to a checked placement: anew, or from what is running."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.planning.annealing import Schedule
from vnfpp.planning.consolidation import consolidate
from vnfpp.planning.counting import enough, first_counts, mend
from vnfpp.planning.draft import Draft
from vnfpp.planning.exposure import most_taken
from vnfpp.planning.hardening import Inspection
from vnfpp.planning.running import Running, first_guess
from vnfpp.planning.search import CHARGE, Candidate, Search, Style
from vnfpp.planning.steps import multiset
from vnfpp.problem.placement import Placement
from vnfpp.runtime.rng import stream

_MOST_REPAIRS = 12
_NO_SERVER = "The `exclusive` services left no server for some replica that `where` allows."


class Checked(NamedTuple):
    candidate: Candidate
    inspection: Inspection

    @property
    def broken(self) -> list[str]:
        return self.inspection.audit.broken


def _brief(search: Search) -> float:
    """The steps for a small change."""
    return min(0.3 * search.budget, search.effort * (3e6 + 200 * search.size))


def plan_afresh(search: Search, threads: int) -> Checked:
    if (candidate := search.afresh()) is None:
        raise NoPlan([_NO_SERVER], False)
    return _harden(search, candidate, threads)


def _harden(search: Search, candidate: Candidate, threads: int) -> Checked:
    """Check a candidate as `evaluate` would, and repair it until it holds or the repairs run out."""
    closest = last = Checked(candidate, Inspection(search.terms, candidate.found.replicas, threads))
    for attempt in range(_MOST_REPAIRS if search.terms.site.failures else 1):
        if not last.broken:
            break
        search.terms = last.inspection.lesson(candidate.fleet)
        # Improving spends whatever slack the estimates show, and so makes new trouble where they are wrong.
        repaired = search.repair(candidate, _brief(search) / 2)
        thorough = attempt < _MOST_REPAIRS // 2 and (
            repaired.found.rank[0] or repaired.found.rank[2] > 1.005 * candidate.found.rank[2]
        )
        candidate = search.improve(repaired, _brief(search)) if thorough else repaired
        last = Checked(candidate, Inspection(search.terms, candidate.found.replicas, threads))
        closest = min(closest, last, key=lambda checked: len(checked.broken))
    return closest


def replan(search: Search, running: Running, budget: int | None, threads: int) -> Checked:
    """The fewest starts first. A budget of starts is then spent from there, or on a new plan if it pays for one."""
    problem, options = search.terms.site.problem, []

    def starts(option: Checked) -> int:
        return (multiset(Placement(problem, option.inspection.replicas)) - running.everything).total()

    def rank(option: Checked) -> tuple[int, int, float]:
        return len(option.broken), max(starts(option) - (budget or 0), 0), option.inspection.state.energy

    if candidate := _fill_gaps(search, running):
        options.append(first := Checked(candidate, Inspection(search.terms, candidate.found.replicas, threads)))
        search.terms = first.inspection.lesson(candidate.fleet) if search.terms.site.failures else search.terms
        candidate = _shrink(search, _grow(search, candidate), 0)
        options.append(_harden(search, search.improve(candidate, _brief(search)), threads))
    if budget and options and rank(best := min(options, key=rank))[:2] == (0, 0):
        search.terms = replace(search.terms, max_starts=budget)
        candidate = _shrink(search, best.candidate, budget - starts(best))
        steps = min(0.6 * search.budget, _brief(search) + 2e4 * search.effort * budget)
        options.append(_harden(search, search.improve(candidate, steps), threads))
        # Saving a start may have woken a whole tier of switches, which no single move puts back to sleep.
        if options[-1].inspection.state.energy > options[0].inspection.state.energy and options[0].broken:
            options.append(_harden(search, search.improve(options[0].candidate, steps), threads))
    if all(option.broken for option in options) or (budget or 0) > search.size / 2:
        search.terms = replace(search.terms, running=None, max_starts=None)
        options.append(plan_afresh(search, threads))
    best = min(options, key=rank)
    if budget is not None and not best.broken and starts(best) > budget:
        least = np.maximum(search.terms.floors.replicas - running.usable.counts, 0).sum()
        needs = f"at least {least}" if least > budget else starts(best)
        reason = f"The change takes {needs} starts, and --max-starts allows {budget}. Allow {starts(best)}."
        raise NoPlan([reason], bool(least > budget))
    return best


def _fill_gaps(search: Search, running: Running) -> Candidate | None:
    """None if `exclusive` leaves no server for some gap."""
    fresh, quotas = first_counts(search.terms, search.fleet)
    guess = first_guess(search.terms.site, running, fresh)
    draft, taken = Draft(search.terms, search.fleet, guess), most_taken(search.terms.site, guess)
    return Candidate(draft.best, Style(), search.fleet) if draft.pack(np.where(taken > 0, taken, quotas)) else None


def _grow(search: Search, candidate: Candidate) -> Candidate:
    """Add the replicas that services lack, and drop those that are in the way."""
    draft = Draft(search.terms, candidate.fleet, candidate.found.replicas)
    draft.refresh()
    if draft.dials["missing"]:
        draft = mend(draft)
    if draft.board.totals["overfull"][0]:
        draft.dials["charge"] = CHARGE
        draft.anneal(Schedule(int(_brief(search) / 4), 0.01, 0.001, 10**9, True), stream(search.seed, "grow"))
    return candidate._replace(found=draft.best)


def _shrink(search: Search, candidate: Candidate, starts: int) -> Candidate:
    """Close the servers that fewer replicas and some starts can empty, if that is better."""
    draft = Draft(search.terms, candidate.fleet, candidate.found.replicas)
    draft.refresh()
    best, (needed, quotas) = draft.best, enough(draft)
    if (fewer := consolidate(search.terms.site, candidate.fleet, draft.replicas, needed, starts)) is not None:
        draft = draft.again(fewer)
        if draft.pack(quotas):
            if draft.best.rank[0]:  # a replica that is running can be taken back at no cost
                draft.anneal(Schedule(int(_brief(search) / 4), 1e-4, 1e-4, 10**9, False), stream(search.seed, "shrink"))
            best = min(best, draft.best, key=lambda found: found.rank)
    return candidate._replace(found=best)
