"""MOEA/D with the Tchebycheff function and an external archive (Zhang and Li, 2007)."""

import numpy as np

from vnfpp.models.objectives import VIOLATION
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import copy, kernel
from vnfpp.runtime.rng import generator, stream
from vnfpp.search.archive import Archive
from vnfpp.search.decomposition import Goal, best_for, ideal_and_range, make_weights, rank
from vnfpp.search.incremental.delta_cache import DeltaCache, load_walker
from vnfpp.search.operators import breed
from vnfpp.search.run import Outcome, Setup
from vnfpp.search.solutions import Genotypes

load_kernels = load_walker


def search(run: Setup) -> Outcome:
    weights = make_weights(run.objectives, run.settings.moead.weights)
    near = neighbourhoods(weights, run.settings.moead.neighbourhood)
    initial, scores = run.initial_population(len(weights))
    genotypes, archive, spent = dict(enumerate(initial)), Archive(scores), len(initial)
    ideal, spread = ideal_and_range(archive.scores, run.objectives)
    holders = np.array([best_for(Goal(weight / spread, ideal), scores) for weight in weights])
    held = scores[holders]
    mating, rng = generator(run.seed, "mating"), stream(run.seed, "breeding")
    cache = DeltaCache(run)
    run.advance(0, archive.scores)

    while spent < run.evaluations:
        count = min(len(weights), run.evaluations - spent)
        ideal, spread = ideal_and_range(archive.scores, run.objectives)
        slopes, born = weights / spread, np.empty((count, 4))
        for i, (a, b) in enumerate(mating.permuted(near, axis=1)[:count, :2].tolist()):
            parents = genotypes[holders[a]], genotypes[holders[b]]
            genotypes[spent + i], _ = breed(*parents, run.settings.operators.crossover, run.problem, rng)
            born[i] = cache.score(genotypes[spent + i])
            replace_neighbours(born[i], spent + i, near[i], slopes, ideal, holders, held)
        archive.add(np.arange(spent, spent + count), born)
        genotypes = {i: genotypes[i] for i in (*archive.ids.tolist(), *holders.tolist())}
        spent += count
        run.advance(count, archive.scores)
    return Outcome(Genotypes.whole([genotypes[i] for i in archive.ids.tolist()]), archive.scores, spent)


def neighbourhoods(weights: Floats, size: int) -> Ints:
    distances = np.linalg.norm(weights[:, None] - weights, axis=2).round(12)
    return np.argsort(distances, axis=1, kind="stable")[:, :size].copy()


@kernel
def replace_neighbours(
    score: Floats, child: int, neighbours: Ints, slopes: Floats, ideal: Floats, holders: Ints, held: Floats
) -> None:
    """Update the ideal point, then give the child every neighbouring subproblem for which it is no worse."""
    if score[VIOLATION] == 0:
        for k in range(len(ideal)):
            ideal[k] = min(ideal[k], score[k])
    for j in neighbours:
        goal = Goal(slopes[j], ideal)
        if rank(goal, score) <= rank(goal, held[j]):
            holders[j] = child
            copy(held[j], score)
