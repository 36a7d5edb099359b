"""Cutting an archive to a population's size, and comparing fronts point by point."""

import warnings

import numpy as np
import pandas as pd

from vnfpp.runtime.arrays import Floats, Ints


def kmeans_subset(points: Floats, size: int, seed: int = 0) -> Ints:
    """The indices of `size` points: for each k-means centre, the nearest one that is not yet taken."""
    from scipy.cluster.vq import kmeans2

    if len(points) <= size:
        return np.arange(len(points))
    with warnings.catch_warnings(action="ignore"):  # an empty cluster keeps its centre, which is fine here
        centres, _ = kmeans2(points, _spread_out(points, size, np.random.default_rng(seed)), iter=20, minit="matrix")
    taken = np.zeros(len(points), bool)
    for centre in centres:
        taken[np.where(taken, np.inf, np.square(points - centre).sum(axis=1)).argmin()] = True
    return np.flatnonzero(taken)


def _spread_out(points: Floats, size: int, rng: np.random.Generator) -> Floats:
    """k-means++ seeding. scipy's own takes time quadratic in `size`."""
    chosen, distance = [], np.ones(len(points))
    for k in range(size):
        total = np.cumsum(distance)
        chosen.append(min(np.searchsorted(total, rng.random() * total[-1], side="right"), len(points) - 1))
        new = np.square(points - points[chosen[-1]]).sum(axis=1)
        distance = np.minimum(distance, new) if k else new
    return points[chosen]


def energy_saved(ours: Floats, theirs: Floats) -> Floats:
    """For each of their solutions, the share of its energy saved by our best with no more latency or loss.

    It is minus infinity where we have none, so our front dominates exactly those with a value of 0 or more.
    """
    qualifies = (ours[None, :, :2] <= theirs[:, None, :2]).all(axis=2)
    best = np.where(qualifies, ours[:, 2], np.inf).min(axis=1, initial=np.inf)
    return np.where(best == theirs[:, 2], 0.0, 1 - best / np.maximum(theirs[:, 2], 1e-300))


def igd_plus(front: Floats, known: Floats) -> float:
    """How far a front falls short of the non-dominated ones among all known points, on average. inf if it is empty."""
    import moocore

    return float(moocore.igd_plus(front, ref=moocore.filter_dominated(known))) if len(front) else np.inf


def latency_loss_correlation(front: Floats) -> float:
    """Spearman's. Near 1, the two are one objective on this front. It is undefined if either is constant."""
    if len(front) < 3 or not np.ptp(front[:, :2], axis=0).all():
        return np.nan
    return float(pd.DataFrame(front[:, :2]).corr("spearman").iloc[0, 1])
