"""Where demand has fallen: choose the surplus replicas to stop, so that whole servers fall empty."""

import heapq
from collections import Counter

import numpy as np

from vnfpp.planning.fleet import Fleet
from vnfpp.planning.site import Site
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas, vnf_of_each
from vnfpp.runtime.arrays import Ints

_FULLEST = 0.96  # of the servers that stay on


def consolidate(site: Site, fleet: Fleet, now: Replicas, needed: Ints, starts: int) -> Replicas | None:
    """`needed` replicas of each VNF, with a gap for each that must move. None if no server would close.

    The servers that cost the fewest starts for their power close first, while `starts` and the room on the rest last.
    """
    problem, vnf = site.problem, vnf_of_each(now)
    surplus, held = (now.counts - needed).tolist(), dict[int, Counter[int]]()
    for v, server in zip(vnf.tolist(), now.server.tolist(), strict=True):
        held.setdefault(server, Counter())[v] += 1
    demand = needed @ problem.services.rules.sizes.astype(float)
    room, closed = problem.capacities[list(held)].sum(axis=0, dtype=float), []

    def moves(server: int) -> int:
        return sum(max(count - surplus[v], 0) for v, count in held[server].items())

    heapq.heapify(queue := [(moves(server) / fleet.power[server], -fleet.cost[server], server) for server in held])
    while queue:
        price, tie, server = heapq.heappop(queue)
        if (cost := moves(server)) / fleet.power[server] > price:  # others have used up the surplus since
            heapq.heappush(queue, (cost / fleet.power[server], tie, server))
        elif cost == 0 or (cost <= starts and (demand <= _FULLEST * (room - problem.capacities[server])).all()):
            starts, room = starts - cost, room - problem.capacities[server]
            closed.append(server)
            for v, count in held[server].items():
                surplus[v] = max(surplus[v] - count, 0)
    if not closed:
        return None
    # Each VNF drops its replicas on closed servers first, and then those on the emptiest.
    gone, fill = np.isin(now.server, closed), np.bincount(now.server)[now.server]
    order = np.lexsort((fill, ~gone, vnf))
    kept = np.sort(order[np.arange(len(vnf)) - now.first[vnf] >= (now.counts - needed)[vnf]])
    return make_replicas(needed, np.where(gone, UNPLACED, now.server)[kept])
