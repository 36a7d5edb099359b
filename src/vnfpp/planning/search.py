"""The search's outer loop: many first solutions, of which ever fewer are improved for ever longer."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from vnfpp.planning.budget import Budget
from vnfpp.planning.by_rack.rack_search import RackSearch
from vnfpp.planning.construct.first_solution import BY_RACK, SET_STYLES, Style, first_solution
from vnfpp.planning.construct.replica_counts import with_missing_replicas
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.local_search.annealing import Schedule
from vnfpp.planning.local_search.parallel_rounds import improve_in_parts
from vnfpp.planning.local_search.rounds import improve_in_rounds
from vnfpp.planning.local_search.solution import Found, Rank, Solution, better
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.placement import Replicas

_LAYOUT_STEPS_MULTIPLE = 1.8  # of a greedy one's steps, as a layout's first form is poor
_GREEDY = None  # as a source of first solutions, in the place of a coarse search


class Candidate(NamedTuple):
    """The best that has come of one first solution, and how that was made."""

    found: Found
    style: Style
    selection: Selection

    @property
    def rank(self) -> Rank:
        return self.found.rank

    def with_replicas(self, replicas: Replicas) -> "Candidate":
        """Its rank is that of the old ones, until it is repaired or improved."""
        return self._replace(found=self.found._replace(replicas=replicas))


def _best(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.rank)


@dataclass(frozen=True, eq=False)
class Search:
    inputs: SearchInputs
    selection: Selection  # the first choice of servers
    budget: Budget

    def given(self, inputs: SearchInputs) -> "Search":
        """The same search on other inputs, such as those that a check of failures has corrected."""
        return replace(self, inputs=inputs)

    def first_candidates(self, by_rack: list[RackSearch]) -> list[Candidate]:
        """A few from each source, and then more from the sources of the best two.

        It is empty if the rules left some replica without a server in every first solution.
        """
        (count, *_), share = self._stages()
        steps = share * self.budget.steps / count
        # A tiny problem's optimum may come of any greedy solution, so it gets them all.
        greedy = count if self.budget.size.tiny or not by_rack else min(count, len(SET_STYLES))
        layouts = max(count // 6, len(by_rack)) if by_rack else 0
        sources = [_GREEDY] * greedy + [by_rack[k % len(by_rack)] for k in range(layouts)]
        made = self._make_first(sources, 0, steps)

        ranked = sorted((candidate.rank, k) for k, candidate in enumerate(made) if candidate)
        leaders = [sources[k] for _, k in ranked[:2]] or [_GREEDY]
        each, again = (count - greedy) // len(leaders), list[RackSearch | None]()
        for source in leaders:
            again += [source] * (each if source is _GREEDY else round(each / 2))  # a layout takes twice as long
        made += self._make_first(sources + again, len(sources), steps)
        self.budget.report(steps * count)
        return [candidate for candidate in made if candidate]

    def best_from(self, candidates: list[Candidate], multiple: float = 1) -> Candidate:
        """With some multiple of the steps that the first solutions have left."""
        (_, *later_stages), first_share = self._stages()
        for count in later_stages:
            candidates = sorted(candidates, key=lambda candidate: candidate.rank)
            survivors = [candidates[k % len(candidates)] for k in range(count)]
            steps = multiple * (1 - first_share) * self.budget.steps / len(later_stages) / count
            candidates = self._improve_all(survivors, steps)
        return _best(candidates)

    def improve(self, candidate: Candidate, steps: float) -> Candidate:
        copies = 1 if self.budget.size.large else 2  # a large one uses the threads by itself
        return _best(self._improve_all([candidate] * copies, steps / copies))

    def repair(self, candidate: Candidate, steps: float) -> Candidate:
        """Bring the services that miss a limit inside it. The others move only to make way."""
        solution, rng = self.solution_of(candidate), self.budget.stream_of(self.budget.new_tasks(1)[0])
        schedule = Schedule.for_repair(steps / 2, 0.001)  # cold, so that little else changes
        solution.anneal(schedule, rng)
        best = solution.best
        if best.rank.fault:
            solution = with_missing_replicas(solution)
            solution.anneal(schedule, rng)
            best = better(best, solution.best)
        return candidate._replace(found=best)

    def solution_of(self, candidate: Candidate) -> Solution:
        return Solution(self.inputs, candidate.selection, candidate.found.replicas)

    def _stages(self) -> tuple[tuple[int, ...], float]:
        """How many solutions each stage takes on, and the first one's share of the budget."""
        size = self.budget.size
        if size.large or size.only_packing:  # their first solutions differ little, and soon rank truly
            return (2, 1 if size.large else 2), 0.1
        return TUNING.stages_tiny if size.tiny else TUNING.stages_usual, TUNING.first_stage_share

    def _make_first(self, sources: list[RackSearch | None], start: int, steps: float) -> list[Candidate | None]:
        """One from each source from `start` on. Those of one source are numbered, as each has a style of its own."""
        numbers = [sources[:k].count(sources[k]) for k in range(start, len(sources))]
        tasks = self.budget.new_tasks(len(numbers))
        return list(self.budget.pool.map(partial(self._first_candidate, steps), sources[start:], numbers, tasks))

    def _first_candidate(self, steps: float, source: RackSearch | None, number: int, task: int) -> Candidate | None:
        budget = self.budget
        if source is _GREEDY:
            style, solution = first_solution(self.inputs, self.selection, budget, number, task)
        else:
            draft = source.first_draft(_LAYOUT_STEPS_MULTIPLE * steps, number, task)
            style, solution, steps = BY_RACK, source.solution_of(draft, 0, task), 0.6 * steps
        if solution is None:
            return None
        rng = budget.stream_of(task)
        found = improve_in_rounds(solution, budget.size, style, steps, rounds=2, rng=rng)
        return Candidate(found, style, solution.selection)

    def _improve_all(self, candidates: list[Candidate], steps: float) -> list[Candidate]:
        """Spend some steps on each. None gets worse."""
        each = map if self.budget.size.large else self.budget.pool.map  # a large one's parts need the pool
        return list(each(partial(self._improve, steps), candidates, self.budget.new_tasks(len(candidates))))

    def _improve(self, steps: float, candidate: Candidate, task: int) -> Candidate:
        budget, solution = self.budget, self.solution_of(candidate)
        solution.refresh()
        if budget.size.large:
            return candidate._replace(found=improve_in_parts(solution, budget, candidate.style, steps))
        rng = budget.stream_of(task)
        found = improve_in_rounds(solution, budget.size, candidate.style, steps, rounds=4, rng=rng)
        budget.report(steps)
        return candidate._replace(found=found)
