"""Where traffic enters and leaves: of several gateways, the nearest, and all that are as near."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vnfpp.limits import require_memory
from vnfpp.network.graph import Graph
from vnfpp.network.shortest_paths import FROM_ROOT, TO_ROOT, Distances, leads_nearer, make_distances, nearest_first
from vnfpp.runtime.arrays import Ints, offsets, runs
from vnfpp.runtime.jit import inline, kernel, view
from vnfpp.runtime.tuples_by_reference import by_reference

_STAMP = 1
_EMPTY = 0  # the set of a node that no gateway reaches
_MUCH = 2**24  # entries, from which the sets may not fit in memory


@by_reference
class Gateways(NamedTuple):
    """End e has the stations `stations[start[e]:start[e + 1]]`. The ends with several come first.

    They are in ascending order, and a station that stands for several gateways stands there as often.
    """

    start: Ints
    stations: Ints
    # (states of the network, sides, ends with several, places): a further end, made of those that it uses. One side
    # stands for both the ingress and the egress, unless some link's metric depends on the way
    nearest: Ints


class Nearest(NamedTuple):
    """Place p uses the nodes `nodes[start[k]:start[k + 1]]`, where k is `set_of[p]`."""

    set_of: Ints
    start: Ints
    nodes: Ints

    def at(self, places: Ints) -> "Nearest":
        """For some of its places, and without the sets that none of those uses."""
        sets, set_of = np.unique(self.set_of[places], return_inverse=True)
        sizes = np.diff(self.start)[sets]
        return Nearest(set_of, offsets(sizes), self.nodes[runs(self.start[sets], sizes)])

    def repeated(self, times: Ints) -> "Nearest":
        """With node n standing `times[n]` times."""
        return Nearest(self.set_of, offsets(times[self.nodes])[self.start], np.repeat(self.nodes, times[self.nodes]))


@view
def gateways_used(gateways: Gateways, state: int, side: int, end: int, place: int) -> Ints:
    """Those that share a place's traffic equally. There are none if it is cut off from them all."""
    _, sides, several, _ = gateways.nearest.shape
    used = gateways.nearest[state, min(side, sides - 1), end, place] if end < several else end
    return gateways.stations[gateways.start[used] : gateways.start[used + 1]]


def ways_that_differ(graph: Graph) -> tuple[int, ...]:
    """That of packets from an ingress, and if it matters, that of packets to an egress."""
    return (FROM_ROOT, TO_ROOT) if (graph.metrics[:, 0] != graph.metrics[:, 1]).any() else (FROM_ROOT,)


def make_gateways(ends: Sequence[Ints], nearest: Sequence[Sequence[Sequence[Nearest]]], places: int) -> Gateways:
    """`ends` are stations. `nearest` has the stations that places use, by state, side, and end with several."""
    table = np.zeros((len(nearest), len(nearest[0]), len(nearest[0][0]), places), np.int32)
    sizes, stations, count = [np.array([len(own) for own in ends], np.int64)], [np.zeros(0, np.int64), *ends], len(ends)
    for state, side, end in np.ndindex(table.shape[:3]):
        set_of, start, nodes = nearest[state][side][end]
        table[state, side, end] = count + set_of
        sizes.append(np.diff(start))
        stations.append(nodes)
        count += len(start) - 1
    all_sizes, all_stations = np.concatenate(sizes), np.concatenate(stations)
    ascending = np.lexsort((all_stations, np.repeat(np.arange(count), all_sizes)))
    return Gateways(offsets(all_sizes), all_stations[ascending].astype(np.int32), table)


def nearest_members(graph: Graph, members: Ints, way: int = FROM_ROOT) -> Nearest:
    """For each server, those of some nodes than which no other is nearer to it."""
    nodes, distances = len(graph.start) - 1, make_distances(graph)
    order = distances.queues[way, : _measure(graph, distances, np.unique(members).astype(np.int32), way)]
    far = distances.marks[way]["distance"][order]
    # The nodes that are left out here pass nothing on to a server.
    order = order[(far < far[order < graph.servers].max(initial=0)) | (order < graph.servers)]
    room = len(graph.target) + nodes
    while True:
        found = Nearest(np.full(nodes, _EMPTY, np.int64), np.zeros(nodes + 2, np.int64), np.empty(room, np.int64))
        if _gather_sets(graph, distances, way, order, np.full(nodes, -1, np.int32), found):
            return found.at(np.arange(graph.servers))
        room *= 4
        if room > _MUCH:
            require_memory(24 * room, f"an end with {len(members):,} gateways", "List fewer.")


@kernel
def _measure(graph: Graph, distances: Distances, roots: Ints, way: int) -> int:
    return len(nearest_first(graph, distances, roots, way, _STAMP))


@kernel
def _gather_sets(graph: Graph, distances: Distances, way: int, order: Ints, taken_by: Ints, found: Nearest) -> bool:
    """A node's nearest are those of its neighbours that are on its way. Returns whether there was room for all."""
    set_of, start, nodes = found
    sets = _EMPTY + 1
    for node in order:
        filled, largest = start[sets], _EMPTY
        if filled + len(taken_by) > len(nodes):
            return False
        if distances.marks[way, node].distance == 0:
            nodes[filled] = node
            filled += 1
        for arc in range(graph.start[node], graph.start[node + 1]):
            if leads_nearer(graph, distances, way, _STAMP, node, arc):
                own = set_of[graph.target[arc]]
                largest = own if _size(start, own) > _size(start, largest) else largest
                for member in nodes[start[own] : start[own + 1]]:
                    if taken_by[member] != node:
                        taken_by[member], nodes[filled] = node, member
                        filled += 1
        if filled - start[sets] == _size(start, largest):  # the others add nothing to that one
            set_of[node] = largest
        else:
            set_of[node], start[sets + 1] = sets, filled
            sets += 1
    return True


@inline
def _size(start: Ints, number: int) -> int:
    return start[number + 1] - start[number]
