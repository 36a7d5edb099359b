"""Filling a placement's gaps with the fewest starts, where running replicas may have to make way.

It is a depth-first search forwards in time, with one more start allowed in each round. A replica starts on a server
once it fits there, and before that those in its way move, each in the same manner. Limits are left to the caller.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.context import Context
from vnfpp.planning.replan.running import Running
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, make_replicas, vnf_of_each
from vnfpp.problem.rules.rule import NO_POOL, UNCLAIMED
from vnfpp.runtime.arrays import Flags, Ints

_WAY_SERVERS = 6  # of each sort for one replica: all those of a tiny site
_DROPPED = -2  # in the place of a server


class MakingWay:
    """Replicas are known by their index in `base`. If `careful`, each starts before the one that it replaces stops."""

    def __init__(
        self, context: Context, selection: Selection, running: Running, base: Replicas, fewest: Ints, careful: bool
    ) -> None:
        """`fewest` is how many replicas each VNF is taken to need. Any more may be dropped, at no start."""
        problem = context.problem
        self._context, self._cost, self.careful = context, selection.cost, careful
        self._vnf, self._server = vnf_of_each(base), base.server.copy()
        self._sizes, self._surplus = problem.sizes[self._vnf], base.counts - fewest
        self._has_no_spare_place = np.isin(context.pool, np.flatnonzero(context.room_in_pools(base.counts) <= 0))
        self._has_no_spare_place &= context.pool != NO_POOL
        self._gaps = np.flatnonzero(self._server == UNPLACED)
        self._movable, self._old = _match_running(running, self._vnf, self._server, context.network.servers)
        self._free = problem.capacities.copy()
        placed = self._server != UNPLACED
        np.subtract.at(self._free, self._server[placed], self._sizes[placed])
        if not careful:
            self._old[:] = UNPLACED
        np.subtract.at(self._free, self._old[self._old >= 0], self._sizes[self._old >= 0])
        self._nodes_left = 0.0

    def placements(self, most_starts: int, nodes: float) -> Iterator[Replicas]:
        """In rising order of the starts that they add, and none twice."""
        self._nodes_left = nodes
        largest_first = self._gaps[np.argsort(-self._sizes[self._gaps] @ self._context.scale, kind="stable")].tolist()
        orders, seen = [largest_first, largest_first[::-1]][: 2 if len(largest_first) > 1 else 1], set[bytes]()
        for starts in range(most_starts + 1):
            for order in orders:
                for _ in self._fill(order, starts):
                    kept = self._server != _DROPPED
                    if (key := np.sort((self._vnf * len(self._free) + self._server)[kept]).tobytes()) not in seen:
                        seen.add(key)
                        yield make_replicas(np.bincount(self._vnf[kept]), self._server[kept])

    # Each of the next three changes the state, yields the starts that are left, and then undoes its change.

    def _fill(self, gaps: list[int], starts: int) -> Iterator[int]:
        if self._nodes_left < 0:
            return
        if not gaps:
            yield starts
            return
        later = Counter(self._vnf[gaps[1:]].tolist())
        reserved = sum(max(count - int(self._surplus[vnf]), 0) for vnf, count in later.items())
        if starts >= reserved:
            for left in self._rehouse(gaps[0], starts - reserved):
                yield from self._fill(gaps[1:], left + reserved)

    def _rehouse(self, i: int, starts: int) -> Iterator[int]:
        """Drop a replica, or start it on some server. The one that it replaces then stops."""
        vnf, here = self._vnf[i], self._server[i]
        held = self._old[i] if here == UNPLACED else here  # where the one that it replaces takes up room
        if self._surplus[vnf] > 0:
            self._surplus[vnf], self._server[i] = self._surplus[vnf] - 1, _DROPPED
            self._release(i, held, 1)
            yield starts
            self._release(i, held, -1)
            self._surplus[vnf], self._server[i] = self._surplus[vnf] + 1, here
        if starts < 1 or self._nodes_left < 0 or (self.careful and here != UNPLACED and self._has_no_spare_place[vnf]):
            return
        stops_first, stops_after = (UNPLACED, held) if self.careful else (held, UNPLACED)
        waiting_at = here if self.careful else UNPLACED
        self._server[i] = waiting_at
        self._release(i, stops_first, 1)
        for server in self._servers_for(i, here, may_move_others=starts > 1):
            for left in self._clear(i, server, starts - 1):
                self._server[i] = server
                self._release(i, server, -1)
                self._release(i, stops_after, 1)
                yield left
                self._release(i, stops_after, -1)
                self._release(i, server, 1)
                self._server[i] = waiting_at
        self._release(i, stops_first, -1)
        self._server[i] = here

    def _clear(self, i: int, server: int, starts: int) -> Iterator[int]:
        """Make way for a replica on a server."""
        self._nodes_left -= 1
        lacking, in_the_way = self._sizes[i] > self._free[server], self._clashing(i, server)[:1]
        if not len(in_the_way) and not lacking.any():
            yield starts
            return
        if not len(in_the_way):
            in_the_way = np.flatnonzero(self._server == server)
            in_the_way = in_the_way[self._sizes[in_the_way][:, lacking].any(axis=1)]
        for other in {self._vnf[other]: other for other in in_the_way[self._movable[in_the_way]].tolist()}.values():
            self._movable[other] = False
            for left in self._rehouse(other, starts):
                yield from self._clear(i, server, left)
            self._movable[other] = True

    def _release(self, i: int, server: int, sign: int) -> None:
        """Give a server the room that a replica takes (`sign` 1), or take it (-1)."""
        if server != UNPLACED:
            self._free[server] += sign * self._sizes[i]

    def _clashing(self, i: int, server: int) -> Ints:
        """The replicas beside which some rule forbids it."""
        problem, found = self._context.problem, np.zeros(0, np.int64)
        for rule in [rule for rule in problem.rules_in_use if rule.gate]:
            placed = np.flatnonzero(self._server >= 0)
            claims = rule.claims(problem, self._vnf[np.append(i, placed)], np.append(server, self._server[placed]))
            if claims and claims.place[0] != UNCLAIMED:
                found = np.append(
                    found, placed[((claims.place == claims.place[0]) & (claims.owner != claims.owner[0]))[1:]]
                )
        return found

    def _servers_for(self, i: int, here: int, may_move_others: bool) -> list[int]:
        """A few with room that are on, the fullest first. Then a few that are off, and a few that lack the least."""
        context, size = self._context, self._sizes[i]
        capacities, zone = context.problem.capacities, context.zones.allowed[context.zones.of_vnf[self._vnf[i]]]
        allowed = zone & ~context.problem.cordoned & (capacities >= size).all(axis=1) & (np.arange(len(zone)) != here)
        lack, is_on = (size - self._free).clip(min=0) @ context.scale, (self._free < capacities).any(axis=1)

        def best(chosen: Flags, key: np.ndarray) -> list[int]:
            servers = np.flatnonzero(allowed & chosen)
            return servers[np.argsort(key[servers], kind="stable")[:_WAY_SERVERS]].tolist()

        fitting = best((lack == 0) & is_on, self._free @ context.scale) + best((lack == 0) & ~is_on, self._cost)
        return fitting + (best(lack > 0, lack) if may_move_others or self._surplus.any() else [])


def _match_running(running: Running, vnf: Ints, server: Ints, servers: int) -> tuple[Flags, Ints]:
    """Which replicas are running, and for each gap the server of a running replica that it replaces, or UNPLACED."""
    unmatched, is_running = running.replicas.copy(), np.zeros(len(vnf), bool)
    for i, replica in enumerate(zip(vnf.tolist(), server.tolist(), strict=True)):
        is_running[i] = unmatched[replica] > 0
        unmatched[replica] -= int(is_running[i])
    old = np.full(len(vnf), UNPLACED)
    for i in np.flatnonzero(server == UNPLACED).tolist():
        for host in running.stages[vnf[i]]:
            if old[i] == UNPLACED and host < servers and unmatched[vnf[i], host] > 0:
                old[i] = host
                unmatched[vnf[i], host] -= 1
    return is_running, old
