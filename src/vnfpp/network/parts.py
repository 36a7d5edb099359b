"""The connected parts into which a network falls when nodes are gone."""

import numpy as np

from vnfpp.network.graph import Graph, Network
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.jit import kernel

GONE, MAIN = -1, 0


def network_parts(network: Network, present: Flags) -> Ints:
    """`find_parts`, with the same numbers however the network has been renumbered."""
    return find_parts(network.graph, present, network.first_order)


def find_parts(graph: Graph, present: Flags, order: Ints | None = None) -> Ints:
    """Each node's part. MAIN is the one with the most nodes, and of equals the one that comes first in `order`."""
    parts = np.where(present, MAIN, GONE).astype(np.int32)
    _label(graph, np.arange(len(parts)) if order is None else order, parts, np.empty(len(parts), np.int32))
    return parts


@kernel
def _label(graph: Graph, order: Ints, parts: Ints, queue: Ints) -> None:
    largest = most = 0
    for part, root in enumerate(order, 1):
        if parts[root] != MAIN:
            continue
        parts[root], queue[0], head, tail = part, root, 0, 1
        while head < tail:
            for other in graph.target[graph.start[queue[head]] : graph.start[queue[head] + 1]]:
                if parts[other] == MAIN:
                    parts[other], queue[tail] = part, other
                    tail += 1
            head += 1
        if tail > most:
            largest, most = part, tail
    for node in range(len(parts)):
        if parts[node] == largest:
            parts[node] = MAIN


def cut_nodes(graph: Graph) -> Flags:
    """The nodes whose loss alone splits their part, by Hopcroft and Tarjan's search."""
    nodes = len(graph.start) - 1
    cuts = np.zeros(nodes, bool)
    _mark_cuts(graph, np.zeros((4, nodes), np.int64), cuts)
    return cuts


@kernel
def _mark_cuts(graph: Graph, scratch: Ints, cuts: Flags) -> None:
    depth, low, arc, path = scratch[0], scratch[1], scratch[2], scratch[3]
    for root in range(len(cuts)):
        if depth[root]:
            continue
        depth[root], low[root], arc[root], path[0], top, children = 1, 1, graph.start[root], root, 0, 0
        while top >= 0:
            node = path[top]
            if arc[node] < graph.start[node + 1]:
                other = graph.target[arc[node]]
                arc[node] += 1
                if depth[other]:
                    low[node] = min(low[node], depth[other])
                else:
                    children += top == 0
                    top += 1
                    depth[other], low[other], arc[other], path[top] = top + 1, top + 1, graph.start[other], other
                continue
            top -= 1
            if top > 0:
                low[path[top]] = min(low[path[top]], low[node])
                cuts[path[top]] |= low[node] >= depth[path[top]]
        cuts[root] = children > 1
