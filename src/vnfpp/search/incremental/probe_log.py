"""Who probed each server during a mapping, and so how much room it had at any turn.

An instance's turn is its start server and then its row, in one integer. Instances are mapped in that order.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.problem.mapping import Mapper, gene_server, nth_nearest
from vnfpp.runtime.arrays import Ints, Records, record
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.tuples_by_reference import by_reference

END = -1
REFUSED, HOSTED = 0, 1
_PROBE = record(row=np.int32, next=np.int32, size=np.int64)
# Probes are never unlinked: a row's probes from before `since` are out of date.
_ROW = record(turn=np.int64, since=np.int64)
_TALLY = record(probes=np.int64, effort=np.int64)
# With more, the network is so full that every change spreads.
_PROBES_PER_ROW = 28


@by_reference
class Probes(NamedTuple):
    first: Ints  # (servers, 2): the lists of VNFs that each REFUSED and HOSTED
    pool: Records
    rows: Records
    tally: Records  # the probes in the pool, and how many have been looked at


def make_probes(servers: int, rows: int) -> Probes:
    pool = np.empty(_PROBES_PER_ROW * rows, _PROBE)
    return Probes(np.empty((servers, 2), np.int32), pool, np.empty(rows, _ROW), np.zeros(1, _TALLY))


@inline
def forget(probes: Probes) -> None:
    for server in range(len(probes.first)):
        probes.first[server, REFUSED] = probes.first[server, HOSTED] = END
    probes.tally[0].probes = 0


@subroutine
def note_probes(probes: Probes, mapper: Mapper, row: int, vnfs: Records, hosts: Ints) -> bool:
    """Replace a row's probes by those that led to its hosts. Returns whether the pool had room."""
    first, pool = probes.first, probes.pool
    probes.rows[row].since = count = probes.tally[0].probes
    server = gene_server(probes.rows[row].turn)
    for j in range(len(vnfs)):
        n, probed = 0, server
        while count < len(pool):
            probe, at, answer = pool[np.uint32(count)], np.uint32(probed), np.uint32(probed == hosts[j])
            probe.row, probe.size, probe.next, first[at, answer] = row, vnfs[j].size, first[at, answer], count
            count, n = count + 1, n + 1
            if answer == HOSTED:
                break
            probed = nth_nearest(mapper, server, n)
        server = probed
    probes.tally[0].probes = count
    return count < len(pool)


@inline
def room_at(probes: Probes, capacity: Ints, server: int, turn: int) -> int:
    """What the instances before a turn leave free."""
    room, k = capacity[server], probes.first[server, HOSTED]
    while k != END:
        probe = probes.pool[k]
        row = probes.rows[probe.row]
        room -= probe.size if k >= row.since and row.turn < turn else 0
        k = probe.next
        probes.tally[0].effort += 1
    return room
