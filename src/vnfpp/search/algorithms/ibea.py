"""Adaptive IBEA with the additive ε indicator (Zitzler and Künzli, 2004)."""

import math

import numpy as np

from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import kernel
from vnfpp.search.algorithms.generational import evolve, feasible_first
from vnfpp.search.decomposition import ideal_and_range
from vnfpp.search.incremental.delta_cache import load_walker
from vnfpp.search.run import Outcome, Setup

_LARGEST_EXPONENT = 600.0  # raw objectives may be so far apart that sums of `exp` would overflow

load_kernels = load_walker


def search(run: Setup) -> Outcome:
    options = run.settings.ibea
    size, kappa = options.population, options.kappa
    return evolve(run, size, lambda scores: survivors(scores, run.objectives, size, kappa, options.raw))


def survivors(scores: Floats, objectives: int, size: int, kappa: float, raw: bool = False) -> Ints:
    """Remove the least fit one at a time."""

    def ranking(feasible: Ints) -> Ints:
        ideal, spread = (0.0, 1.0) if raw else ideal_and_range(scores, objectives)
        harm = np.empty((len(feasible), len(feasible)))
        _fill_harm((scores[feasible, :objectives] - ideal) / spread, float(kappa), raw, harm)
        harmed = harm.sum(axis=0)  # minus the fitness
        for _ in range(len(feasible) - size):
            worst = harmed.argmax()
            harmed -= harm[worst]
            harmed[worst] = -np.inf
        return np.argsort(np.where(harmed == -np.inf, np.inf, harmed), kind="stable")

    return feasible_first(scores, ranking)[:size]


@kernel
def _fill_harm(points: Floats, kappa: float, raw: bool, harm: Floats) -> None:
    """[a, b]: what a's presence takes from b's fitness.

    numpy's `exp` would not do: its last digit depends on the processor, and that decides between near twins.
    """
    largest = 0.0
    for a in range(len(points)):
        for b in range(len(points)):
            epsilon = -np.inf
            for k in range(points.shape[1]):
                epsilon = max(epsilon, points[a, k] - points[b, k])
            harm[a, b], largest = epsilon, max(largest, abs(epsilon))
    scale = kappa if raw or not largest else kappa * largest
    for a in range(len(points)):
        for b in range(len(points)):
            harm[a, b] = 0.0 if a == b else math.exp(min(-harm[a, b] / scale, _LARGEST_EXPONENT))
