"""The paper's Algorithm 1: parallel local searches that share an archive between epochs."""

import numpy as np

from vnfpp.runtime.parallel import chunks
from vnfpp.runtime.rng import stream
from vnfpp.search.archive import Archive
from vnfpp.search.decomposition import Goal, best_for, ideal_and_range, make_weights, share_budget
from vnfpp.search.run import Outcome, Setup
from vnfpp.search.solutions import Genotypes, Lineage
from vnfpp.search.walk import Trail, Walker


def search(run: Setup) -> Outcome:
    weights = make_weights(run.objectives, run.settings.epoch.weights)
    genotypes, scores = run.initial_population(len(weights))
    lineage, archive = Lineage(genotypes), Archive(scores)
    steps = share_budget(run.evaluations - len(genotypes), len(weights))

    run.advance(0, archive.scores)

    def subproblem(index: int, start: int, goal: Goal) -> Trail:
        return Walker().walk(run.scorer(), lineage.genes(start), steps[index], goal, stream(run.seed, "epoch", index))

    for epoch in chunks(len(weights), run.settings.epoch.weights_per_epoch):
        ideal, spread = ideal_and_range(archive.scores, run.objectives)
        goals = [Goal(weights[i] / spread, ideal) for i in epoch]
        best = np.array([best_for(goal, archive.scores) for goal in goals])
        starts = archive.ids[best]
        # A walk's time follows the size of its start. With the largest first, the threads end together.
        order = np.argsort(-lineage.sizes(starts), kind="stable").tolist()
        running = {k: run.pool.submit(subproblem, epoch[k], starts[k], goals[k]) for k in order}
        trails = [running[k].result() for k in range(len(epoch))]
        # One filter over all the trails leaves what merging each subproblem's own non-dominated set would.
        ids = [lineage.extend(start, trail.parents, trail.moves) for start, trail in zip(starts, trails, strict=True)]
        archive.add(np.concatenate(ids), np.concatenate([trail.scores for trail in trails]))
        run.advance(sum(map(len, ids)), archive.scores)
    return Outcome(Genotypes(lineage, archive.ids), archive.scores, len(lineage.parents))
