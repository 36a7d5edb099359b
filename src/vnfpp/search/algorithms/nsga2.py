"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

import numpy as np

from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.pareto import pareto_ranks
from vnfpp.search.algorithms.generational import evolve, feasible_first
from vnfpp.search.incremental.delta_cache import load_walker
from vnfpp.search.run import Outcome, Setup

load_kernels = load_walker


def search(run: Setup) -> Outcome:
    size = run.settings.nsga2.population
    return evolve(run, size, lambda scores: survivors(scores, run.objectives, size))


def survivors(scores: Floats, objectives: int, size: int) -> Ints:
    """By front, and then by crowding distance."""
    return feasible_first(scores, lambda feasible: _by_front_and_crowding(scores[feasible, :objectives]))[:size]


def _by_front_and_crowding(points: Floats) -> Ints:
    ranks, crowding = pareto_ranks(points), np.zeros(len(points))
    for values in points.T:
        order = np.lexsort((values, ranks))
        front, values = ranks[order], values[order]
        first, last = np.searchsorted(front, front), np.searchsorted(front, front, side="right") - 1
        spread, place = values[last] - values[first], np.arange(len(order))
        gaps = (np.roll(values, -1) - np.roll(values, 1)) / np.where(spread > 0, spread, 1)
        # An objective that is constant over a front says nothing about crowding there.
        distance = np.where((place == first) | (place == last), np.inf, gaps)
        crowding[order] += np.where(spread > 0, distance, 0.0)
    return np.lexsort((-crowding, ranks))
