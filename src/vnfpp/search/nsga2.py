"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

import pygmo

from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.search.generational import evolve, feasible_first
from vnfpp.search.run import Outcome, Run


def search(run: Run) -> Outcome:
    size = run.settings.nsga2.population
    return evolve(run, size, lambda scores: survivors(scores, run.objectives, size))


def survivors(scores: Floats, objectives: int, size: int) -> Ints:
    """By front, and then by crowding distance."""
    return feasible_first(scores, lambda feasible: pygmo.sort_population_mo(scores[feasible, :objectives]))[:size]
