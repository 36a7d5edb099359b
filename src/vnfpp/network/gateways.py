"""Where traffic enters and leaves: of several gateways, the nearest by hops, and all that are as near."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vnfpp.limits import require_memory
from vnfpp.network.graph import Graph
from vnfpp.runtime.arrays import Ints, offsets
from vnfpp.runtime.jit import kernel, view
from vnfpp.runtime.tuples_by_reference import by_reference

_UNREACHED = 2**30
_MANY = 16  # gateways, from which their table of hops may not fit in memory


@by_reference
class Gateways(NamedTuple):
    """End e has the stations `stations[start[e]:start[e + 1]]`. The ends with several come first."""

    start: Ints
    stations: Ints
    nearest: Ints  # (states of the network, ends with several, places): a further end, made of those that it uses


@view
def gateways_used(gateways: Gateways, state: int, end: int, place: int) -> Ints:
    """Those that share a place's traffic equally. There are none if it is cut off from them all."""
    used = gateways.nearest[state, end, place] if end < gateways.nearest.shape[1] else end
    return gateways.stations[gateways.start[used] : gateways.start[used + 1]]


def make_gateways(ends: Sequence[Ints], nearest: Sequence[Sequence[np.ndarray]], places: int) -> Gateways:
    """`ends` are stations. `nearest` has the result of `nearest_members` for each state and each end with several."""
    lists, table = list(ends), np.zeros((len(nearest), len(nearest[0]), places), np.int32)
    numbers: dict[bytes, int] = {}
    for state, own in enumerate(nearest):
        for end, is_nearest in enumerate(own):
            choices, choice = _distinct_columns(is_nearest)
            for stations in (used := [ends[end][members] for members in choices]):
                if numbers.setdefault(stations.tobytes(), len(lists)) == len(lists):
                    lists.append(stations)
            table[state, end] = np.array([numbers[stations.tobytes()] for stations in used])[choice]
    stations = np.concatenate([np.zeros(0, np.int64), *lists]).astype(np.int32)
    return Gateways(offsets(np.array([len(own) for own in lists], np.int64)), stations, table)


def _distinct_columns(flags: np.ndarray) -> tuple[np.ndarray, Ints]:
    packed = np.ascontiguousarray(np.packbits(flags, axis=0).T)
    _, first, number = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True, return_inverse=True)
    return flags.T[first], number


def nearest_members(graph: Graph, members: Ints) -> np.ndarray:
    """(members, servers): whether no other member is fewer hops from the server."""
    nodes = len(graph.start) - 1
    if len(members) > _MANY:
        require_memory(5 * len(members) * nodes, f"an end with {len(members):,} gateways", "List fewer.")
    hops = np.full((len(members), nodes), _UNREACHED, np.int32)
    _count_hops(graph, members.astype(np.int64), np.empty(nodes, np.int32), hops)
    hops = hops[:, : graph.servers]
    return (hops == hops.min(axis=0)) & (hops < _UNREACHED)


@kernel
def _count_hops(graph: Graph, roots: Ints, queue: Ints, table: Ints) -> None:
    for k, root in enumerate(roots):
        hops, head, tail = table[k], 0, 1
        hops[root], queue[0] = 0, root
        while head < tail:
            node = queue[head]
            head += 1
            for other in graph.target[graph.start[node] : graph.start[node + 1]]:
                if hops[other] == _UNREACHED:
                    hops[other], queue[tail] = hops[node] + 1, other
                    tail += 1
