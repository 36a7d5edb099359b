"""Range-compressed ECMP forwarding tables, by bit-parallel BFS.

One machine word carries the searches from 64 consecutive destinations, and each arc keeps the mask of the
destinations that it serves. A row starts where a mask differs from itself shifted by one. Bit 0 repeats the
last destination of the word before, so that words are independent.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vnfpp.network.graph import Graph, Network, reverse_arcs
from vnfpp.network.shortest_paths import TO_ROOT, Distances, leads_nearer, make_distances, nearest_first
from vnfpp.network.symmetry import Folded, fold
from vnfpp.runtime.arrays import Ints, Records, offsets, record
from vnfpp.runtime.jit import inline, kernel, subroutine, view
from vnfpp.runtime.parallel import chunks, per_thread, run_all

_PER_WORD = 63
_WORDS_PER_TASK = 16
_SAMPLED_WORDS = 8
_WAVE = record(seen=np.uint64, front=np.uint64, arriving=np.uint64)
_ONE, _ZERO = np.uint64(1), np.uint64(0)


class Forwarding(NamedTuple):
    """Node u has rows `start[u]:start[u + 1]`. A row serves destinations from `first` up to the next row's."""

    start: Ints
    first: Ints
    port_start: Ints  # row r forwards on `ports[port_start[r]:port_start[r + 1]]`
    ports: Ints  # positions among the node's arcs


class _Search(NamedTuple):
    reverse: Ints  # per arc: the arc that runs the other way
    masks: Ints
    waves: Records
    fronts: Ints
    distances: Distances


def no_forwarding() -> Forwarding:
    return Forwarding(np.zeros(0, np.int64), np.zeros(0, np.int32), np.zeros(1, np.int64), np.zeros(0, np.int32))


