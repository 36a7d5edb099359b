"""Racks and regions, read from the graph: neither a topology's name nor its numbering is used."""

from typing import NamedTuple

import numpy as np

from vnfpp.network.graph import Graph, arc_sources
from vnfpp.network.tables import Tables
from vnfpp.runtime.arrays import Flags, Floats, Ints, portable_log
from vnfpp.runtime.jit import inline, kernel

_ALIKE = 0.08  # costs within about this share of each other


class Regions(NamedTuple):
    """Region r is `servers[start[r]:start[r + 1]]`. Consecutive servers, and regions, are near each other."""

    servers: Ints
    start: Ints


def find_racks(tables: Tables) -> Regions:
    """Visit the servers rack by rack, going on to the nearest that has not been visited.

    A rack is the servers on one switch. A server that has no switch forms one with its neighbours.
    """
    graph = tables.folded.graph
    racks = Regions(np.empty(graph.servers, np.int32), np.zeros(graph.servers + 1, np.int64))
    count = _tour(graph, tables.nearest, np.zeros(graph.servers, bool), racks)
    return Regions(racks.servers, racks.start[: count + 1])


def by_cost(racks: Regions, cost: Floats, whole: bool) -> Regions:
    """The cheapest servers first, and otherwise in the order of the tour.

    A region is a rack's servers of about one cost or, if `whole`, all of a rack, which goes by its better half.
    """
    rack = np.repeat(np.arange(len(racks.start) - 1), np.diff(racks.start))
    own = cost[racks.servers].clip(min=1e-9 * cost[np.isfinite(cost)].max() or 1.0)
    grade = np.floor(portable_log((own / own.min()).clip(max=1e300)) / _ALIKE + 1e-6)
    grade[np.isinf(own)] = 1e6
    key = np.add.reduceat(np.minimum(grade, np.median(grade)), racks.start[:-1]) / np.diff(racks.start)
    key = key[rack] if whole else grade
    order = np.lexsort((own, rack, key))
    changes = np.flatnonzero(np.diff(rack[order]) | (np.diff(key[order]) != 0)) + 1
    return Regions(racks.servers[order], np.concatenate(([0], changes, [len(order)])))


def regroup(racks: Regions, least: int, most: int) -> Regions:
    """Join consecutive racks until they have `least` servers, and split those that have more than `most`."""
    start = [0]
    for stop in racks.start[1:].tolist():
        size = stop - start[-1]
        if size >= least or stop == len(racks.servers):
            parts = -(-size // most)
            start += [start[-1] + size * (part + 1) // parts for part in range(parts)]
    return Regions(racks.servers, np.array(start))


@kernel
def _tour(graph: Graph, nearest: Ints, visited: Flags, racks: Regions) -> int:
    count = filled = seed = lowest = 0
    while True:
        visited[seed], racks.servers[filled] = True, seed
        filled += 1
        rack_switch = _rack_switch(graph, seed, visited)
        for other in graph.target[graph.start[rack_switch] : graph.start[rack_switch + 1]]:
            if other < graph.servers and not visited[other]:
                visited[other], racks.servers[filled] = True, other
                filled += 1
        count += 1
        racks.start[count] = filled
        if filled == graph.servers:
            return count
        while visited[lowest]:
            lowest += 1
        row, seed = nearest[seed], lowest
        for other in row:
            if not visited[other]:
                seed = other
                break


@inline
def _rack_switch(graph: Graph, server: int, visited: Flags) -> int:
    """The server's switch that has the most unvisited servers, or the server itself if none has any."""
    rack_switch, most = server, 0
    for switch in graph.target[graph.start[server] : graph.start[server + 1]]:
        if switch >= graph.servers:
            waiting = 0
            for other in graph.target[graph.start[switch] : graph.start[switch + 1]]:
                waiting += other < graph.servers and not visited[other]
            if waiting > most:
                rack_switch, most = switch, waiting
    return rack_switch


def rack_switches(graph: Graph) -> Ints:
    """For each server, the switch of its rack: the one with the most servers among its own, or else itself."""
    source, target = (ends[: graph.start[graph.servers]] for ends in (arc_sources(graph), graph.target))
    source, target = source[target >= graph.servers], target[target >= graph.servers]
    best_last = np.lexsort((-target, np.bincount(target, minlength=len(graph.start))[target]))
    rack_switch = np.arange(graph.servers)
    rack_switch[source[best_last]] = target[best_last]
    return rack_switch


def nearest_racks(graph: Graph, rack_switch: Ints, roots: Ints, length: int) -> Ints:
    """The first racks that a search meets from each root, where rack r has `rack_switch[r]`. Short rows end in -1."""
    rack_at, table = np.full(len(graph.start), -1), np.full((len(roots), length), -1, np.int32)
    rack_at[rack_switch] = np.arange(len(rack_switch))
    _meet_racks(graph, rack_at, roots.astype(np.int64), np.full((2, len(rack_at)), -1), table)
    return table


@kernel
def _meet_racks(graph: Graph, rack_at: Ints, roots: Ints, scratch: Ints, table: Ints) -> None:
    seen, queue = scratch[0], scratch[1]
    for i, root in enumerate(roots):
        seen[root], queue[0], table[i, 0] = i, root, rack_at[root]
        head, tail, found = 0, 1, 0 + (rack_at[root] >= 0)
        while head < tail and found < table.shape[1]:
            for other in graph.target[graph.start[queue[head]] : graph.start[queue[head] + 1]]:
                if seen[other] != i and found < table.shape[1]:
                    seen[other], queue[tail], table[i, found] = i, other, rack_at[other]
                    tail += 1
                    found += rack_at[other] >= 0
            head += 1
