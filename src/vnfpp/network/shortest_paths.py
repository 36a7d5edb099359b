"""How far nodes are from each other: by the sum of their links' metrics, or by hops where those are all equal.

Routes, gateways and forwarding tables take their distances from here, and so failures, the simulator and the bounds do.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.network.graph import Graph
from vnfpp.runtime.arrays import Ints, Records, record
from vnfpp.runtime.jit import inline, subroutine, view
from vnfpp.runtime.tuples_by_reference import by_reference

FROM_ROOT, TO_ROOT = 0, 1  # the way that packets go, which is also the column of `Graph.metrics` to grow a search by
NO_GOAL = -1
# A node's distance is valid while its stamp is that of the search.
_MARK = record(stamp=np.int64, distance=np.int64)
_ENTRY = record(distance=np.int64, node=np.int64)
_BLOCKED = -(2**62)  # a distance that is next to no other


@by_reference
class Distances(NamedTuple):
    """One thread's searches. Each has a higher stamp than the last, so that nothing need be cleared."""

    marks: Records  # (2, nodes): by the way
    queues: Ints  # (3, nodes)
    heap: Records  # empty where hops count


def make_distances(graph: Graph) -> Distances:
    nodes = len(graph.start) - 1
    heap = np.zeros(nodes + len(graph.target) if len(graph.metrics) else 0, _ENTRY)
    return Distances(np.zeros((2, nodes), _MARK), np.zeros((3, nodes), np.int32), heap)


@inline
def block(found: Distances, node: int, stamp: int) -> None:
    """The search with this stamp will take the node as seen from both ends, and so never enter it."""
    for way in (FROM_ROOT, TO_ROOT):
        found.marks[way, node].stamp, found.marks[way, node].distance = stamp, _BLOCKED


@inline
def leads_nearer(graph: Graph, found: Distances, way: int, stamp: int, node: int, arc: int) -> bool:
    """Whether one of a node's arcs is on a shortest path between it and the roots."""
    own, other = found.marks[way, node], found.marks[way, graph.target[arc]]
    length = graph.metrics[arc, 1 - way] if len(graph.metrics) else 1
    return bool(other.stamp == stamp and other.distance + length == own.distance)


@view
def nearest_first(graph: Graph, found: Distances, roots: Ints, way: int, stamp: int) -> Ints:
    """Mark each node with its distance from, or to, the nearest of some distinct roots. Returns those reached."""
    if len(graph.metrics):
        return found.queues[way, : _by_metric(graph, found, roots, way, stamp, NO_GOAL)]
    return found.queues[way, : _by_hops(graph, found, roots, way, stamp)]


@subroutine
def _by_hops(graph: Graph, found: Distances, roots: Ints, way: int, stamp: int) -> int:
    marks, queue, head, tail = found.marks[way], found.queues[way], 0, len(roots)
    for k, root in enumerate(roots):
        marks[root].stamp, marks[root].distance, queue[k] = stamp, 0, root
    while head < tail:
        node = queue[head]
        head += 1
        for other in graph.target[graph.start[node] : graph.start[node + 1]]:
            if marks[other].stamp != stamp:
                marks[other].stamp, marks[other].distance, queue[tail] = stamp, marks[node].distance + 1, other
                tail += 1
    return tail


@subroutine
def _by_metric(graph: Graph, found: Distances, roots: Ints, way: int, stamp: int, goal: int) -> int:
    """Dijkstra's search. On the way to a goal, it leaves out dead ends, which most servers are."""
    marks, heap, size, settled = found.marks[way], found.heap, 0, 0
    for root in roots:
        marks[root].stamp, marks[root].distance = stamp, 0
        size = _push(heap, size, 0, root)
    while size:
        distance, node = heap[0].distance, heap[0].node
        size = _pop(heap, size)
        if distance > marks[node].distance:  # a shorter way was found since
            continue
        found.queues[way, settled] = node
        settled += 1
        if node == goal:
            break
        for arc in range(graph.start[node], graph.start[node + 1]):
            other, through = graph.target[arc], distance + graph.metrics[arc, way]
            if goal != NO_GOAL and graph.start[other + 1] - graph.start[other] == 1 and other != goal:
                continue
            if marks[other].stamp != stamp or through < marks[other].distance:
                marks[other].stamp, marks[other].distance = stamp, through
                size = _push(heap, size, through, other)
    return settled


@inline
def _push(heap: Records, size: int, distance: int, node: int) -> int:
    place = size
    while place and heap[(place - 1) // 2].distance > distance:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place].distance, heap[place].node = distance, node
    return size + 1


@inline
def _pop(heap: Records, size: int) -> int:
    last, place = size - 1, 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        if child + 1 < last and heap[child + 1].distance < heap[child].distance:
            child += 1
        if heap[child].distance >= heap[last].distance:
            break
        heap[place], place = heap[child], child
    heap[place] = heap[last]
    return last


@view
def between_by_metric(graph: Graph, found: Distances, start: int, end: int, stamp: int) -> Ints:
    """Mark the nodes that are nearer to `end` than `start` is, as TO_ROOT. Returns them, from `end` to `start`."""
    root = found.queues[2, :1]
    root[0] = end
    return found.queues[TO_ROOT, : _by_metric(graph, found, root, TO_ROOT, stamp, start)]


@inline
def between_by_hops(graph: Graph, found: Distances, start: int, end: int, stamp: int) -> None:
    """Mark the nodes on the shortest paths with their hops to `end`, as TO_ROOT, by a search from both ends."""
    marks, queues = found.marks, found.queues
    for way, root in enumerate((start, end)):
        marks[way, root].stamp, marks[way, root].distance, queues[way, 0] = stamp, 0, root
    on_path, met = queues[2], 0
    way, head, tail, other_head, other_tail = FROM_ROOT, 0, 1, 0, 1
    while met == 0:
        if tail - head > other_tail - other_head:  # grow the smaller frontier
            way, head, tail, other_head, other_tail = 1 - way, other_head, other_tail, head, tail
        frontier, head = queues[way, head:tail], tail
        for node in frontier:
            for other in graph.target[graph.start[node] : graph.start[node + 1]]:
                mark = marks[way, other]
                if mark.stamp != stamp:
                    mark.stamp, mark.distance = stamp, marks[way, node].distance + 1
                    queues[way, tail] = other
                    tail += 1
                    if marks[1 - way, other].stamp == stamp:
                        on_path[met] = other
                        met += 1
    done = 0
    while done < met:  # carry the distances from the meeting points back to the start
        node = on_path[done]
        done += 1
        for other in graph.target[graph.start[node] : graph.start[node + 1]]:
            ahead, behind = marks[FROM_ROOT, other], marks[TO_ROOT, other]
            if ahead.stamp == stamp != behind.stamp and ahead.distance == marks[FROM_ROOT, node].distance - 1:
                behind.stamp, behind.distance = stamp, marks[TO_ROOT, node].distance + 1
                on_path[met] = other
                met += 1
