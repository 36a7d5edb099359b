"""Folding: switches that ECMP must load equally become one node.

Colour refinement, with each server its own colour, gives classes whose members all have the same number of
links into each other class. Members are then equally far from every server, and a flow that starts at a server
reaches them in equal parts. So routes on the graph of classes are exact, on any network.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.network.graph import Graph, Network, arc_sources
from vnfpp.runtime.arrays import Ints, Records, offsets


class Folded(NamedTuple):
    """The graph of classes. Servers keep their numbers."""

    graph: Graph
    links: Ints  # per arc: how many links each member has into the target class
    members: Ints  # per class: how many nodes it stands for
    nodes: Records  # per class: the hardware of each member
    class_of: Ints  # per node of the network


def fold(network: Network) -> Folded:
    return _quotient(network, _refine(network))


def unfolded(network: Network) -> Folded:
    """Each node as its own class, for routes that name real switches."""
    return _quotient(network, np.arange(len(network.nodes)))


def _refine(network: Network) -> Ints:
    servers, start, target = network.graph
    class_of = np.arange(len(network.nodes))
    if servers == len(class_of):
        return class_of
    # A sum of random 64-bit tags stands for the multiset of a switch's neighbours' colours.
    tags = np.random.default_rng(0).integers(2**63, size=len(class_of))
    keys, classes = network.nodes[servers:], 0
    while True:
        _, first, colour = np.unique(keys, return_index=True, return_inverse=True)
        class_of[servers:] = servers + np.argsort(np.argsort(first))[colour]  # in order of first member
        if len(first) == classes:
            return class_of
        classes = len(first)
        around = np.add.reduceat(tags[class_of[target[start[servers] :]]], start[servers:-1] - start[servers])
        keys = np.rec.fromarrays([colour, around])


def _quotient(network: Network, class_of: Ints) -> Folded:
    _, first, members = np.unique(class_of, return_index=True, return_counts=True)
    source = arc_sources(network.graph)
    kept = first[class_of[source]] == source
    pairs = class_of[source[kept]] * len(first) + class_of[network.graph.target[kept]]
    arcs, links = np.unique(pairs, return_counts=True)
    source, target = np.divmod(arcs, len(first))
    between = source != target  # a link inside a class is on no shortest path to a server
    start = offsets(np.bincount(source[between], minlength=len(first)))
    graph = Graph(network.servers, start, target[between].astype(np.int32))
    return Folded(graph, links[between].astype(np.int32), members, network.nodes[first], class_of)
