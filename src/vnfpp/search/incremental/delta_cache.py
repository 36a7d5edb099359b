"""For algorithms that hold whole genotypes: of one that is close to an earlier one, only what differs is scored.

Genotypes that start with the same genes are taken to be of one family: a neighbour step rarely changes those, and a
crossover nearly always does. A wrong guess costs time, and changes no score.
"""

import math
from collections import OrderedDict

import numpy as np

from vnfpp.models.objectives import Score
from vnfpp.problem.mapping import Instances
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.parallel import TASKS_PER_THREAD, chunks
from vnfpp.search.incremental.walk import Walker
from vnfpp.search.memory import most_walkers
from vnfpp.search.run import Scorer, Setup

FEWEST_GENES = 400  # fewer are scored from nothing in the time that it takes to call a walker
_TELLING_GENES = 16
_FAMILIES_REMEMBERED = 4096


class DeltaCache:
    """Keeps a walker for each family that has been met twice, as far as memory allows."""

    def __init__(self, run: Setup) -> None:
        self._run, problem = run, run.problem
        self._most = most_walkers(problem.network.servers, problem.headroom * len(problem.services))
        self._met: OrderedDict[bytes, None] = OrderedDict()
        self._walkers: OrderedDict[bytes, Walker] = OrderedDict()  # the least recently used first

    def score(self, genes: Ints) -> Score:
        return _score_with(self._walker_for(genes), self._run.scorer(), genes)

    def score_all(self, solutions: list[Ints | Instances]) -> list[Score]:
        """On the run's threads. A walker takes its genotypes in order, so threads cannot change a last digit."""
        walkers = [self._walker_for(solution) for solution in solutions]
        members: dict[Walker | int, list[int]] = {}
        for i, walker in enumerate(walkers):
            members.setdefault(walker or i, []).append(i)
        families, scores = list(members.values()), {}

        def score_families(some: range) -> None:
            scorer = self._run.scorer()
            for family in some:
                for i in families[family]:
                    scores[i] = _score_with(walkers[i], scorer, solutions[i])

        if self._run.threads == 1 or len(families) < 2:
            score_families(range(len(families)))
        else:
            per_task = math.ceil(len(families) / (TASKS_PER_THREAD * self._run.threads))
            list(self._run.pool.map(score_families, chunks(len(families), per_task)))
        return [scores[i] for i in range(len(solutions))]

    def _walker_for(self, solution: Ints | Instances) -> Walker | None:
        if isinstance(solution, Instances) or len(solution) < FEWEST_GENES:
            return None
        family = solution[:_TELLING_GENES].tobytes()
        walker = self._walkers.pop(family, None)
        if not walker and family in self._met and self._most:
            walker = self._walkers.popitem(last=False)[1] if len(self._walkers) == self._most else Walker()
        if walker:
            self._walkers[family] = walker
        self._met[family] = None
        if len(self._met) > _FAMILIES_REMEMBERED:
            self._met.popitem(last=False)
        return walker


def _score_with(walker: Walker | None, scorer: Scorer, solution: Ints | Instances) -> Score:
    return walker.score(scorer, solution) if walker and not isinstance(solution, Instances) else scorer(solution)


def load_walker(toy: Setup) -> None:
    """The `load_kernels` of an algorithm that uses the cache, as a toy's genotypes are too short to get a walker."""
    Walker().score(toy.scorer(), np.zeros(1, np.int64))
