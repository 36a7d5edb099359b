"""Where demand has fallen: choose the surplus replicas to stop, so that whole servers fall empty."""

import heapq
from collections import Counter

import numpy as np

from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.context import Context
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas, vnf_of_each
from vnfpp.runtime.arrays import Ints

_FULLEST_AFTER_CONSOLIDATION = 0.96  # fuller servers can rarely be packed without further starts


def consolidate(context: Context, selection: Selection, now: Replicas, needed: Ints, starts: int) -> Replicas | None:
    """`needed` replicas of each VNF, with a gap for each that must move. None if that changes nothing."""
    closed = _servers_to_close(context, selection, now, needed, starts)
    if not closed and (needed == now.counts).all():
        return None
    # Each VNF drops its replicas on closed servers first, and then those on the emptiest.
    vnf, gone, fill = vnf_of_each(now), np.isin(now.server, closed), np.bincount(now.server)[now.server]
    first_to_drop = np.lexsort((fill, ~gone, vnf))
    position, surplus = np.arange(len(vnf)) - now.first[vnf], now.counts - needed
    kept = np.sort(first_to_drop[position >= surplus[vnf]])
    return make_replicas(needed, np.where(gone, UNPLACED, now.server)[kept])


def _servers_to_close(context: Context, selection: Selection, now: Replicas, needed: Ints, starts: int) -> list[int]:
    """Those that cost the fewest starts for their power go first, while `starts` and the room on the rest last."""
    capacities, surplus = context.problem.capacities, (now.counts - needed).tolist()
    held: dict[int, Counter[int]] = {}
    for vnf, server in zip(vnf_of_each(now).tolist(), now.server.tolist(), strict=True):
        held.setdefault(server, Counter())[vnf] += 1
    demand = needed @ context.problem.sizes.astype(float)
    room, closed = capacities[list(held)].sum(axis=0, dtype=float), []

    def starts_to_close(server: int) -> int:
        return sum(max(count - surplus[vnf], 0) for vnf, count in held[server].items())

    def entry(server: int) -> tuple[float, float, int]:
        return starts_to_close(server) / selection.power[server], -selection.cost[server], server

    queue = [entry(server) for server in held]
    heapq.heapify(queue)
    while queue:
        price, _, server = heapq.heappop(queue)
        if entry(server)[0] > price:  # others have used up the surplus since
            heapq.heappush(queue, entry(server))
            continue
        cost = starts_to_close(server)
        rest_suffices = (demand <= _FULLEST_AFTER_CONSOLIDATION * (room - capacities[server])).all()
        if cost == 0 or (cost <= starts and rest_suffices):
            starts, room = starts - cost, room - capacities[server]
            closed.append(server)
            for vnf, count in held[server].items():
                surplus[vnf] = max(surplus[vnf] - count, 0)
    return closed
