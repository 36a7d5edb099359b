"""Adaptive IBEA with the additive ε indicator (Zitzler and Künzli, 2004)."""

import numpy as np

from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.search.decomposition import ideal_and_range
from vnfpp.search.generational import evolve, feasible_first
from vnfpp.search.run import Outcome, Run


def search(run: Run) -> Outcome:
    options = run.settings.ibea
    return evolve(
        run, options.population, lambda scores: survivors(scores, run.objectives, options.population, options.kappa)
    )


def survivors(scores: Floats, objectives: int, size: int, kappa: float) -> Ints:
    """Remove the least fit one at a time."""

    def ranking(feasible: Ints) -> Ints:
        ideal, spread = ideal_and_range(scores, objectives)
        harm = _harm((scores[feasible, :objectives] - ideal) / spread, kappa)
        harmed = harm.sum(axis=0)  # minus the fitness
        for _ in range(len(feasible) - size):
            worst = harmed.argmax()
            harmed -= harm[worst]
            harmed[worst] = -np.inf
        return np.argsort(np.where(harmed == -np.inf, np.inf, harmed), kind="stable")

    return feasible_first(scores, ranking)[:size]


def _harm(points: Floats, kappa: float) -> Floats:
    """[a, b]: what a's presence takes from b's fitness."""
    epsilon = np.maximum.reduce([axis[:, None] - axis for axis in np.ascontiguousarray(points.T)])
    harm = np.exp(epsilon / (-kappa * (np.abs(epsilon).max() or 1.0)))
    np.fill_diagonal(harm, 0.0)
    return harm
