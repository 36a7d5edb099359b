"""One task's way from numbers of instances to a scored placement, within its share of the budget."""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.models.costs import VIOLATION, Score
from vnfpp.problem.mapping import Instances, empty_instances, free_capacity, placed_only
from vnfpp.runtime.arrays import Flags, Floats, Ints
from vnfpp.runtime.rng import stream
from vnfpp.search.allocate.pack import Layout, pack
from vnfpp.search.allocate.polish import Effort, polish
from vnfpp.search.run import Run, Scorer


class Candidate(NamedTuple):
    placement: Instances
    score: Score

    def rank(self, prices: Floats) -> tuple[float, float]:
        return self.score[VIOLATION], float(prices @ self.score[:3])


def scores_of(candidates: list[Candidate]) -> Floats:
    return np.array([candidate.score for candidate in candidates])


class Builder:
    """Scoring a placement costs one evaluation. So does moving, on trial, as many VNFs as the placement has."""

    def __init__(self, run: Run, task: int, budget: int) -> None:
        self.run, self.task, self.budget, self.spent = run, task, budget, 0
        self.chains, self.rng = run.problem.services.chains, stream(run.seed, "allocate", task)

    @property
    def scorer(self) -> Scorer:
        return self.run.scorer()

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def score(self, placement: Instances) -> Candidate:
        self.spent += 1
        return Candidate(placement, self.scorer(placement))

    def extend(self, placement: Instances | None, extra: Ints, layout: Layout, region: int) -> tuple[Instances, int]:
        """Add `extra[s]` instances of service s, from a region on. Every service's first comes before any second."""
        old = placement or empty_instances(self.chains, 0)
        service = np.repeat(np.arange(len(extra), dtype=np.int32), extra)
        service = service[np.argsort(np.diff(service, prepend=-1) == 0, kind="stable")]
        free_capacity(self.scorer.mapper, self.chains, old)
        new, region = pack(self.scorer.mapper, self.chains, service, layout, region, self.rng)
        both = Instances(np.append(old.service, new.service), np.concatenate((old.hosts, new.hosts)))
        return placed_only(self.chains, both), region

    def finish(
        self, placement: Instances, changed: Flags, prices: Floats, sweeps: int, resize: bool, most: int
    ) -> Candidate:
        """Polish and score a placement with at most `most` evaluations, 1 or more."""
        if not self.run.settings.allocate.polish or most < 3:
            return self.score(placement)
        vnfs = max(1, int(self.chains.services["length"][placement.service].sum()))
        effort = Effort(sweeps, (most - 2) * vnfs, resize)
        polished, before, moved = polish(self.scorer, placement, changed, prices, effort, self.rng)
        self.spent += 1 + math.ceil(moved / vnfs)
        # Under congestion the polish follows an estimate, so the exact scores have the last word.
        candidates = self.score(placed_only(self.chains, polished)), Candidate(placement, before)
        return min(candidates, key=lambda candidate: candidate.rank(prices))
