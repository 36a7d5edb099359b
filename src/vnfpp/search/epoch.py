"""The paper's Algorithm 1: parallel local searches that share an archive between epochs."""

import numpy as np

from vnfpp.runtime.parallel import chunks
from vnfpp.runtime.rng import stream
from vnfpp.search.archive import Archive
from vnfpp.search.decomposition import Goal, best_for, ideal_and_range, make_weights, share_budget
from vnfpp.search.run import Outcome, Run
from vnfpp.search.solutions import Genotypes, Lineage
from vnfpp.search.walk import Trail, walk


def search(run: Run) -> Outcome:
    weights = make_weights(run.objectives, run.settings.epoch.weights)
    genotypes, scores = run.initial_population(len(weights))
    lineage, archive = Lineage(genotypes), Archive(scores)
    steps = share_budget(run.evaluations - len(genotypes), len(weights))

    def subproblem(index: int, goal: Goal) -> tuple[int, Trail]:
        start = archive.ids[best_for(goal, archive.scores)]
        rng = stream(run.seed, "epoch", index)
        return start, walk(run.scorer(), lineage.genes(start), steps[index], goal, rng)

    for epoch in chunks(len(weights), run.settings.epoch.weights_per_epoch):
        ideal, spread = ideal_and_range(archive.scores, run.objectives)
        results = []
        for start, trail in run.pool.map(subproblem, epoch, [Goal(weights[i] / spread, ideal) for i in epoch]):
            results.append((start, trail))
            run.advance(len(trail.moves))
        # One filter over all the trails leaves what merging each subproblem's own non-dominated set would.
        ids = [lineage.extend(start, trail.parents, trail.moves) for start, trail in results]
        archive.add(np.concatenate(ids), np.concatenate([trail.scores for _, trail in results]))
    return Outcome(Genotypes(lineage, archive.ids), archive.scores, len(lineage.parents))
