"""Folding: switches that ECMP must load equally become one node.

Colour refinement, with each server and each end of a service its own colour, gives classes whose members all have the
same number of links of each kind into each other class. Members are then equally far from every server, and a flow
that starts at a server reaches them in equal parts. So routes on the graph of classes are exact, on any network.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnfpp.network.graph import LINK, Graph, Network, arc_sources, link_columns, reverse_arcs
from vnfpp.runtime.arrays import Ints, Records, offsets

PLAIN = -1  # a link that neither queues nor delays


class Wires(NamedTuple):
    """The classes of link directions that queue or delay."""

    links: Records
    members: Ints
    of_folded_arc: Ints  # or PLAIN. Empty, like the rest, where all links are
    of_arc: Ints  # likewise, per arc of the network


class Folded(NamedTuple):
    """The graph of classes. Servers keep their numbers. Two classes have an arc for each kind of link between them."""

    graph: Graph
    links: Ints  # per arc: how many links each member has into the target class
    members: Ints  # per class: how many nodes it stands for
    nodes: Records  # per class: the hardware of each member
    class_of: Ints  # per node of the network
    wires: Wires


def fold(network: Network, apart: Sequence[int] | Ints = ()) -> Folded:
    """`apart` are switches at which traffic starts or ends, so that each needs a class of its own."""
    kinds = _kinds_of_link(network)
    return _quotient(network, _refine(network, kinds, np.asarray(apart, np.int64)), kinds)


def unfolded(network: Network) -> Folded:
    """Each node as its own class and each link plain, for routes that name real switches."""
    plain = replace(network, links=None)
    return _quotient(plain, np.arange(len(network.nodes)), _kinds_of_link(plain))


def _colours(*columns: np.ndarray) -> Ints:
    """Number the distinct rows of some columns."""
    colour = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if (column != column[:1]).any():  # most are the same all the way down
            values, own = np.unique(column, return_inverse=True)
            colour = np.unique(colour * len(values) + own, return_inverse=True)[1]
    return colour


def _kinds_of_link(network: Network) -> Ints:
    """Per arc. Links of one kind are equal in both directions."""
    if not (columns := link_columns(network)):
        return np.zeros(len(network.graph.target), np.int64)
    one_way = _colours(*columns)
    return _colours(one_way, one_way[reverse_arcs(network.graph)])


def _refine(network: Network, kinds: Ints, apart: Ints) -> Ints:
    servers, start, target, _ = network.graph
    class_of, own = np.arange(len(network.nodes)), np.full(len(network.nodes), -1)
    if servers == len(class_of):
        return class_of
    own[apart] = apart
    # A sum of random 64-bit tags stands for the multiset of a switch's links and its neighbours' colours.
    rng, arcs = np.random.default_rng(0), slice(start[servers], None)
    tags = rng.integers(2**63, size=len(class_of))
    factors = (rng.integers(2**63, size=kinds.max(initial=0) + 1) | 1)[kinds[arcs]]
    hardware = network.nodes[servers:]
    colour, classes = _colours(own[servers:], *(hardware[field] for field in hardware.dtype.names or ())), 0
    while True:
        first = np.unique(colour, return_index=True)[1]
        class_of[servers:] = servers + np.argsort(np.argsort(first))[colour]  # in order of first member
        if len(first) == classes:
            return class_of
        classes = len(first)
        sums = offsets(tags[class_of[target[arcs]]] * factors)
        colour = _colours(colour, np.diff(sums[start[servers:] - start[servers]]))


def _quotient(network: Network, class_of: Ints, kinds: Ints) -> Folded:
    _, first, members = np.unique(class_of, return_index=True, return_counts=True)
    node = arc_sources(network.graph)
    source, target = class_of[node], class_of[network.graph.target]
    keys = (source * len(first) + target) * (kinds.max(initial=0) + 1) + kinds
    # The first member speaks for its class. A link inside a class is on no shortest path to a server.
    spoken = np.flatnonzero((first[source] == node) & (source != target))
    distinct, example, links = np.unique(keys[spoken], return_index=True, return_counts=True)
    arcs = spoken[example]
    start = offsets(np.bincount(source[arcs], minlength=len(first)))
    graph = Graph(network.servers, start, target[arcs].astype(np.int32), network.graph.metrics_of(arcs))
    wires = Wires(np.zeros(0, LINK), *[np.zeros(0, np.int32)] * 3)
    if network.links is not None and len(arcs):
        hardware = network.links[arcs]
        wired = np.isfinite(hardware["rate"]) | (hardware["delay"] > 0)
        number = np.where(wired, np.cumsum(wired) - 1, PLAIN).astype(np.int32)
        of_arc = np.where(source != target, number[np.searchsorted(distinct, keys).clip(max=len(arcs) - 1)], PLAIN)
        wires = Wires(hardware[wired], (links * members[source[arcs]])[wired], number, of_arc)
    return Folded(graph, links.astype(np.int32), members, network.nodes[first], class_of, wires)
