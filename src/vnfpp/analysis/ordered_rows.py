"""Forwarding rows as the authors count them: next hops are lists, in the order in which a search finds them."""

import numpy as np

from vnfpp.runtime.arrays import Ints, offsets
from vnfpp.runtime.jit import kernel, zero
from vnfpp.runtime.rng import mix


def count_ordered_rows(links: Ints, servers: int) -> int:
    """A node's ports are in the order of `links`. It takes time quadratic in the number of servers."""
    source, target = links.ravel(), links[:, ::-1].ravel()
    start = offsets(np.bincount(source))
    nodes = len(start) - 1
    target = target[np.argsort(source, kind="stable")]
    return _count(start, target, servers, np.zeros((2, nodes), np.int64), np.zeros((2, nodes), np.uint64))


@kernel
def _count(start: Ints, target: Ints, servers: int, scratch: Ints, lists: Ints) -> int:
    """`lists` holds a hash of each node's next hops, to this destination and the one before."""
    depth, queue, rows = scratch[0], scratch[1], 0
    for destination in range(servers):
        now, before = lists[destination % 2], lists[1 - destination % 2]
        zero(depth)
        zero(now)
        queue[0], depth[destination], size = destination, 1, 1
        for head in range(len(queue)):
            node = queue[head]
            for other in target[start[node] : start[node + 1]]:
                if depth[other] == 0:
                    queue[size], depth[other], size = other, depth[node] + 1, size + 1
                if depth[other] == depth[node] + 1:
                    now[other] = mix(now[other] + np.uint64(node + 1))
        for node in range(len(now)):
            rows += destination == 0 or now[node] != before[node]
    return rows
