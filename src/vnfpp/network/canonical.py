"""An order of the nodes that does not depend on their names."""

from dataclasses import replace

import numpy as np

from vnfpp.network.graph import Graph, Network, arc_sources, link_columns, make_graph
from vnfpp.runtime.arrays import Ints, offsets
from vnfpp.runtime.jit import kernel

_MOST_ROUNDS = 24


def canonical_order(network: Network, marks: np.ndarray) -> Ints:
    """The nodes as a search meets them that goes by their colours, servers first. `marks` has a row for each.

    A colour sums up a node's hardware, its marks, its links and its surroundings. Names only choose between nodes of
    one colour, which nearly always are interchangeable.
    """
    graph, source = network.graph, arc_sources(network.graph)
    colour = _digest(np.column_stack((marks, *(network.nodes[field] for field in network.nodes.dtype.names or ()))))
    links = np.zeros(len(source), np.uint64)
    if columns := link_columns(network):
        links = _digest(np.column_stack(columns))
    classes = 0
    for _ in range(_MOST_ROUNDS):
        if classes == (classes := len(np.unique(colour))):
            break
        around = offsets(_mix(colour[graph.target] + links).view(np.int64))
        colour = _mix(_mix(colour) + np.diff(around[graph.start]).view(np.uint64))
    by_colour = graph._replace(target=graph.target[np.lexsort((colour[graph.target], source))])
    order = np.empty(len(colour), np.int64)
    _meet(by_colour, np.argsort(colour, kind="stable"), np.zeros(len(colour), bool), order)
    return order[np.argsort(order >= graph.servers, kind="stable")]


def renumbered(network: Network, order: Ints) -> Network:
    """The same network, in which node k is what `order[k]` was."""
    number = np.argsort(order)
    source, target = number[arc_sources(network.graph)], number[network.graph.target]
    graph, arcs = (
        make_graph(network.servers, len(order), np.column_stack((source, target))),
        np.lexsort((target, source)),
    )
    return replace(
        network,
        graph=graph._replace(metrics=network.graph.metrics_of(arcs)),
        nodes=network.nodes[order],
        names=tuple(str(network.label(node)) for node in order.tolist()),
        links=None if network.links is None else network.links[arcs],
        attributes={key: tuple(values[node] for node in order.tolist()) for key, values in network.attributes.items()},
        gone=None if network.gone is None else network.gone[order],
        standby=None if network.standby is None else network.standby[order],
        stated=network.stated._replace(lacking={}),
        first_order=number if network.first_order is None else number[network.first_order],
    )


def _mix(bits: np.ndarray) -> np.ndarray:
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)


def _digest(rows: np.ndarray) -> np.ndarray:
    digest = np.zeros(len(rows), np.uint64)
    for column in rows.T:  # by rank, so that units do not matter
        digest = _mix(digest + np.unique(column, return_inverse=True)[1].astype(np.uint64))
    return digest


@kernel
def _meet(graph: Graph, roots: Ints, seen: np.ndarray, order: Ints) -> None:
    head = tail = 0
    for root in roots:
        if not seen[root]:
            seen[root], order[tail] = True, root
            tail += 1
        while head < tail:
            for other in graph.target[graph.start[order[head]] : graph.start[order[head] + 1]]:
                if not seen[other]:
                    seen[other], order[tail] = True, other
                    tail += 1
            head += 1
