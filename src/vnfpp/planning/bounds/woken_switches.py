"""The switches that a plan must wake, on any graph.

ECMP wakes a whole class of the folded graph or none of it, so a class counts with the idle power of all its members.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vnfpp.network.graph import arc_sources
from vnfpp.planning.context import MOST_CELLS, Context
from vnfpp.planning.tuning import TINY
from vnfpp.problem.ends import NO_END
from vnfpp.runtime.arrays import Floats, Ints

ROOT = 0  # the barrier that costs nothing, and is always awake


class Switches(NamedTuple):
    """A tree of barriers. A barrier is a set of switches, one of which is awake if any server behind it is linked up.

    A server is linked up if it exchanges traffic with an end or, where no service has one, with another server.
    """

    last: Ints  # per server: the last barrier on the way to it
    parent: Ints  # per barrier
    power: Floats  # of its cheapest class
    inflow: Floats  # the most traffic that can reach it from the ends
    at_ends: float  # the least idle power of the ends, which no other figure here includes
    between_ends: float  # the least that the dearest pair of ends needs to be joined
    between_racks: float  # the least that a leg from one rack to another wakes
    inflow_without: Callable[[Ints], Floats] | None = None  # `inflow`, once some nodes have failed


def woken_switches(context: Context) -> Switches:
    folded, ends = context.folded, context.folded.class_of[context.problem.ends.nodes]
    power = folded.members * folded.nodes["idle_power"] * (np.arange(len(folded.nodes)) >= context.network.servers)
    if len(ends) and not len(context.problem.named_ends.nodes):
        return Switches(*_own_switches(context, power), 0.0, 0.0, 0.0)
    at_ends = _power_at_ends(context, power)
    power[ends] = 0
    # An arc costs the power of the class that it enters. Links of several kinds between two classes are one arc.
    joined = sparse.csr_array(
        (np.ones(len(folded.graph.target)), folded.graph.target, folded.graph.start), (len(power),) * 2, copy=True
    )
    joined.sum_duplicates()
    graph = sparse.csr_array((power[joined.indices] + TINY, joined.indices, joined.indptr), joined.shape)
    if len(ends):
        last, parent, powers, inflow_without = _barriers_from_ends(context, graph, power)
        return Switches(
            last, parent, powers, inflow_without(ends[:0]), at_ends, _between_ends(context, graph), 0.0, inflow_without
        )
    return Switches(*_only_neighbours(context, graph, power), at_ends, 0.0, _between_racks(context, graph))


def _power_at_ends(context: Context, power: Floats) -> float:
    """Of several gateways, those are surely awake that are among the nearest to every usable server, or else one."""
    ends, sure = context.problem.ends.stations(context.folded), np.zeros(len(power), bool)
    by_side, usable = context.problem.ends.nearest(context.folded), np.flatnonzero(context.usable)
    for end, stations in enumerate(ends):
        if len(stations) == 1:
            sure[stations] = True
        else:
            sets = [nearest[end].at(usable) for nearest in by_side]
            uses = sum(np.bincount(own.nodes, minlength=len(power)) for own in sets)
            sure |= uses == sum(len(own.start) - 1 for own in sets) * context.folded.members
    one_more = max((power[stations].min() for stations in ends if not sure[stations].any()), default=0.0)
    return float(power[sure].sum() + one_more)


def _barriers_from_ends(
    context: Context, graph: sparse.csr_array, power: Floats
) -> tuple[Ints, Ints, Floats, Callable[[Ints], Floats]]:
    """A layering partition: classes that are equally many hops from the ends, and joined by ways that come no nearer.

    Every way from an end to one of them, or to what lies behind them, enters one of them from the layer before.
    """
    ends = context.folded.class_of[context.problem.ends.nodes]
    hops, before, _ = csgraph.dijkstra(graph, indices=ends, unweighted=True, min_only=True, return_predecessors=True)
    depth = int(hops[np.isfinite(hops)].max())
    last, own_barrier, parents, powers = np.full(len(power), ROOT), np.full(len(power), ROOT), [ROOT], [0.0]
    for layer in range(1, depth + 1):
        members = np.flatnonzero(hops == layer)
        last[members] = last[before[members]]
        if layer > 32 or not power[members].any():  # each takes a pass over the graph
            continue
        beyond = np.flatnonzero(hops >= layer)
        part = csgraph.connected_components(graph[beyond][:, beyond], directed=False)[1][hops[beyond] == layer]
        _, first, group = np.unique(part, return_index=True, return_inverse=True)
        cheapest = np.full(len(first), np.inf)
        np.minimum.at(cheapest, group, power[members])
        costs = cheapest > 0  # a set with a server in it is no barrier
        number = len(parents) + np.cumsum(costs) - 1
        parents += last[members[first[costs]]].tolist()
        powers += cheapest[costs].tolist()
        own_barrier[members] = np.where(costs[group], number[group], ROOT)
        last[members] = np.where(costs[group], number[group], last[members])

    def inflow_without(failed: Ints) -> Floats:
        inflows = np.bincount(own_barrier, _inflow(context, hops, failed), len(parents))
        return np.where(np.arange(len(parents)) == ROOT, np.inf, inflows)

    return last[: context.network.servers], np.array(parents), np.array(powers), inflow_without


def _inflow(context: Context, hops: Floats, failed: Ints) -> Floats:
    """Per class: the most that its members can pass, of what comes from the layer before."""
    network, class_of = context.network, context.folded.class_of
    source, target = arc_sources(network.graph), network.graph.target
    of_nodes, rates, _ = context.throughput(network.counts_bits)
    onward = (hops[class_of[source]] < hops[class_of[target]]) & ~np.isin(source, failed) & ~np.isin(target, failed)
    arriving = np.bincount(target[onward], rates[onward], len(class_of))
    return np.bincount(class_of, np.minimum(arriving, of_nodes)).astype(float)


def _own_switches(context: Context, power: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """With the default gateways, a server wakes a class of switches. Servers that share any have one barrier."""
    graph, servers = context.folded.graph, context.network.servers
    arcs = np.unique(np.column_stack((arc_sources(graph), graph.target))[: graph.start[servers]], axis=0)
    server, switch = arcs[arcs[:, 1] >= servers].T
    joined = sparse.csr_array((np.ones(len(server)), (server, switch)), (len(power),) * 2)
    part = csgraph.connected_components(joined, directed=False)[1][:servers]
    last = 1 + np.unique(part, return_inverse=True)[1]
    powers = np.append(0.0, np.full(last.max(), np.inf))
    np.minimum.at(powers, last[arcs[:, 0]], power[arcs[:, 1]])
    powers[np.isinf(powers)] = 0  # of servers that have lost their links
    return last, np.full(len(powers), ROOT), powers, np.full(len(powers), np.inf)


def _only_neighbours(context: Context, graph: sparse.csr_array, power: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """With no ends, a server's one neighbour is its barrier."""
    servers = context.network.servers
    has_one = np.diff(graph.indptr)[:servers] == 1
    neighbours, number = np.unique(graph.indices[graph.indptr[:servers][has_one]], return_inverse=True)
    last = np.full(servers, ROOT)
    last[has_one] = np.where(power[neighbours[number]] > 0, number + 1, ROOT)
    powers = np.append(0.0, power[neighbours])
    return last, np.full(len(powers), ROOT), powers, np.full(len(powers), np.inf)


def _between_ends(context: Context, graph: sparse.csr_array) -> float:
    """Of the pairs in which each end is one node."""
    ends = context.problem.ends
    station = ends.reduced(np.minimum, context.folded.class_of, NO_END)
    pairs = np.unique(station[ends.of_service[(ends.of_service >= ends.with_several).all(axis=1)]], axis=0)
    pairs = pairs[: MOST_CELLS // graph.shape[0]]
    origins, row = np.unique(pairs[:, 0], return_inverse=True)
    return float(csgraph.dijkstra(graph, indices=origins)[row, pairs[:, 1]].max()) if len(pairs) else 0.0


def _between_racks(context: Context, graph: sparse.csr_array) -> float:
    """Each class goes with its nearest server. The cheapest way has an arc whose classes go with two racks."""
    servers = np.flatnonzero(context.usable)
    cost, _, nearest = csgraph.dijkstra(graph, indices=servers, min_only=True, return_predecessors=True)
    a, b = graph.nonzero()
    a, b = a[np.isfinite(cost[a])], b[np.isfinite(cost[a])]
    ways = (cost[a] + cost[b])[context.rack[nearest[a]] != context.rack[nearest[b]]]
    return float(ways.min()) if len(ways) else 0.0
