"""Pareto ranks and hypervolume: from pygmo, or from moocore on the systems for which pygmo has no wheel."""

import importlib.util

import numpy as np

from vnfpp.runtime.arrays import Floats, Ints

LIBRARY = "pygmo" if importlib.util.find_spec("pygmo") else "moocore"


def pareto_ranks(points: Floats) -> Ints:
    """Each point's front, from 0. There must be two points or more."""
    if LIBRARY == "pygmo":
        import pygmo

        return np.asarray(pygmo.fast_non_dominated_sorting(points)[3], np.int64)
    import moocore

    ranks = np.asarray(moocore.pareto_rank(points), np.int64)
    return ranks - ranks.min()


def dominated_volume(points: Floats, reference: float) -> float:
    """Points beyond the reference add nothing."""
    points, corner = points[(points < reference).all(axis=1)], [reference] * points.shape[1]
    if not len(points):
        return 0.0
    if LIBRARY == "pygmo":
        import pygmo

        return float(pygmo.hypervolume(points).compute(corner))
    import moocore

    return float(moocore.hypervolume(points, ref=corner))