@view
def next_ports(table: Forwarding, node: int, server: int) -> Ints:
    """The ports on which a node forwards to a server."""
    low, high = table.start[node], table.start[node + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table.first[middle] <= server else (low, middle)
    return table.ports[table.port_start[low] : table.port_start[low + 1]]


def table_bytes(rows: float, ports: float) -> float:
    return 12 * rows + 4 * ports


def saved_percent(network: Network, rows: int) -> float:
    """The paper's measure: a range takes three numbers, where a row per destination takes two."""
    return 100 * (1 - 1.5 * rows / (network.servers * len(network.nodes)))


def table_statistics(network: Network, threads: int = 1) -> dict[str, float]:
    servers, nodes, rows = network.servers, len(network.nodes), count_rows(fold(network), threads)
    return {"servers": servers, "nodes": nodes, "rows": rows, "saved_percent": saved_percent(network, rows)}


def word_count(graph: Graph) -> int:
    return -(-graph.servers // _PER_WORD)


def count_rows(folded: Folded, threads: int = 1) -> int:
    """Rows over all the network's nodes, counted in a stream. The members of a class have equal tables."""
    sweep, tasks = _Sweep(folded.graph), chunks(word_count(folded.graph), _WORDS_PER_TASK)
    return sum(run_all("counting rows", lambda words: int(sweep.count(words)[0] @ folded.members), tasks, threads))


def estimate_bytes(graph: Graph) -> float:
    """The tables' size, from evenly spread destinations."""
    sample = np.unique(np.linspace(0, word_count(graph) - 1, _SAMPLED_WORDS).astype(int))
    sweep = _Sweep(graph)
    opening = sweep.count([0]).sum(axis=1)  # holds every node's first row, so it is not typical
    rest = sweep.count(list(sample[1:])).sum(axis=1) * (word_count(graph) - 1) / max(1, len(sample) - 1)
    return table_bytes(*(opening + rest))


def build_forwarding(graph: Graph, threads: int = 1) -> Forwarding:
    words = word_count(graph)
    sweep, tasks = _Sweep(graph), chunks(words, max(_WORDS_PER_TASK, words // 16))
    counts = np.stack(run_all("sizing forwarding tables", sweep.count, tasks, threads), axis=-1)
    rows, ports = offsets(counts[0].ravel()), offsets(counts[1].ravel())  # node by node, then task by task
    table = Forwarding(
        rows[:: len(tasks)].copy(),
        np.empty(rows[-1], np.int32),
        np.full(rows[-1] + 1, ports[-1]),
        np.empty(ports[-1], np.int32),
    )

    def fill(i: int) -> None:
        sweep.run(tasks[i], np.stack((rows[i : -1 : len(tasks)], ports[i : -1 : len(tasks)])), table)

    run_all("forwarding tables", fill, range(len(tasks)), threads)
    return table


class _Sweep:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.nodes = nodes = len(graph.start) - 1
        reverse = reverse_arcs(graph)
        self.search = per_thread(
            lambda: _Search(
                reverse,
                np.zeros(len(reverse), np.uint64),
                np.zeros(nodes, _WAVE),
                np.zeros((2, nodes + 1), np.int32),
                make_distances(graph),
            )
        )

    def count(self, words: Sequence[int]) -> Ints:
        """(2, nodes): the rows that start within these words, and their ports."""
        counts = np.zeros((2, self.nodes), np.int64)
        self.run(words, counts, no_forwarding())
        return counts

    def run(self, words: Sequence[int], cursors: Ints, table: Forwarding) -> None:
        _sweep(self.graph, np.array(words, np.int64), self.search(), cursors, table)


@kernel
def _sweep(graph: Graph, words: Ints, search: _Search, cursors: Ints, table: Forwarding) -> None:
    """Advance each node's (row, port) cursor over some words, writing the rows unless `table` is empty."""
    for word in words:
        base = word * _PER_WORD - 1  # the destination of bit 0
        width = min(64, graph.servers - base)
        if len(graph.metrics):
            _one_by_one(graph, base, width, search)
        else:
            _flood(graph, base, width, search)
        valid = (~_ZERO >> np.uint64(64 - width)) & ~_ONE
        for node in range(len(search.waves)):
            masks = search.masks[graph.start[node] : graph.start[node + 1]]
            changes = np.uint64(2) if word == 0 else _ZERO
            for mask in masks:
                changes |= mask ^ (mask << _ONE)
            changes &= valid
            if changes and len(table.first):
                _write_rows(masks, changes, base, cursors[0, node], cursors[1, node], table)
            cursors[0, node] += _popcount(changes)
            for port, mask in enumerate(masks):
                cursors[1, node] += _popcount(mask & changes)
                masks[port] = 0
            search.waves[node].seen = 0


@subroutine
def _one_by_one(graph: Graph, base: int, width: int, search: _Search) -> None:
    """Searches by metric do not advance in step, so they cannot share a word."""
    found, root = search.distances, search.fronts[0, :1]
    for bit in range(max(0, -base), width):
        stamp = found.marks[TO_ROOT, root[0]].stamp + 1  # the last root has the highest
        root[0] = base + bit
        for node in nearest_first(graph, found, root, TO_ROOT, stamp):
            for arc in range(graph.start[node], graph.start[node + 1]):
                if leads_nearer(graph, found, TO_ROOT, stamp, node, arc):
                    search.masks[arc] |= _ONE << np.uint64(bit)


@inline
def _flood(graph: Graph, base: int, width: int, search: _Search) -> None:
    waves, front, following = search.waves, search.fronts[0], search.fronts[1]
    size = 0
    for bit in range(max(0, -base), width):
        waves[base + bit].seen = waves[base + bit].front = _ONE << np.uint64(bit)
        front[size] = base + bit
        size += 1
    while size:
        reached = 0
        for node in front[:size]:
            bits = waves[node].front
            for arc in range(graph.start[node], graph.start[node + 1]):
                wave = waves[graph.target[arc]]
                new = bits & ~wave.seen
                search.masks[search.reverse[arc]] |= new
                following[reached] = graph.target[arc]
                reached += (new != 0) & (wave.arriving == 0)  # no branch: it would be unpredictable
                wave.arriving |= new
        for node in following[:reached]:
            wave = waves[node]
            wave.seen |= wave.arriving
            wave.front, wave.arriving = wave.arriving, _ZERO
        front, following, size = following, front, reached


@inline
def _write_rows(masks: Ints, changes: np.uint64, base: int, row: int, slot: int, table: Forwarding) -> None:
    while changes:
        lowest = changes & (~changes + _ONE)
        changes ^= lowest
        table.first[row], table.port_start[row] = base + _popcount(lowest - _ONE), slot
        row += 1
        for port, mask in enumerate(masks):
            if mask & lowest:
                table.ports[slot] = port
                slot += 1


@inline
def _popcount(bits: np.uint64) -> int:
    count = 0
    while bits:  # LLVM turns this loop into one instruction
        bits &= bits - _ONE
        count += 1
    return count
