"""Distance tables: for each server, the servers nearest to it.

A stored genotype means nothing without its table, which is rebuilt when the genotype is read. So the rows that
this module makes for a network are part of the storage format.
"""

import math

import numpy as np

from vnfpp.network.graph import Graph, anchors
from vnfpp.runtime.arrays import Ints, offsets
from vnfpp.runtime.jit import copy, inline, kernel
from vnfpp.runtime.parallel import chunks, per_thread, run_all
from vnfpp.runtime.rng import Stream, below, stream
from vnfpp.settings import TableSettings

_ANCHORS_PER_TASK = 64


def table_length(servers: int, settings: TableSettings) -> int:
    affordable = int(settings.distance_mb * 2**20) // (4 * servers)
    return max(1, min(servers, math.ceil(settings.length_factor * math.sqrt(servers)), affordable))


def distance_table(graph: Graph, length: int, stochastic: bool, threads: int = 1) -> Ints:
    """A (servers, length) table whose row s starts with s and goes on by hops.

    Equally distant servers come in uniformly random order if `stochastic`, and otherwise as a plain BFS meets
    them. A folded graph serves for the first; the second depends on the real one's numbering.
    """
    # Servers behind one anchor see the same levels, so they share a search.
    anchor = anchors(graph)
    roots, sizes = np.unique(anchor, return_counts=True)
    behind, first = np.argsort(anchor, kind="stable"), offsets(sizes)
    table = np.empty((graph.servers, length), np.int32)
    scratch = per_thread(lambda: _scratch(graph))

    def fill(task: range) -> None:
        rng = stream(0, "distance table", task.start)
        groups = first[task.start : task.stop + 1]
        _fill_rows(graph, roots[task.start : task.stop], behind, groups, stochastic, rng, scratch(), table)

    run_all("distance table", fill, chunks(len(roots), _ANCHORS_PER_TASK), threads)
    return table


def bfs_order(graph: Graph, roots: Ints, length: int) -> Ints:
    """The first `length` servers that a plain BFS meets from each of some distinct nodes."""
    table = np.empty((len(roots), length), np.int32)
    _fill_orders(graph, roots, _scratch(graph), table)
    return table


def _scratch(graph: Graph) -> Ints:
    return np.full((4, len(graph.start)), -1, np.int32)


@inline
def _levels(graph: Graph, root: int, wanted: int, scratch: Ints) -> tuple[Ints, Ints]:
    """Search whole levels until `wanted` servers are found. Returns them, and where each level ends."""
    seen, queue, found, ends = scratch[0], scratch[1], scratch[2], scratch[3]
    seen[root], queue[0], found[0] = root, root, root
    head, tail, level = 0, 1, 0
    count = ends[0] = 1 if root < graph.servers else 0
    while count < wanted and head < tail:
        frontier, head = queue[head:tail], tail
        for node in frontier:
            for other in graph.target[graph.start[node] : graph.start[node + 1]]:
                if seen[other] != root:
                    seen[other], queue[tail], found[count] = root, other, other
                    tail += 1
                    count += other < graph.servers
        level += 1
        ends[level] = count
    return found[:count], ends[: level + 1]


@kernel
def _fill_orders(graph: Graph, roots: Ints, scratch: Ints, table: Ints) -> None:
    for i, root in enumerate(roots):
        found, _ = _levels(graph, root, table.shape[1], scratch)
        copy(table[i], found[: table.shape[1]])


@kernel
def _fill_rows(
    graph: Graph, roots: Ints, behind: Ints, groups: Ints, shuffle: bool, rng: Stream, scratch: Ints, table: Ints
) -> None:
    length = table.shape[1]
    for i, root in enumerate(roots):
        found, ends = _levels(graph, root, length, scratch)
        for server in behind[groups[i] : groups[i + 1]]:
            row = table[server]
            row[0] = server
            filled = level = k = 0
            while filled < length - 1:
                while k == ends[level]:
                    level += 1
                if shuffle:  # Fisher-Yates, only as far as the row reaches
                    pick = k + below(rng, ends[level] - k)
                    found[k], found[pick] = found[pick], found[k]
                if found[k] != server:
                    filled += 1
                    row[filled] = found[k]
                k += 1


def row_heads(table: Ints, width: int) -> Ints:
    """The start of each row, packed together: most scans end there, and whole rows are a cache miss apart."""
    return table[:, :width].copy()
