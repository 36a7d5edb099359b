"""ECMP routes, read from forwarding tables or found by a search, behind a bounded memo."""

from typing import NamedTuple

import numpy as np

from vnfpp.network.forwarding import Forwarding, next_ports
from vnfpp.network.graph import Graph, anchors, arc_sources, reverse_arcs
from vnfpp.network.racks import rack_switches
from vnfpp.network.shortest_paths import (
    FROM_ROOT,
    TO_ROOT,
    Distances,
    between_by_hops,
    between_by_metric,
    block,
    leads_nearer,
    make_distances,
)
from vnfpp.network.symmetry import PLAIN, Folded
from vnfpp.runtime.arrays import Ints, Records, record, wide
from vnfpp.runtime.jit import inline, kernel, prefetch, subroutine, view
from vnfpp.runtime.tuples_by_reference import by_reference

# A route is a list of steps, each after all those that feed it. `share` of the packets reach `node` from `previous`,
# which is -1 at the start. A link that queues or delays is a step of its own, numbered after the nodes.
STEP = record(node=np.int32, previous=np.int32, share=np.float64)
_SLOT = record(key=np.int64, first=np.int32, stop=np.int32)
_MEMO = record(routes=np.int64, steps=np.int64, searches=np.int64)
_MAX_ROUTES = 2**20
_STEPS_PER_ROUTE = 8
# A route's key is its two anchors, with a detour's number in the bits that these leave free.
MOST_DETOURS, MOST_NODES_WITH_DETOURS = 2**12, 2**20


@by_reference
class _Finder(NamedTuple):
    graph: Graph
    links: Ints
    wires: Ints  # per arc: the number of its link's step, or PLAIN. Empty where all links are
    forwarding: Forwarding  # empty: search instead
    distances: Distances
    shares: np.ndarray


@by_reference
class Router(NamedTuple):
    """One thread's routes. They are kept per pair of anchors, which many pairs of servers share."""

    anchor: Ints  # per node
    rack_switch: Ints  # per server. Between two that share one, the route is that switch alone
    access: Ints  # (nodes, 2): the steps of the link up to the anchor and down from it, or PLAIN. Empty like `wires`
    slots: Records
    steps: Records
    memo: Records
    finder: _Finder


class Detour(NamedTuple):
    """Nodes that a route must avoid. Routes are remembered by `number`, from 1 to below MOST_DETOURS."""

    number: int
    blocked: Ints


def _memo_routes(servers: int) -> int:
    return min(_MAX_ROUTES, 1 << (64 * servers).bit_length())


def router_bytes(servers: int) -> int:
    return _memo_routes(servers) * (2 * _SLOT.itemsize + _STEPS_PER_ROUTE * STEP.itemsize) + 120 * servers


def make_router(folded: Folded, forwarding: Forwarding, routes: int | None = None) -> Router:
    """`routes`, a power of two, is how many routes the memo holds before it starts afresh."""
    graph, nodes = folded.graph, len(folded.nodes)
    anchor = np.append(anchors(graph), np.arange(graph.servers, nodes)).astype(np.int32)
    pairs = len(np.flatnonzero(np.bincount(anchor))) ** 2
    routes = routes or min(_memo_routes(graph.servers), 1 << pairs.bit_length())
    wires = np.where(folded.wires.of_folded_arc == PLAIN, PLAIN, nodes + folded.wires.of_folded_arc).astype(np.int32)
    access = np.full((nodes if len(wires) else 0, 2), PLAIN, np.int32)
    if len(wires):
        hanging = np.flatnonzero(anchor != np.arange(nodes))
        up = graph.start[hanging]
        access[hanging] = np.column_stack((wires[up], wires[reverse_arcs(graph)[up]]))
    return Router(
        anchor,
        np.arange(graph.servers, dtype=np.int32) if len(wires) or len(graph.metrics) else _sole_rack_switches(graph),
        access,
        np.zeros(2 * routes, _SLOT),
        np.zeros(_STEPS_PER_ROUTE * routes + longest_route(graph), STEP),
        np.zeros(1, _MEMO),
        _Finder(graph, folded.links, wires, forwarding, make_distances(graph), np.zeros(nodes)),
    )


def _sole_rack_switches(graph: Graph) -> Ints:
    """Each server's rack switch, or itself if it has another way as short to another server of its rack."""
    rack_switch, nodes = rack_switches(graph).astype(np.int32), len(graph.start)
    source, target = (ends[: graph.start[graph.servers]] for ends in (arc_sources(graph), graph.target))
    own, beyond = rack_switch[source], np.append(rack_switch, np.full(nodes - len(rack_switch), -1))[target]
    _, pair, count = np.unique(np.where(target == own, source, own) * np.int64(nodes) + target, False, True, True)
    doubtful = source[(count[pair] > 1) | (beyond == own)]
    rack_switch[doubtful] = doubtful
    return rack_switch


def longest_route(graph: Graph) -> int:
    return len(graph.target) + 5


def route(router: Router, a: int, b: int, detour: Detour | None = None) -> Records:
    """The steps from server a to server b, both included."""
    steps = np.zeros(longest_route(router.finder.graph), STEP)
    return steps[: _route(router, a, b, detour, steps)].copy()


@kernel
def _route(router: Router, a: int, b: int, detour: Detour | None, steps: Records) -> int:
    return route_around(router, a, b, detour, steps)


@subroutine
def whole_route(router: Router, a: int, b: int, steps: Records) -> int:
    """Write the steps from node a to node b, and return their number."""
    return route_around(router, a, b, None, steps)


