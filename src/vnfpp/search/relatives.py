"""Scoring by differences, for algorithms that hold whole genotypes.

Genotypes that start with the same genes are taken for relatives: a neighbour step rarely changes those, and a crossover
nearly always does. A wrong guess costs time, and changes no score.
"""

from collections import OrderedDict

from vnfpp.models.costs import Score
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Ints
from vnfpp.search.footprint import most_walkers
from vnfpp.search.run import Scorer
from vnfpp.search.walk import Walker

_TELLING_GENES = 16
_REMEMBERED = 4096
FEWEST_GENES = 400  # fewer are scored from nothing in the time that it takes to call a walker


class Relatives:
    """Keeps a walker for each family that has been met twice, as far as memory allows."""

    def __init__(self, problem: Problem) -> None:
        self._most = most_walkers(problem.network.servers, problem.headroom * len(problem.services))
        self._met: OrderedDict[bytes, None] = OrderedDict()
        self._walkers: OrderedDict[bytes, Walker] = OrderedDict()  # the least recently used first

    def score(self, scorer: Scorer, genes: Ints) -> Score:
        walker = self.walker_for(genes)
        return walker.score(scorer, genes) if walker else scorer(genes)

    def walker_for(self, genes: Ints) -> Walker | None:
        if len(genes) < FEWEST_GENES:
            return None
        family = genes[:_TELLING_GENES].tobytes()
        walker = self._walkers.pop(family, None)
        if not walker and family in self._met and self._most:
            walker = self._walkers.popitem(last=False)[1] if len(self._walkers) == self._most else Walker()
        if walker:
            self._walkers[family] = walker
        self._met[family] = None
        if len(self._met) > _REMEMBERED:
            self._met.popitem(last=False)
        return walker
