"""Where traffic enters and leaves: of several gateways, the nearest by hops, and all that are as near."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vnfpp.limits import require_memory
from vnfpp.network.graph import Graph
from vnfpp.runtime.arrays import Ints, offsets, runs
from vnfpp.runtime.jit import inline, kernel, view
from vnfpp.runtime.tuples_by_reference import by_reference

_UNREACHED = 2**30
_EMPTY = 0  # the set of a node that no gateway reaches
_MUCH = 2**24  # entries, from which the sets may not fit in memory


@by_reference
class Gateways(NamedTuple):
    """End e has the stations `stations[start[e]:start[e + 1]]`. The ends with several come first.

    They are in ascending order, and a station that stands for several gateways stands there as often.
    """

    start: Ints
    stations: Ints
    nearest: Ints  # (states of the network, ends with several, places): a further end, made of those that it uses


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
def gateways_used(gateways: Gateways, state: int, end: int, place: int) -> Ints:
    """Those that share a place's traffic equally. There are none if it is cut off from them all."""
    used = gateways.nearest[state, end, place] if end < gateways.nearest.shape[1] else end
    return gateways.stations[gateways.start[used] : gateways.start[used + 1]]


def make_gateways(ends: Sequence[Ints], nearest: Sequence[Sequence[Nearest]], places: int) -> Gateways:
    """`ends` are stations. `nearest` has the stations that places use, for each state and each end with several."""
    table = np.zeros((len(nearest), len(nearest[0]), places), np.int32)
    sizes, stations, count = [np.array([len(own) for own in ends], np.int64)], [np.zeros(0, np.int64), *ends], len(ends)
    for state, own in enumerate(nearest):
        for end, (set_of, start, nodes) in enumerate(own):
            table[state, end] = count + set_of
            sizes.append(np.diff(start))
            stations.append(nodes)
            count += len(start) - 1
    all_sizes, all_stations = np.concatenate(sizes), np.concatenate(stations)
    ascending = np.lexsort((all_stations, np.repeat(np.arange(count), all_sizes)))
    return Gateways(offsets(all_sizes), all_stations[ascending].astype(np.int32), table)


def nearest_members(graph: Graph, members: Ints) -> Nearest:
    """For each server, those of some nodes than which no other is fewer hops from it."""
    nodes, roots = len(graph.start) - 1, np.unique(members).astype(np.int64)
    hops, order = np.full(nodes, _UNREACHED, np.int32), np.empty(nodes, np.int32)
    order = order[: _count_hops(graph, roots, order, hops)]
    farthest = hops[order[order < graph.servers]].max(initial=0)
    order = order[(hops[order] < farthest) | (order < graph.servers)]  # the others pass nothing on to a server
    room = len(graph.target) + nodes
    while True:
        found = Nearest(np.full(nodes, _EMPTY, np.int64), np.zeros(nodes + 2, np.int64), np.empty(room, np.int64))
        if _gather_sets(graph, order, hops, np.full(nodes, -1, np.int32), found):
            return found.at(np.arange(graph.servers))
        room *= 4
        if room > _MUCH:
            require_memory(24 * room, f"an end with {len(members):,} gateways", "List fewer.")


@kernel
def _count_hops(graph: Graph, roots: Ints, queue: Ints, hops: Ints) -> int:
    """From the nearest root. Returns how many nodes were reached, which `queue` then lists by their hops."""
    head, tail = 0, len(roots)
    for k, root in enumerate(roots):
        hops[root], queue[k] = 0, root
    while head < tail:
        node = queue[head]
        head += 1
        for other in graph.target[graph.start[node] : graph.start[node + 1]]:
            if hops[other] == _UNREACHED:
                hops[other], queue[tail] = hops[node] + 1, other
                tail += 1
    return tail


@kernel
def _gather_sets(graph: Graph, order: Ints, hops: Ints, taken_by: Ints, found: Nearest) -> bool:
    """A node's nearest are those of its neighbours that are a hop nearer. Returns whether there was room for all."""
    set_of, start, nodes = found
    sets = _EMPTY + 1
    for node in order:
        filled, largest = start[sets], _EMPTY
        if filled + len(hops) > len(nodes):
            return False
        if hops[node] == 0:
            nodes[filled] = node
            filled += 1
        for other in graph.target[graph.start[node] : graph.start[node + 1]]:
            if hops[other] == hops[node] - 1:
                own = set_of[other]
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