@inline
def route_around(router: Router, a: int, b: int, detour: Detour | None, steps: Records) -> int:
    """`whole_route` without some nodes. A way must be left, and the router must have no forwarding tables."""
    _set(steps[0], a, -1, 1.0)
    count = 1
    if a != b:
        if router.anchor[a] != a:
            count = _hop(steps, count, a, router.access[a, 0] if len(router.access) else PLAIN, router.anchor[a], 1.0)
        if router.anchor[a] != router.anchor[b]:
            for step in _remembered(router, a, b, detour)[1:]:
                steps[count] = step
                count += 1
        if router.anchor[b] != b:
            count = _hop(steps, count, router.anchor[b], router.access[b, 1] if len(router.access) else PLAIN, b, 1.0)
    return count


@inline
def _hop(steps: Records, count: int, node: int, wire: int, other: int, share: float) -> int:
    """Add the way from a node to its neighbour, and return the new number of steps."""
    if wire != PLAIN:
        _set(steps[count], wire, node, share)
        count, node = count + 1, wire
    _set(steps[count], other, node, share)
    return count + 1


@inline
def _set(step: np.record, node: int, previous: int, share: float) -> None:
    step.node, step.previous, step.share = node, previous, share


@view
def between_anchors(router: Router, a: int, b: int) -> Records:
    """The steps from a's anchor to b's, which must differ. The view is valid until the next call."""
    return _remembered(router, a, b, None)


@view
def _remembered(router: Router, a: int, b: int, detour: Detour | None) -> Records:
    key = _key(router, a, b) + _key_of_detour(detour)
    slot = _slot(router.slots, key)
    if slot.key != key:
        memo = router.memo[0]
        room = len(router.steps) - memo.steps
        if 2 * memo.routes >= len(router.slots) or room <= len(router.finder.graph.target):
            for stale in router.slots:
                stale.key = 0
            memo.routes = memo.steps = 0
            slot = _slot(router.slots, key)
        memo.routes += 1
        memo.searches += 1
        slot.key, slot.first = key, memo.steps
        start, end = router.anchor[a], router.anchor[b]
        _block(router.finder, detour, memo.searches)
        memo.steps += _trace(router.finder, start, end, b, memo.searches, router.steps[memo.steps :])
        slot.stop = memo.steps
    return router.steps[slot.first : slot.stop]


@inline
def _key_of_detour(detour: Detour | None) -> int:
    return 0 if detour is None else detour.number * MOST_NODES_WITH_DETOURS


@inline
def _block(finder: _Finder, detour: Detour | None, stamp: int) -> None:
    if detour is not None:
        for node in detour.blocked:
            block(finder.distances, node, stamp)


@inline
def expect_route(router: Router, a: int, b: int, imminent: bool) -> None:
    """Fetch a route from memory ahead of its use: first its slot, and once that has come, its steps."""
    home = _home(router.slots, _key(router, a, b))
    if imminent:
        prefetch(router.steps, router.slots[home].first)
        prefetch(router.steps, router.slots[home].stop - 1)
    else:
        prefetch(router.slots, home)


@inline
def _key(router: Router, a: int, b: int) -> int:
    return (wide(router.anchor[np.uint32(a)]) << 32) | router.anchor[np.uint32(b)]


@inline
def _home(slots: Records, key: int) -> int:
    return wide((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(40)) & (len(slots) - 1)


@view
def _slot(slots: Records, key: int) -> np.record:
    index, mask = _home(slots, key), len(slots) - 1
    while slots[index].key != key and slots[index].key != 0:
        index = (index + 1) & mask
    return slots[index]


@subroutine
def _trace(finder: _Finder, start: int, end: int, server: int, stamp: int, steps: Records) -> int:
    """Split one unit of flow over next hops from `start` to `end`, which is the anchor of `server`."""
    graph, found, shares = finder.graph, finder.distances, finder.shares
    by_metric = len(graph.metrics) > 0
    tabled = len(finder.forwarding.first) > 0 and server < graph.servers  # tables have no rows for switches
    # A node must have its whole share before it passes that on. By hops, it has once those met before it are done.
    met = farthest_last = found.queues[FROM_ROOT]
    if by_metric:
        farthest_last = between_by_metric(graph, found, start, end, stamp)
    elif not tabled:
        between_by_hops(graph, found, start, end, stamp)
    _set(steps[0], start, -1, 1.0)
    visits = found.marks[FROM_ROOT]
    visits[start].stamp, met[0], shares[start] = -stamp, start, 1.0
    done, tail, count = 0, 1, 1
    while True:
        node = farthest_last[-1 - done] if by_metric else met[done]
        done += 1
        if node == end:
            return count
        if visits[node].stamp != -stamp:
            continue
        ports = next_ports(finder.forwarding, node, server) if tabled else _downhill(finder, node, stamp)
        links = 0
        for port in ports:
            links += finder.links[graph.start[node] + port]
        for port in ports:
            arc = graph.start[node] + port
            other, share = graph.target[arc], shares[node] * finder.links[arc] / links
            count = _hop(steps, count, node, finder.wires[arc] if len(finder.wires) else PLAIN, other, share)
            if visits[other].stamp != -stamp:
                visits[other].stamp, shares[other], met[tail] = -stamp, 0.0, other
                tail += 1
            shares[other] += share


@view
def _downhill(finder: _Finder, node: int, stamp: int) -> Ints:
    """The ports that lead nearer to the end of the last search."""
    graph, ports, count = finder.graph, finder.distances.queues[2], 0
    for arc in range(graph.start[node], graph.start[node + 1]):
        if leads_nearer(graph, finder.distances, TO_ROOT, stamp, node, arc):
            ports[count] = arc - graph.start[node]
            count += 1
    return ports[:count]
