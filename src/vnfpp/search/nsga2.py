"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

import numpy as np
import pygmo

from vnfpp.arrays import Floats, Ints
from vnfpp.models.costs import VIOLATION
from vnfpp.search.generational import evolve
from vnfpp.search.run import Outcome, Run


def search(run: Run) -> Outcome:
    size = run.settings.nsga2.population
    return evolve(run, size, lambda scores: survivors(scores, run.objectives, size))


def survivors(scores: Floats, objectives: int, size: int) -> Ints:
    """Feasible solutions by front and then by crowding distance; infeasible ones after them, by violation."""
    order = np.argsort(scores[:, VIOLATION], kind="stable")
    feasible = order[: np.count_nonzero(scores[:, VIOLATION] == 0)]
    if len(feasible) > 1:
        feasible[:] = feasible[pygmo.sort_population_mo(scores[feasible, :objectives])]
    return order[:size]
