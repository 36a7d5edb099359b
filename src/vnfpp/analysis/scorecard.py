"""Another solver's placements, judged as the front of a run is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from vnfpp.analysis.best_known import best_known
from vnfpp.errors import InputError, listed
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.models.objectives import VIOLATION, Score
from vnfpp.models.steady_state import steady_state
from vnfpp.problem.placement import Placement
from vnfpp.problem.problem import Problem
from vnfpp.runtime.progress import progress
from vnfpp.search.archive import feasible_front
from vnfpp.search.indicators.normalisation import hypervolume

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
    """Solutions are numbered from 0, in the order in which they were given."""

    solutions: "pd.DataFrame"  # solution, feasible, latency, loss, energy
    infeasible: dict[int, str]  # why
    not_whole_chains: list[int]  # they are scored, though the paper's problem has no such placements
    front: "pd.DataFrame"  # solution, latency, loss, energy, from the least energy up
    hypervolume: float
    best_known: float | None  # a hypervolume, for the problems of the published runs
    best_known_source: str | None

    def __repr__(self) -> str:
        count = len(self.solutions)
        found = (
            f"{count - len(self.infeasible):,} of {count:,} placements are feasible, {len(self.front):,} on the front."
        )
        if self.best_known is None:
            return f"{found}\nHypervolume {self.hypervolume:.4f}. No best is known for this instance."
        return (
            f"{found}\nHypervolume {self.hypervolume:.4f}, {self.hypervolume / self.best_known:.1%} of the best known: "
            f"{self.best_known:.4f}, by {self.best_known_source}."
        )


def score(problem: Problem, solutions: Iterable[Placement | Mapping[str, Any]]) -> Scorecard:
    """Score placements under `accurate`, and measure their front. A faulty one is infeasible, and stops nothing."""
    import pandas as pd

    if not isinstance(problem, Problem):
        raise InputError("score takes a Problem and then a list of placements. load_instance reads a folder.")
    if isinstance(solutions, Placement | Mapping | str) or not isinstance(solutions, Iterable):
        raise InputError("score takes a list of placements. Put a single one in a list.")
    problem = problem.as_stated
    if rules := problem.beyond_whole_chains:
        raise InputError(
            f"{problem.services.source}: score does not check these rules: {', '.join(rules)}. "
            "Use vnfpp evaluate, or remove them."
        )
    given = list(solutions)
    scores, infeasible, not_whole_chains = np.full((len(given), 4), np.nan), {}, []
    with progress("scoring", len(given)) as advance:
        for i, solution in enumerate(given):
            try:
                placement = _read(problem, solution, f"solution {i}")
                scores[i] = _feasible_score(placement)
                not_whole_chains += [] if _is_whole_chains(placement) else [i]
            except InputError as fault:
                infeasible[i] = str(fault).removeprefix(f"solution {i}: ")
            advance(1)

    feasible = scores[:, VIOLATION] == 0
    table = pd.DataFrame({"solution": range(len(given)), "feasible": feasible})
    table[list(OBJECTIVES)] = scores[:, :3]
    front = table[feasible].iloc[feasible_front(scores[feasible])].drop(columns="feasible").reset_index(drop=True)
    best, source = best_known(problem) or (None, None)
    return Scorecard(table, infeasible, not_whole_chains, front, hypervolume(problem, front), best, source)


def _read(problem: Problem, solution: Any, source: str) -> Placement:
    if isinstance(solution, Placement):
        return solution._on(problem)
    return Placement.from_dict(solution, problem, source)


def _feasible_score(placement: Placement) -> Score:
    problem = placement.problem
    state = steady_state(problem, problem.network, placement._replicas)
    if down := [problem.services.names[s] for s in np.flatnonzero(~state.up)]:
        raise InputError(f"these services have no instance: {listed(down)}.")
    return state.score


def _is_whole_chains(placement: Placement) -> bool:
    """Whether all the VNFs of a service have as many replicas as its first."""
    services, counts = placement.problem.services, placement._replicas.counts
    return bool((counts == counts[services.chains.services["first"]][services.owner]).all())
