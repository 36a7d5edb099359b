"""What an algorithm is given, and what it gives back."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from vnfpp.models.catalogue import MODELS, get_model
from vnfpp.models.objectives import Score
from vnfpp.models.whole_chain_score import score_placement
from vnfpp.models.workspace import make_workspace
from vnfpp.network.tables import Tables
from vnfpp.problem.mapping import Instances, empty_instances, make_mapper, map_into
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.parallel import per_thread
from vnfpp.search.indicators.history import Recorder
from vnfpp.search.operators import initial_genotype
from vnfpp.search.solutions import Solutions
from vnfpp.settings import Settings


class Scorer:
    """One thread's means to map and score."""

    def __init__(self, problem: Problem, tables: Tables, model: str, settings: Settings) -> None:
        self.chains = problem.services.chains
        self.mapper = make_mapper(problem, tables.nearest)
        self.work = make_workspace(get_model(model, settings.models), problem, tables.folded, tables.forwarding)
        self._buffer = empty_instances(self.chains, 0)

    def __call__(self, solution: Ints | Instances) -> Score:
        return score_placement(self.work, solution if isinstance(solution, Instances) else self._map(solution))

    def _map(self, genes: Ints) -> Instances:
        if len(genes) > len(self._buffer.service):
            self._buffer = empty_instances(self.chains, len(genes) * 5 // 4)
        placement = Instances(self._buffer.service[: len(genes)], self._buffer.hosts[: len(genes)])
        map_into(self.mapper, self.chains, genes, placement)
        return placement


@dataclass(frozen=True)
class Setup:
    problem: Problem
    tables: Tables
    model: str
    evaluations: int
    seed: int
    settings: Settings
    pool: Executor
    threads: int
    advance: Recorder

    @property
    def objectives(self) -> int:
        return len(MODELS[self.model].objectives)

    @cached_property
    def scorer(self) -> Callable[[], Scorer]:
        """Call it for the current thread's scorer."""
        # No closure over self: that cycle would keep a finished run's arrays until the next full collection.
        return per_thread(partial(Scorer, self.problem, self.tables, self.model, self.settings))

    def initial_population(self, size: int) -> tuple[list[Ints], Floats]:
        """Genotypes and their (n, 4) scores. There are fewer than `size` only if the budget is smaller."""
        size = min(size, self.evaluations)

        def individual(i: int) -> tuple[Ints, Score]:
            genes = initial_genotype(self.problem, self.settings.operators.initialiser, i / size, self.seed, i)
            return genes, self.scorer()(genes)

        genotypes, scores = zip(*self.pool.map(individual, range(size)), strict=True)
        self.advance(size)
        return list(genotypes), np.array(scores)


class Outcome(NamedTuple):
    solutions: Solutions
    scores: Floats  # (solutions, 4), under the run's model
    evaluations: int
