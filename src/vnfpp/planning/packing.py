"""Packing: a first server for each replica that has none, with each chain in one rack where it can be."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.ledger import COMMITTED, NOW
from vnfpp.models.workspace import Workspace
from vnfpp.network.parts import MAIN
from vnfpp.planning.board import NONE, Board, admits, fits, is_start
from vnfpp.planning.booking import cost, finish, move
from vnfpp.planning.spreading import exposures_of, mark_homes
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import Floats, Ints, wide
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.references import by_reference

ANYWHERE = -1
# Where a service is tried, in turn: a rack's wanted servers, all of its servers, and so on.
_WANTED, _CONFINED, _FIRST_FIT, _NEAR_ENDS, _ANY_RACK = range(5)
_RACKS_TRIED = 6
_WORN = 200  # misses after which a server is taken to be full


@by_reference
class Order(NamedTuple):
    """Which services go first, and where."""

    services: Ints
    servers: Ints
    racks: Ints
    confined: bool  # whether to open a server that is not wanted, rather than let a chain leave its rack
    cursors: Ints  # per zone: how many of `servers` are of no more use
    refused: Floats  # (2, racks): the least value that has not fitted its wanted servers, and all its servers


@kernel
def pack(work: Workspace, board: Board, order: Order) -> bool:
    """Fill every gap, overfilling a server where none has room. Fails only where `exclusive` leaves no server."""
    for service in order.services:
        entry, own, value, placed = work.chains.services[service], board.services[NOW, service], 0.0, 0
        for v in range(entry.first, entry.first + entry.length):
            for server in board.replicas.server[board.replicas.first[v] :][: board.replicas.counts[v]]:
                value += board.vnfs[v].value * (server == UNPLACED)
                placed += server != UNPLACED
        if value == 0:
            continue
        rack, spill = ANYWHERE, True
        if not placed and not own.kinds:
            rack, spill = _choose_rack(work, board, order, service, value)
        if not (
            fill_rack(work, board, service, rack, spill) if rack != ANYWHERE else _fill(work, board, order, service)
        ):
            finish(work, board, False)
            return False
        board.dials[0].cost = cost(work, board)
        finish(work, board, True)
    return True


@inline
def _choose_rack(work: Workspace, board: Board, order: Order, service: int, value: float) -> tuple[int, bool]:
    """The first choice that keeps a service inside its limits, or else the one that comes nearest."""
    own, best, chosen, spills = board.services[NOW, service], np.inf, ANYWHERE, True
    ends = board.racks.near[max(own.near, 0) : own.near + 2 if own.near != NONE else 0]
    for kind in range(5):
        tries, spill = 0, kind != _WANTED
        choices = ends.size if kind == _NEAR_ENDS else 1 if kind == _FIRST_FIT else len(order.racks)
        for k in range(choices if kind != _CONFINED or order.confined else 0):
            rack = ANYWHERE
            if kind != _FIRST_FIT:
                rack = ends[k % 2, k // 2] if kind == _NEAR_ENDS else order.racks[k]
                if rack == NONE or value >= order.refused[wide(spill), rack]:
                    continue
                if not _open_to(work, board, service, rack):
                    continue
                room = _room(board, rack, spill)
                if room < value:
                    order.refused[wide(spill), rack] = room
                    continue
            miss = _try(work, board, order, service, rack, spill)
            if miss <= 0:
                return rack, spill
            if miss < 0.9 * best:
                best, chosen, spills = miss, rack, spill
            if kind == _WANTED or (kind != _FIRST_FIT and miss == np.inf):
                order.refused[wide(spill), rack] = 0.9 * value
            tries += 1
            if tries == _RACKS_TRIED:
                break
    return chosen, spills


@inline
def _try(work: Workspace, board: Board, order: Order, service: int, rack: int, spill: bool) -> float:
    """What would be wrong if a service went to a rack. Nothing changes."""
    whole = _fill(work, board, order, service) if rack == ANYWHERE else fill_rack(work, board, service, rack, spill)
    cost(work, board)
    miss = board.services[NOW, service].miss + board.totals[NOW].overfill - board.totals[COMMITTED].overfill
    finish(work, board, False)
    return miss if whole else np.inf


@inline
def _open_to(work: Workspace, board: Board, service: int, rack: int) -> bool:
    """Whether each of a service's VNFs may run somewhere in a rack."""
    entry = work.chains.services[service]
    for vnf in board.vnfs[entry.first : entry.first + entry.length]:
        k = board.racks.start[rack]
        while k < board.racks.start[rack + 1] and not board.allowed[vnf.zone, board.racks.servers[k]]:
            k += 1
        if k == board.racks.start[rack + 1]:
            return False
    return True


@inline
def _room(board: Board, rack: int, spill: bool) -> float:
    room = 0.0
    for server in board.racks.servers[board.racks.start[rack] : board.racks.start[rack + 1]]:
        host = board.servers[server]
        room += host.worth - host.value if spill or host.wanted or host.held else 0.0
    return room * (1 + 1e-9)


