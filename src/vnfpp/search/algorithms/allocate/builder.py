"""One task's way from numbers of instances to a scored placement, within its share of the budget."""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.models.objectives import VIOLATION, Score
from vnfpp.models.whole_chain_score import running_score
from vnfpp.problem.mapping import UNPLACED, Instances, empty_instances, free_capacity, placed_only
from vnfpp.runtime.arrays import Flags, Floats, Ints, offsets
from vnfpp.runtime.rng import stream
from vnfpp.search.algorithms.allocate.counts import Worth
from vnfpp.search.algorithms.allocate.pace import pace_for
from vnfpp.search.algorithms.allocate.pack import Packing, pack
from vnfpp.search.algorithms.allocate.polish import Effort, polish
from vnfpp.search.algorithms.allocate.tighten import tighten
from vnfpp.search.run import Scorer, Setup


class Candidate(NamedTuple):
    placement: Instances
    score: Score

    def rank(self, prices: Floats) -> tuple[float, float]:
        return self.score[VIOLATION], float(prices @ self.score[:3])


def scores_of(candidates: list[Candidate]) -> Floats:
    return np.array([candidate.score for candidate in candidates])


class Builder:
    """Scoring a placement costs one evaluation. So does moving, on trial, as many VNFs as the placement has."""

    def __init__(self, run: Setup, task: int, budget: int, tightens: bool = True) -> None:
        self.run, self.task, self.budget, self.spent = run, task, budget, 0
        self.tightens = tightens
        self.chains, self.rng = run.problem.services.chains, stream(run.seed, "allocate", task)
        self.pace = pace_for(self.chains)

    @property
    def scorer(self) -> Scorer:
        return self.run.scorer()

    @property
    def left(self) -> int:
        return self.budget - self.spent

    def score(self, placement: Instances) -> Candidate:
        self.spent += 1
        candidate = Candidate(placement, self.scorer(placement))
        self.run.advance.note_scored(candidate.score)
        return candidate

    def extend(
        self, placement: Instances | None, extra: Ints, packing: Packing, region: int, worth: Worth | None = None
    ) -> tuple[Instances, int]:
        """Add `extra[s]` instances of service s, from a region on. Every service's first comes before any second."""
        old = placement or empty_instances(self.chains, 0)
        service = np.repeat(np.arange(len(extra), dtype=np.int32), extra)
        # Each new instance's number within its service tells what it is worth.
        number = (
            np.arange(len(service)) - offsets(extra)[service] + np.bincount(old.service, minlength=len(extra))[service]
        )
        service = service[np.argsort(-worth(service, number + 1) if worth else number > 0, kind="stable")]
        free_capacity(self.scorer.mapper, self.chains, old)
        new, region = pack(self.scorer.mapper, self.chains, service, packing, region, self.rng)
        both = Instances(np.append(old.service, new.service), np.concatenate((old.hosts, new.hosts)))
        both = placed_only(self.chains, both)
        if self.tightens and not packing.scattered:
            tighten(
                self.scorer.work, both, packing.regions, new.hosts[new.hosts != UNPLACED], self.pace.cooling, self.rng
            )
        return both, region

    def shorten(self, placement: Instances, packing: Packing, fewest: int, count: int) -> list[Candidate]:
        """Placements with fewer instances, down to `fewest`, made by giving up the last servers of the packing.

        Instances are packed in the order of their worth, so these fill the gaps of the front for one score each.
        """
        if count <= 0:
            return []
        tour = packing.regions.servers
        place_of_server = np.full(len(tour) + 1, -1, np.int32)  # the last is for UNPLACED
        place_of_server[tour] = np.arange(len(tour))
        place = place_of_server[np.ascontiguousarray(placement.hosts.T)].max(axis=0)  # of an instance's last server
        order = np.argsort(place, kind="stable")
        first = np.unique(placement.service[order], return_index=True)[1]
        order = np.concatenate((order[first], np.delete(order, first)))
        sizes = np.unique(np.linspace(max(fewest, len(first)), len(order), count + 2).astype(int))[1:-1]
        # A cut inside a region would leave its servers half empty.
        starts = np.searchsorted(place[order[len(first) :]], packing.regions.start) + len(first)
        nearest = starts[np.abs(starts - sizes[:, None]).argmin(axis=1)]
        sizes = np.unique(nearest[(nearest > fewest) & (nearest < len(order))])
        service, hosts = placement.service[order], placement.hosts.take(order, axis=0)
        return [self.score(Instances(service[:size], hosts[:size])) for size in sizes]

    def finish(
        self, placement: Instances, changed: Flags, prices: Floats, sweeps: int, resize: bool, most: int
    ) -> Candidate:
        """Polish and score a placement with at most `most` evaluations, 1 or more."""
        if not self.run.settings.allocate.polish or most < 3:
            return self.score(placement)
        vnfs = max(1, int(self.chains.services["length"][placement.service].sum()))
        effort = Effort(sweeps, (most - 2) * vnfs, resize, self.pace.nearby)
        polished, before, moved = polish(self.scorer, placement, changed, prices, effort, self.rng)
        self.spent += 1 + math.ceil(moved / vnfs)
        # Under congestion the polish follows an estimate, so the exact scores have the last word.
        polished = placed_only(self.chains, polished)
        running = running_score(
            self.scorer.work, int(np.count_nonzero(np.bincount(polished.service, minlength=len(changed)) == 0))
        )
        self.spent += running is not None
        candidates = Candidate(polished, running) if running else self.score(polished), Candidate(placement, before)
        self.run.advance.note_scored([candidate.score for candidate in candidates])
        return min(candidates, key=lambda candidate: candidate.rank(prices))
