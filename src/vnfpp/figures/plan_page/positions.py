"""Where the picture of a site puts its boxes: in tiers if it has any, and otherwise by the hops between them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vnfpp.runtime.arrays import Flags, Floats, Ints

_ROW, _MARGIN = 36, 28  # pixels
_LEFT, _RIGHT = 0.0, 0.6  # of the tiers, as shares of the width. The racks take the rest
_EDGE = 0.1  # the share of the width that a free layout leaves for names on either side
_LEAST_HEIGHT, _MOST_HEIGHT, _HEIGHT_PER_ROOT = 240, 900, 85  # of a free layout, which grows with its number of boxes
_ROUNDS = 200
_MOST_INSIDE, _MOST_INSIDE_HIGHER = 0.25, 0.05  # as shares of the links
_RACK_LINK = 0.45  # the length of a rack's link to its switch, where any other has 1


class Positions(NamedTuple):
    x: Floats  # as shares of the width, so that the picture suits any screen
    y: Floats  # in pixels
    height: int
    in_tiers: bool


def lay_out(is_rack: Flags, edges: Ints) -> Positions:
    lengths = np.where(is_rack[edges].sum(axis=1) == 1, _RACK_LINK, 1.0)
    graph = sparse.csr_array((lengths, tuple(edges.T)), shape=(len(is_rack),) * 2)
    tier = tiers(is_rack, edges)
    return _by_hops(graph) if tier is None else _in_tiers(tier, (graph + graph.T).tocsr())


def tiers(is_rack: Flags, edges: Ints) -> Ints | None:
    """Each box's hops from the racks. None unless most links lead from one tier to the next."""
    graph = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(is_rack),) * 2)
    hops = csgraph.dijkstra(graph, directed=False, indices=np.flatnonzero(is_rack), min_only=True)
    tier = np.where(np.isfinite(hops), hops, 1).astype(np.int64)
    inside = tier[edges[:, 0]][tier[edges[:, 0]] == tier[edges[:, 1]]]
    # A rack's two switches are often linked to each other. Many links inside a higher tier make a mesh.
    is_mesh = len(inside) > _MOST_INSIDE * len(edges) or np.sum(inside > 1) > _MOST_INSIDE_HIGHER * len(edges)
    return None if is_mesh else tier


def _in_tiers(tier: Ints, graph: sparse.csr_array) -> Positions:
    """Racks stand at the right, one below the other. Each switch stands near to what hangs on it."""
    rows = int(np.bincount(tier).max())
    y = np.zeros(len(tier))
    for level in range(tier.max() + 1):
        own, below = np.flatnonzero(tier == level), tier == level - 1
        pull = (graph @ (y * below) / (graph @ below).clip(min=1e-9))[own].round(6)
        y[own[np.argsort(pull, kind="stable")]] = (np.arange(len(own)) + 0.5) * rows * _ROW / max(len(own), 1)
    x = _RIGHT - (_RIGHT - _LEFT) * tier / (tier.max() + 0.5)
    return Positions(x, y + _MARGIN / 2, rows * _ROW + _MARGIN, True)


def _by_hops(graph: sparse.csr_array) -> Positions:
    """Stress majorisation, from classical scaling: distances in the picture follow those in the network."""
    wanted = csgraph.shortest_path(graph, directed=False)
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 1
    count, squares = len(wanted), wanted**2
    values, vectors = np.linalg.eigh(squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares.mean() - squares)
    points = vectors[:, [-1, -2]] * np.sqrt(values[[-1, -2]].clip(min=0) / 2)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)  # parts boxes that have the same neighbours
    weights = 1 / np.where(wanted > 0, squares, np.inf)
    for _ in range(_ROUNDS):
        apart = points[:, None] - points
        ideal = points + apart * (wanted / np.linalg.norm(apart, axis=2).clip(min=1e-9))[..., None]
        points = (points + (weights[..., None] * ideal).sum(axis=1) / weights.sum(axis=1)[:, None]) / 2
    across, down = ((points - points.min(axis=0)) / np.ptp(points, axis=0).clip(min=1e-9)).T[::-1]
    height = int(np.clip(_HEIGHT_PER_ROOT * np.sqrt(count), _LEAST_HEIGHT, _MOST_HEIGHT))
    return Positions(_EDGE + (1 - 2 * _EDGE) * across, _MARGIN + (height - 2 * _MARGIN) * down, height, False)