@inline
def _first_in_rack(board: Board, vnf: int, rack: int, spill: bool) -> int:
    """The first server with room: one that is on, else one that is wanted, else any if `spill`."""
    found, grade = NONE, 0 if spill else 1
    for server in board.racks.servers[board.racks.start[rack] : board.racks.start[rack + 1]]:
        host = board.servers[server]
        own = 3 if host.held else 1 + host.wanted
        if own > grade and not host.closed and fits(board, vnf, server) and admits(board, vnf, server):
            found, grade = server, own
            if host.held:
                break
    return found


@inline
def _rounds(board: Board, first: int, length: int) -> int:
    """Replicas are placed in this many rounds over the chain, so that those of one slice land together."""
    rounds = 1
    for count in board.replicas.counts[first : first + length]:
        rounds = max(rounds, count)
    return rounds


@subroutine
def fill_rack(work: Workspace, board: Board, service: int, rack: int, spill: bool) -> bool:
    """Put all of a service's replicas, which are on no server, into one rack. Nothing is committed."""
    entry = work.chains.services[service]
    rounds = _rounds(board, entry.first, entry.length)
    for turn in range(rounds):
        for v in range(entry.first, entry.first + entry.length):
            count = board.replicas.counts[v]
            for i in range(-(-turn * count // rounds), -(-(turn + 1) * count // rounds)):
                server = _first_in_rack(board, v, rack, spill)
                if server == NONE:
                    return False
                move(work, board, board.replicas.first[v] + i, server)
    return True


@subroutine
def _fill(work: Workspace, board: Board, order: Order, service: int) -> bool:
    """Fill a service's gaps by first fit over all servers. Nothing is committed."""
    entry, kinds, replicas = work.chains.services[service], board.services[NOW, service].kinds, board.replicas
    rounds = 1 if kinds else _rounds(board, entry.first, entry.length)
    for turn in range(rounds):
        for v in range(entry.first, entry.first + entry.length):
            count, first = replicas.counts[v], replicas.first[v]
            if kinds:
                mark_homes(work, board, service)
                for server in replicas.server[first : first + count]:
                    if server != UNPLACED:
                        _exposed(board, kinds, server, 1)
            for i in range(-(-turn * count // rounds), -(-(turn + 1) * count // rounds)):
                if replicas.server[first + i] != UNPLACED:
                    continue
                server = _beside(work, board, v, i, kinds)
                server = _scan(board, order, v, kinds) if server == NONE else server
                if server == NONE:
                    return False
                move(work, board, first + i, server)
                _exposed(board, kinds, server, 1)
    return True


@inline
def _exposed(board: Board, kinds: int, server: int, change: int) -> int:
    """Add to the replicas that each failure would take with a server. Returns the most that any then takes."""
    most, stamp = 0, board.dials[0].stamp
    for exposure in exposures_of(board.risks, server) if kinds else board.risks.exposures[:0]:
        failure = board.risks.failures[exposure.failure]
        if failure.stamp != stamp:
            failure.stamp, failure.row, failure.home = stamp, 0, MAIN
        if failure.kind & kinds and failure.home == MAIN:
            failure.row += change
            most = max(most, failure.row)
    return most


@inline
def _beside(work: Workspace, board: Board, v: int, i: int, kinds: int) -> int:
    """A server on which the VNF is running already, or else one in the rack of the replica's neighbour."""
    vnf, replicas, entry = board.vnfs[v], board.replicas, work.chains.services[board.vnfs[v].service]
    for server in board.old[vnf.old_first : vnf.old_stop]:
        usable = fits(board, v, server) and admits(board, v, server) and not is_start(board, v, server)
        if usable and (not kinds or _exposed(board, kinds, server, 0) < vnf.quota):
            return server
    for other in (v - 1, v + 1):
        if entry.first <= other < entry.first + entry.length and not kinds:
            host = replicas.server[replicas.first[other] + i * replicas.counts[other] // replicas.counts[v]]
            server = _first_in_rack(board, v, board.servers[host].rack, False) if host != UNPLACED else NONE
            if server != NONE:
                return server
    return NONE


@inline
def _scan(board: Board, order: Order, v: int, kinds: int) -> int:
    """The first server with room that keeps to the quota. Failing that, the one that breaks either least."""
    vnf, cursor = board.vnfs[v], order.cursors[board.vnfs[v].zone]
    while cursor < len(order.servers) and (
        board.servers[order.servers[cursor]].misses > _WORN or not board.allowed[vnf.zone, order.servers[cursor]]
    ):
        cursor += 1
    order.cursors[vnf.zone], best, found = cursor, np.inf, NONE
    for k in range(len(order.servers)):
        server = order.servers[(cursor + k) % len(order.servers)]
        if not admits(board, v, server):
            board.servers[server].misses += board.servers[server].tenant != NONE
            continue
        fault = max(_exposed(board, kinds, server, 0) + 1.0 - vnf.quota, 0.0) if kinds else 0.0
        if not fits(board, v, server):
            board.servers[server].misses += 1
            fault += 0.5
            for r in range(len(board.scale)):
                fault += max(board.sizes[v, r] - board.free[server, r], 0) * board.scale[r]
        if fault == 0:
            return server
        if fault < best:
            best, found = fault, server
    return found
