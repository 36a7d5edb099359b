"""RQ1: how long a distance table must be.

No sweep over lengths is needed. A solution is placed with a table that is long enough, and its deepest probe is
the length that it needs. Every VNF fills a server here, so a server is simply free or taken.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.errors import InputError
from vnfpp.network.distance import bfs_order, distance_table, row_heads, table_length
from vnfpp.network.graph import Network, anchors
from vnfpp.network.symmetry import fold
from vnfpp.problem.generator import draw_lengths, service_count
from vnfpp.runtime.arrays import Ints, Records, offsets, record, wide
from vnfpp.runtime.jit import inline, kernel
from vnfpp.runtime.parallel import chunks, run_all
from vnfpp.runtime.rng import Stream, below, generator, stream
from vnfpp.settings import DEFAULTS, Workload
from vnfpp.validation import Count, Share, Strict

_FIRST_TRY_ENTRIES = 2**26
_RESAMPLES = 200
_TOGETHER = 32
_BLOCK = 8
_CHAIN = record(start=np.int32, solution=np.int16, length=np.int16)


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
    head: Ints  # `row_heads` of `order`


def make_rows(network: Network, stochastic: bool, length: int, threads: int = 1) -> Rows:
    servers = np.arange(network.servers)
    if stochastic:
        order = distance_table(fold(network).graph, length, True, threads)
        return _packed(order, servers, np.zeros_like(servers))
    roots, row = np.unique(anchors(network.graph), return_inverse=True)
    order = bfs_order(network.graph, roots, length)
    own = np.full(network.servers, length)
    near = order[:, : np.bincount(row).max() + np.diff(network.graph.start).max() + 1]
    which, place = np.nonzero(row[near] == np.arange(len(roots))[:, None])
    own[near[which, place]] = place
    return _packed(order, row, own)


def _packed(order: Ints, row: Ints, own: Ints) -> Rows:
    return Rows(order, row.astype(np.uint32), own.astype(np.int32), row_heads(order, 2 * _BLOCK))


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
        depths, moves = np.empty(trial.solutions, np.int64), stream(problem, "table length", servers)
        for batch in chunks(trial.solutions, _TOGETHER):
            starts = np.empty((len(batch), len(lengths)), np.int32)
            _draw(servers, moves, starts)
            depths[batch.start : batch.stop] = deepest_probes(rows, lengths, starts)
        return depths

    return np.array(run_all("table lengths", solve, range(trial.problems), threads))


@kernel
def _draw(servers: int, rng: Stream, starts: Ints) -> None:
    for solution in starts:
        for service in range(len(solution) - 1, -1, -1):
            solution[service] = below(rng, servers)


def deepest_probes(rows: Rows, lengths: Ints, starts: Ints) -> Ints:
    """Map solutions in which service s starts at `starts[i, s]`. A depth beyond the rows means that they are too short.

    The solutions cross the network together, so that a row is fetched from memory once for them all.
    """
    servers, depths = len(rows.row), np.ones(len(starts), np.int64)
    chains, stops = np.empty(starts.size, _CHAIN), offsets(np.bincount(starts.ravel(), minlength=servers))
    _by_start(lengths, starts, stops, chains)
    # Servers are only ever taken, so a row that many share is read on from where it was left.
    cursors = np.zeros((len(rows.order) if len(rows.order) < servers else 0, len(starts)), np.int32)
    _map_together(rows, chains, np.zeros(servers, np.uint32), cursors, depths)
    return depths


@kernel
def _by_start(lengths: Ints, starts: Ints, places: Ints, chains: Records) -> None:
    for solution in range(len(starts)):
        for service, start in enumerate(starts[solution]):
            chain = chains[places[start]]
            chain.start, chain.solution, chain.length = start, solution, lengths[service]
            places[start] += 1


@kernel
def _map_together(rows: Rows, chains: Records, taken: Ints, cursors: Ints, depths: Ints) -> None:
    """`taken` has a bit for each solution."""
    length = rows.order.shape[1]
    for chain in chains:
        server, solution, deepest = wide(chain.start), wide(chain.solution), depths[chain.solution]
        for _ in range(chain.length if deepest <= length else 0):
            if taken[np.uint32(server)] >> solution & 1:
                row = rows.row[np.uint32(server)]
                place = cursors[row, solution] if len(cursors) else 0
                place = _first_free(rows.head[row], place, taken, solution)
                if place >= rows.head.shape[1]:
                    place = _first_free(rows.order[row], place, taken, solution)
                if len(cursors):
                    cursors[row, solution] = place
                deepest = max(deepest, place + 1 + (rows.own[np.uint32(server)] > place))
                if place == length:
                    break
                server = wide(rows.head[row, place] if place < rows.head.shape[1] else rows.order[row, place])
            taken[np.uint32(server)] |= 1 << solution
        depths[solution] = deepest


@inline
def _first_free(order: Ints, place: int, taken: Ints, solution: int) -> int:
    while place + _BLOCK <= len(order):
        so_far, count = 1 << solution, 0
        for k in range(_BLOCK):  # counted without branches: where a scan ends cannot be predicted
            so_far &= taken[np.uint32(order[np.uint32(place + k)])]
            count += so_far
        place += count >> solution
        if not so_far:
            return place
    while place < len(order) and taken[order[place]] >> solution & 1:
        place += 1
    return place
