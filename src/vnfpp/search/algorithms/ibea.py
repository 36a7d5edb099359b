"""Adaptive IBEA with the additive ε indicator (Zitzler and Künzli, 2004)."""

import numpy as np

from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.search.algorithms.generational import evolve, feasible_first
from vnfpp.search.decomposition import ideal_and_range
from vnfpp.search.incremental.delta_cache import load_walker
from vnfpp.search.run import Outcome, Setup

load_kernels = load_walker


def search(run: Setup) -> Outcome:
    options = run.settings.ibea
    size, kappa = options.population, options.kappa
    return evolve(run, size, lambda scores: survivors(scores, run.objectives, size, kappa, options.raw))


def survivors(scores: Floats, objectives: int, size: int, kappa: float, raw: bool = False) -> Ints:
    """Remove the least fit one at a time."""

    def ranking(feasible: Ints) -> Ints:
        ideal, spread = (0.0, 1.0) if raw else ideal_and_range(scores, objectives)
        harm = _harm((scores[feasible, :objectives] - ideal) / spread, kappa, raw)
        harmed = harm.sum(axis=0)  # minus the fitness
        for _ in range(len(feasible) - size):
            worst = harmed.argmax()
            harmed -= harm[worst]
            harmed[worst] = -np.inf
        return np.argsort(np.where(harmed == -np.inf, np.inf, harmed), kind="stable")

    return feasible_first(scores, ranking)[:size]


def _harm(points: Floats, kappa: float, raw: bool) -> Floats:
    """[a, b]: what a's presence takes from b's fitness."""
    epsilon = np.maximum.reduce([axis[:, None] - axis for axis in np.ascontiguousarray(points.T)])
    scale = 1.0 if raw else np.abs(epsilon).max() or 1.0
    harm = np.exp(np.minimum(epsilon / (-kappa * scale), 600))  # raw objectives may be far apart
    np.fill_diagonal(harm, 0.0)
    return harm
