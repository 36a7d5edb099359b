"""Weights, and the normalised Tchebycheff function that turns each into a subproblem."""

import itertools
from typing import NamedTuple

import numpy as np

from vnfpp.models.objectives import VIOLATION
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.jit import inline, kernel


class Goal(NamedTuple):
    """Minimise the largest of `slope * (f - ideal)`."""

    slope: Floats
    ideal: Floats


def make_weights(objectives: int, at_least: int) -> Floats:
    """The smallest simplex lattice with enough points: 128 become 128 for two objectives and 136 for three.

    They are in order of the weight on the first objective, and then the second, as in the authors' code.
    """
    if objectives == 2:
        first = np.linspace(0, 1, at_least)
        return np.column_stack((first, 1 - first))
    steps = next(h for h in itertools.count(1) if (h + 1) * (h + 2) // 2 >= at_least)
    return np.array([(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)]) / steps


def ideal_and_range(scores: Floats, objectives: int) -> tuple[Floats, Floats]:
    """The best values among the least infeasible scores, and their distance to the worst, or 1 where that is 0."""
    values = scores[scores[:, VIOLATION] == scores[:, VIOLATION].min(), :objectives]
    ideal, spread = values.min(axis=0), np.ptp(values, axis=0)
    return ideal, np.where(spread > 1e-300, spread, 1.0)


@inline
def rank(goal: Goal, score: Floats) -> tuple[float, float]:
    """A key under which better solutions sort first."""
    worst = -np.inf
    for k, slope in enumerate(goal.slope):
        worst = max(worst, slope * (score[k] - goal.ideal[k]))
    return score[VIOLATION], worst


@kernel
def best_for(goal: Goal, scores: Floats) -> int:
    best, key = 0, (np.inf, np.inf)
    for i, score in enumerate(scores):
        if rank(goal, score) < key:
            best, key = i, rank(goal, score)
    return best


def share_budget(evaluations: int, parts: int) -> list[int]:
    return [(evaluations + parts - 1 - part) // parts for part in range(parts)]
