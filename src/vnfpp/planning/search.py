"""The search's outer loop: many first solutions, of which ever fewer are improved for ever longer."""

from functools import partial
from typing import NamedTuple

from vnfpp.planning.budget import Budget
from vnfpp.planning.construct.first_solution import Style, first_solution
from vnfpp.planning.construct.replica_counts import with_missing_replicas
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.local_search.annealing import Schedule
from vnfpp.planning.local_search.parallel_rounds import improve_in_parts
from vnfpp.planning.local_search.rounds import improve_in_rounds
from vnfpp.planning.local_search.solution import Found, Rank, Solution
from vnfpp.planning.setup import Setup
from vnfpp.planning.tuning import TUNING


class Candidate(NamedTuple):
    """The best that has come of one first solution, and how that was made."""

    found: Found
    style: Style
    selection: Selection

    @property
    def rank(self) -> Rank:
        return self.found.rank


def _best(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.rank)


class Search:
    """`setup` is replaced as checks of failures correct it. `selection` is the first choice of servers."""

    def __init__(self, setup: Setup, selection: Selection, budget: Budget) -> None:
        self.setup, self.selection, self.budget = setup, selection, budget

    def best_of_many(self) -> Candidate | None:
        """None if the rules left some replica without a server in every first solution."""
        (first_stage, *later_stages), first_share = self._stages()
        candidates = self._first_candidates(first_stage, first_share * self.budget.steps / first_stage)
        if not candidates:
            return None
        for count in later_stages:
            candidates.sort(key=lambda candidate: candidate.rank)
            survivors = [candidates[k % len(candidates)] for k in range(count)]
            steps = (1 - first_share) * self.budget.steps / len(later_stages) / count
            candidates = self._improve_all(survivors, steps)
        return _best(candidates)

    def improve(self, candidate: Candidate, steps: float) -> Candidate:
        copies = 1 if self.budget.size.large else 2  # a large one uses the threads by itself
        return _best(self._improve_all([candidate] * copies, steps / copies))

    def repair(self, candidate: Candidate, steps: float) -> Candidate:
        """Bring the services that miss a limit inside it. The others move only to make way."""
        solution, rng = self.solution_of(candidate), self.budget.stream_of(self.budget.new_tasks(1)[0])
        for _ in range(2):  # before and after replicas are added
            solution.anneal(Schedule.for_repair(steps / 2, TUNING.repair_temperature), rng)
            if solution.best.rank.fault:
                solution = with_missing_replicas(solution)
        return candidate._replace(found=solution.best)

    def solution_of(self, candidate: Candidate) -> Solution:
        return Solution(self.setup, candidate.selection, candidate.found.replicas)

    def _stages(self) -> tuple[tuple[int, ...], float]:
        """How many solutions each stage takes on, and the first one's share of the budget."""
        size = self.budget.size
        stages = TUNING.stages_tiny if size.tiny else TUNING.stages_large if size.large else TUNING.stages_usual
        if size.only_packing or size.replicas > TUNING.huge_replicas:
            return (TUNING.first_stage_few, stages[-1]), TUNING.first_stage_share_few
        return stages, TUNING.first_stage_share_large if size.large else TUNING.first_stage_share

    def _first_candidates(self, count: int, steps: float) -> list[Candidate]:
        candidates, budget = [], self.budget
        for candidate in budget.pool.map(partial(self._first_candidate, steps), range(count), budget.new_tasks(count)):
            if candidate:
                candidates.append(candidate)
            budget.report(steps)
        return candidates

    def _first_candidate(self, steps: float, number: int, task: int) -> Candidate | None:
        budget = self.budget
        style, solution = first_solution(self.setup, self.selection, budget, number, task)
        if solution is None:
            return None
        found = improve_in_rounds(
            solution, budget.size, style, steps, TUNING.first_stage_rounds, budget.stream_of(task)
        )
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
        found = improve_in_rounds(solution, budget.size, candidate.style, steps, TUNING.later_stage_rounds, rng)
        budget.report(steps)
        return candidate._replace(found=found)
