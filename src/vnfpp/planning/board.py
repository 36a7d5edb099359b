"""The board: a placement under construction, in a form that can change one replica at a time.

Each VNF owns a run of slots, of which its replicas fill the first, in order of hash. Each server keeps its slots in a
ring. Changes are journalled, so that they can be taken back.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records, record, wide
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.references import by_reference
from vnfpp.runtime.rng import Stream, below

NONE = -1
_OVERFULL = 0.1  # what any overfill counts for, on top of its share of a server

VNF = record(
    service=np.int32,
    zone=np.int32,
    licence=np.int32,  # or NONE
    tenant=np.int32,  # its service if that is exclusive, and otherwise NONE
    least=np.int32,
    most=np.int32,  # no more than it has slots for
    quota=np.int32,  # how many replicas one failure may take, when they are first placed
    old_first=np.int32,  # the servers on which it is running are `old[old_first:old_stop]`, in ascending order
    old_stop=np.int32,
    value=np.float64,  # of the resources that a replica takes, in units of power
    departure=np.float64,  # the rate that leaves all its replicas
    log_idle=np.float64,  # of each
)
SERVER = record(
    rack=np.int32,
    head=np.int32,  # any slot of its ring
    held=np.int32,
    tenant=np.int32,
    mine=np.bool_,  # whether this task may change it
    wanted=np.bool_,  # whether to fill it before any other is opened
    listed=np.bool_,  # whether it is in `active`
    closed=np.bool_,  # whether it is being emptied
    misses=np.int32,  # how many replicas have found no room on it
    power=np.float64,
    worth=np.float64,  # the value of its resources
    value=np.float64,  # and of those in use
)
# `origin` is the server at the last commit, if `changed`. `before` is the same for an attempt of many commits.
SLOT = record(
    vnf=np.int32, next=np.int32, previous=np.int32, origin=np.int32, before=np.int32, changed=np.bool_, moved=np.bool_
)
SERVICE = record(
    max_latency=np.float64,
    max_loss=np.float64,
    delay=np.float64,  # at its VNFs
    loss=np.float64,
    wait=np.float64,  # in the network: exact at the last refresh, and estimated since
    lost=np.float64,
    extra_wait=np.float64,  # what a failure adds in the network
    extra_lost=np.float64,
    miss=np.float64,
    weight=np.float64,  # the price of its miss
    heat=np.float64,  # the price of its wait in the network, which all who share its queues pay
    kinds=np.int64,  # a bit for each kind of failure that it must survive
    near=np.int32,  # the rows of `near` for its ends are this and the next, or it is NONE
    touched=np.bool_,
    mine=np.bool_,
)
# What the ledger leaves out of the cost. Both it and the services are kept as they are now and as last committed.
TOTALS = record(
    penalty=np.float64,
    toll=np.float64,
    crowding=np.float64,
    overfill=np.float64,
    overfull=np.int64,
    starts=np.int64,
    replicas=np.int64,
    touched=np.int64,
    changed=np.int64,
)
DIALS = record(
    unit=np.float64,  # the power of a typical server
    charge=np.float64,  # the price of crowding
    toll=np.float64,  # the share of a switch's idle power that its users pay as they pass
    overfill_price=np.float64,
    loss_price=np.float64,  # the wait that a lost packet counts for
    start_price=np.float64,
    max_starts=np.int64,
    cost=np.float64,  # as committed
    steps=np.int64,  # the work done so far
    active=np.int64,
    missing=np.int64,
    stamp=np.int64,
)
EXPOSURE = record(failure=np.int32, part=np.int32)
FAILURE = record(kind=np.int64, stamp=np.int64, row=np.int32, home=np.int32)


@by_reference
class Racks(NamedTuple):
    """Rack r has `servers[start[r]:start[r + 1]]`, best first. Row r of `near` has the racks nearest to it."""

    start: Ints
    servers: Ints
    near: Ints


@by_reference
class Risks(NamedTuple):
    """Station n is gone or cut off by the failures in `exposures[start[n]:start[n + 1]]`."""

    start: Ints
    exposures: Records
    failures: Records
    tally: Ints  # scratch: (failures, longest chain)


@by_reference
class Board(NamedTuple):
    replicas: Replicas
    slots: Records
    vnfs: Records
    sizes: Ints  # (VNFs, resources)
    servers: Records
    capacities: Ints
    free: Ints  # (servers, resources), below 0 where one is overfull
    scale: Floats  # per resource: one over a typical server's amount
    allowed: Flags  # (zones, servers)
    licences: Ints  # how many of each are left
    old: Ints
    racks: Racks
    risks: Risks
    services: Records  # (2, services)
    totals: Records  # (2,)
    dials: Records
    tolls: Floats  # per station
    lists: Ints  # rows that hold numbers of the following:


TOUCHED, CHANGED, ACTIVE, MISSING, MOVED, CHOSEN = range(6)  # services, slots, servers, services, slots, anything


@inline
def fits(board: Board, vnf: int, server: int) -> bool:
    room = True
    for r in range(board.sizes.shape[1]):
        room &= board.sizes[vnf, r] <= board.free[server, r]
    return room


@inline
def admits(board: Board, vnf: int, server: int) -> bool:
    """Whether `where` and `exclusive` let a replica join what is on a server."""
    host, own = board.servers[server], board.vnfs[vnf]
    return board.allowed[own.zone, server] and host.mine and (host.held == 0 or host.tenant == own.tenant)


@inline
def overfill(board: Board, server: int) -> float:
    amount = 0.0
    for r in range(board.free.shape[1]):
        amount += max(-board.free[server, r], 0) * board.scale[r]
    return amount + _OVERFULL if amount > 0 else 0.0


@inline
def any_slot(board: Board, server: int, rng: Stream) -> int:
    """A random one of the slots on a server that has some."""
    host = board.servers[server]
    for _ in range(below(rng, min(host.held, 8))):
        host.head = board.slots[host.head].next
    return host.head


@subroutine
def seat(board: Board, slot: int, server: int, sign: int) -> None:
    """Put a replica on a server (`sign` 1) or take it off (-1), leaving its traffic aside."""
    own, host, totals = board.slots[slot], board.servers[server], board.totals[0]
    vnf = board.vnfs[own.vnf]
    if sign < 0:
        board.slots[own.previous].next, board.slots[own.next].previous, host.head = own.next, own.previous, own.next
        host.held -= 1
    if len(board.old):
        totals.starts += sign * is_start(board, own.vnf, server)
    if sign > 0:
        own.next = host.head if host.held else slot
        own.previous = board.slots[host.head].previous if host.held else slot
        board.slots[own.previous].next = board.slots[own.next].previous = host.head = slot
        host.held += 1
        host.tenant = vnf.tenant
        if not host.listed:
            host.listed, board.lists[ACTIVE, board.dials[0].active] = True, server
            board.dials[0].active += 1
    board.replicas.server[slot] = server if sign > 0 else UNPLACED
    before, value = overfill(board, server), max(host.value + sign * vnf.value, 0.0) if host.held else 0.0
    for r in range(board.sizes.shape[1]):
        board.free[server, r] -= sign * board.sizes[own.vnf, r]
    after = overfill(board, server)
    totals.overfill += after - before
    totals.overfull += wide(after > 0) - wide(before > 0)
    # Concave in the fill, so that it pays both to drop a replica and to move it to a fuller server.
    totals.crowding += math.sqrt(host.worth * value) - math.sqrt(host.worth * host.value)
    totals.replicas += sign
    host.value = value


@inline
def is_start(board: Board, vnf: int, server: int) -> bool:
    """Whether one more replica of a VNF on a server would be one that is not running there."""
    low, high = board.vnfs[vnf].old_first, board.vnfs[vnf].old_stop
    stop = high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if board.old[middle] < server else (low, middle)
    spare = 0
    while low + spare < stop and board.old[low + spare] == server:
        spare += 1
    slot = board.servers[server].head
    for _ in range(board.servers[server].held if spare else 0):
        spare -= board.slots[slot].vnf == vnf
        slot = board.slots[slot].next
    return spare <= 0
