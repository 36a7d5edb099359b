"""RQ1: how long a distance table must be.

No sweep over lengths is needed. A solution is placed with a table that is long enough, and its deepest probe is
the length that it needs. Every VNF fills a server here, so a server is simply free or taken.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.errors import InputError
from vnfpp.network.distance import bfs_order, distance_table, table_length
from vnfpp.network.graph import Network, anchors
from vnfpp.network.symmetry import fold
from vnfpp.problem.generator import draw_lengths, service_count
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.jit import inline, kernel, zero
from vnfpp.runtime.parallel import run_all
from vnfpp.runtime.rng import Stream, below, generator, stream
from vnfpp.settings import DEFAULTS, Workload
from vnfpp.validation import Count, Share, Strict

_FIRST_TRY_ENTRIES = 2**26
_RESAMPLES = 200


class MonteCarlo(Strict):
    problems: Count = 100
    solutions: Count = 1000  # of each problem
    services_per_server: Share = 0.19
    reliability: Share = 0.999


class Length(NamedTuple):
    needed: int
    error: float  # standard error


class Rows(NamedTuple):
    """Server s reads `order[row[s]]` with itself moved to the front from place `own[s]`.

    Servers behind one anchor share a deterministic row, which lets rows be tens of thousands long.
    """

    order: Ints
    row: Ints
    own: Ints


def make_rows(network: Network, stochastic: bool, length: int, threads: int = 1) -> Rows:
    servers = np.arange(network.servers)
    if stochastic:
        return Rows(distance_table(fold(network).graph, length, True, threads), servers, np.zeros_like(servers))
    roots, row = np.unique(anchors(network.graph), return_inverse=True)
    order = bfs_order(network.graph, roots, length)
    own = np.full(network.servers, length)
    near = order[:, : np.bincount(row).max() + np.diff(network.graph.start).max() + 1]
    which, place = np.nonzero(row[near] == np.arange(len(roots))[:, None])
    own[near[which, place]] = place
    return Rows(order, row, own)


def needed_length(
    network: Network, stochastic: bool, trial: MonteCarlo, workload: Workload, threads: int = 1
) -> Length:
    """The shortest table that places every instance in the required share of random solutions."""
    servers = network.servers
    distinct = servers if stochastic else len(np.unique(anchors(network.graph)))
    length = min(servers, max(table_length(servers, DEFAULTS.tables), _FIRST_TRY_ENTRIES // distinct))
    while True:
        depths = _depths(make_rows(network, stochastic, length, threads), trial, workload, threads)
        rank = math.ceil(round(trial.reliability * depths.size, 6)) - 1
        if (needed := int(np.partition(depths.ravel(), rank)[rank])) <= length:
            # The solutions of one problem are alike, so whole problems are resampled.
            draws = np.random.default_rng(0).integers(len(depths), size=(_RESAMPLES, len(depths)))
            return Length(needed, float(np.std([np.partition(depths[d].ravel(), rank)[rank] for d in draws])))
        length = min(servers, 2 * length)


def _depths(rows: Rows, trial: MonteCarlo, workload: Workload, threads: int) -> Ints:
    servers = len(rows.row)

    def solve(problem: int) -> Ints:
        rng = generator(problem, "table length", servers)
        draws = (draw_lengths(rng, workload, service_count(servers, trial.services_per_server)) for _ in range(1000))
        lengths = next((lengths for lengths in draws if lengths.sum() <= servers), None)
        if lengths is None:
            raise InputError(f"rq1: the chains do not fit on {servers} servers. Lower rq1.services_per_server.")
        depths, lists = np.empty(trial.solutions, np.int64), np.empty((2, servers), np.int64)
        _sample(rows, lengths, stream(problem, "table length", servers), lists, np.empty(servers, bool), depths)
        return depths

    return np.array(run_all("table lengths", solve, range(trial.problems), threads))


@kernel
def _sample(rows: Rows, lengths: Ints, rng: Stream, lists: Ints, taken: Flags, depths: Ints) -> None:
    first, following = lists[0], lists[1]  # each server's services, numbered from 1
    for solution in range(len(depths)):
        zero(first)
        for service in range(len(lengths), 0, -1):
            start = below(rng, len(taken))
            following[service - 1], first[start] = first[start], service
        depths[solution] = deepest_probe(rows, lengths, first, following, taken)


@kernel
def deepest_probe(rows: Rows, lengths: Ints, first: Ints, following: Ints, taken: Flags) -> int:
    """Map one solution. Returns more than the rows' length if they are too short for it."""
    zero(taken)
    deepest = 1
    for start in range(len(taken)):
        service = first[start]
        while service:
            server = start
            for _ in range(lengths[service - 1]):
                if taken[server]:
                    order = rows.order[rows.row[server]]
                    place = _first_free(order, taken)
                    if place == len(order):
                        return place + 1
                    deepest = max(deepest, place + 1 + (rows.own[server] > place))
                    server = order[place]
                taken[server] = True
            service = following[service - 1]
    return deepest


@inline
def _first_free(order: Ints, taken: Flags) -> int:
    for place in range(len(order)):
        if not taken[np.uint32(order[place])]:
            return place
    return len(order)
