"""The search state: a placement in a form that can change one replica at a time.

Each VNF owns a run of slots, of which its replicas fill the first, in order of hash. Each server keeps its slots in a
ring. Changes are on trial until they are committed or reverted.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from vnfpp.models.incremental import NOW
from vnfpp.models.measures import MEASURES
from vnfpp.models.tails.impairments import IMPAIRMENTS
from vnfpp.planning.local_search.rule_hooks import track_replica
from vnfpp.planning.resilience.exposure import Exposure
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records, record, wide
from vnfpp.runtime.jit import inline, subroutine, view
from vnfpp.runtime.rng import Stream, below
from vnfpp.runtime.tuples_by_reference import by_reference

NONE = -1

VNF = record(
    service=np.int32,
    zone=np.int32,
    pool=np.int32,  # or NO_POOL
    fewest=np.int32,
    most=np.int32,  # no more than it has slots for
    quota=np.int32,  # how many replicas one failure may take, when they are first placed
    running_first=np.int32,  # it runs now on `running[running_first:running_stop]`, in ascending order
    running_stop=np.int32,
    value=np.float64,  # of the resources that a replica takes, in units of power
    departure=np.float64,  # the rate that leaves all its replicas
    log_idle=np.float64,  # of each, on the fastest server
    idle=np.float64,  # likewise
    least_speed=np.float64,  # of a server on which a replica is within its max_utilisation
)
SERVER = record(
    rack=np.int32,
    head=np.int32,  # any slot of its ring
    held=np.int32,  # its number of replicas
    owned=np.bool_,  # whether this task may change it
    cordoned=np.bool_,  # whether it takes only the replicas that are running on it
    selected=np.bool_,  # whether to fill it before any other is opened
    listed=np.bool_,  # whether it is in `lists.active`
    closing=np.bool_,  # whether it is being emptied
    refusals=np.int32,  # how many replicas have found no room on it
    link=np.int32,  # a station with a ceiling by which packets come to it, or NONE
    link_share=np.float64,  # of those packets
    power=np.float64,  # when it is full, with its price
    price=np.float64,
    value=np.float64,  # of all its resources
    used_value=np.float64,
)
SLOT = record(
    vnf=np.int32,
    next=np.int32,
    previous=np.int32,
    origin=np.int32,  # its server at the last commit, if `changed`
    before_attempt=np.int32,  # its server before an attempt of many commits, if `moved`
    changed=np.bool_,
    moved=np.bool_,
    congests=np.bool_,  # whether it is in `lists.congesting`
)
SERVICE = record(
    limits=MEASURES,
    vnfs=IMPAIRMENTS,
    network=IMPAIRMENTS,  # exact at the last refresh, and estimated since
    spread=np.float64,  # how far its percentile is above what those two give, as its slices differ
    delay_spread=np.float64,  # the part of that which the links' delays make, and which is kept up to date
    network_tail=np.float64,  # what the network added to its percentile at the last refresh
    allowance=MEASURES,  # what a failure adds in the network
    violation=np.float64,  # 0 inside its limits
    violation_price=np.float64,
    delay_price=np.float64,  # of its wait in the network, which all who share its queues pay
    failure_kinds=np.int64,  # a bit for each kind that it must survive
    ends_row=np.int32,  # in `racks.near`: that of its ingress, or NONE. Its egress has the next
    has_spread=np.bool_,  # whether it has a limit on its percentile, and links have delays
    touched=np.bool_,
    owned=np.bool_,  # whether all its replicas are on this task's servers
)
TOTALS = record(
    penalty=np.float64,  # for the services' violations
    switch_use=np.float64,  # the switches' idle power, as shared among their users
    unfilled=np.float64,  # falls as replicas gather on fewer servers
    overfill=np.float64,
    congestion=np.float64,
    purchases=np.float64,  # the prices of the servers that host anything
    overfull=np.int64,  # servers
    starts=np.int64,
    replicas=np.int64,
    touched=np.int64,  # the lengths of these two lists
    changed=np.int64,
)
# What the cost adds to the energy for each unit of the totals. Services have prices of their own too.
PENALTIES = record(
    unit=np.float64,  # the power of a typical server
    unfilled=np.float64,
    switch_use=np.float64,
    overfill=np.float64,
    congestion=np.float64,
    loss=np.float64,  # the wait that a lost packet counts for
    start=np.float64,
    least_saving=np.float64,  # on each replica and each start. Unlike the others, it counts in the rank too
)
STATUS = record(
    cost=np.float64,  # as committed
    steps=np.int64,  # the work done so far
    max_starts=np.int64,
    ranks_starts=np.bool_,  # whether fewer starts are better, or they are only capped
    active=np.int64,  # the lengths of these three lists
    violated=np.int64,
    congesting=np.int64,
    noticed_from=np.float64,  # the utilisation from which a station's bursts and variance count
    stamp=np.int64,  # tells this look at the failures from earlier ones
)


@by_reference
class Racks(NamedTuple):
    """Rack r has `servers[start[r]:start[r + 1]]`, best first. Row r of `near` has the racks nearest to it."""

    start: Ints
    servers: Ints
    near: Ints


@by_reference
class Lists(NamedTuple):
    touched: Ints  # services, since the last commit
    changed: Ints  # slots, likewise
    active: Ints  # servers that are on, and some that no longer are
    violated: Ints  # services that missed a limit at the last refresh
    congesting: Ints  # slots whose packets then passed a station that was above its ceiling
    chosen: Ints  # slots: scratch for one move
    latest: Floats  # scratch for `delay_spread`: per slot, and per station
    reached_at: Floats


@by_reference
class SearchState(NamedTuple):
    replicas: Replicas
    slots: Records
    vnfs: Records
    sizes: Ints  # (VNFs, resources)
    servers: Records
    capacities: Ints
    free: Ints  # (servers, resources), below 0 where one is overfull
    scale: Floats  # per resource: one over a typical server's amount
    allowed: Flags  # (zones, servers)
    room_in_pools: Ints
    occupancies: tuple[Any, ...]  # what the rules with a gate track
    running: Ints  # servers; empty unless starts are counted
    racks: Racks
    exposure: Exposure
    services: Records  # (2, services): NOW, and as COMMITTED
    totals: Records  # (2,) likewise
    penalties: Records  # (1,)
    status: Records  # (1,)
    ceilings: Floats  # per station: the most load that it should have. Empty where none has a limit
    switch_prices: Floats  # per station and visit
    bursts: Floats  # (stations, 3): the `Bursts` at each, as of the last refresh
    lists: Lists


@inline
def overfill(state: SearchState, server: int) -> float:
    amount = 0.0
    for r in range(state.free.shape[1]):
        amount += max(-state.free[server, r], 0) * state.scale[r]
    return amount + 0.1 if amount > 0 else 0.0  # so that the last trace is worth removing


@inline
def service_of_slot(state: SearchState, slot: int) -> int:
    return state.vnfs[state.slots[slot].vnf].service


@inline
def is_in_trouble(state: SearchState, slot: int) -> bool:
    return state.slots[slot].congests or state.services[NOW, service_of_slot(state, slot)].violation > 0


@view
def rack_servers(state: SearchState, rack: int) -> Ints:
    return state.racks.servers[state.racks.start[rack] : state.racks.start[rack + 1]]


@view
def active_servers(state: SearchState) -> Ints:
    return state.lists.active[: state.status[0].active]


@inline
def random_active_server(state: SearchState, rng: Stream) -> int:
    return state.lists.active[below(rng, state.status[0].active)]


@inline
def random_slot_of_vnf(state: SearchState, vnf: int, rng: Stream) -> int:
    return state.replicas.first[vnf] + below(rng, state.replicas.counts[vnf])


@inline
def random_slot_on(state: SearchState, server: int, rng: Stream) -> int:
    """The server must have some."""
    host = state.servers[server]
    for _ in range(below(rng, min(host.held, 8))):  # the ring turns, so all get their turn
        host.head = state.slots[host.head].next
    return host.head


@subroutine
def occupy(state: SearchState, slot: int, server: int, sign: int) -> None:
    """Put a replica on a server (`sign` 1) or take it off (-1), leaving its traffic aside."""
    vnf, host, totals = state.slots[slot].vnf, state.servers[server], state.totals[NOW]
    if sign < 0:
        _leave_ring(state, slot, server)
    if len(state.running):
        totals.starts += sign * is_start(state, vnf, server)
    if sign > 0:
        _join_ring(state, slot, server)
    track_replica(state.occupancies, vnf, server, sign)
    totals.replicas += sign
    if host.held == (sign > 0):  # its first replica has come, or its last has gone
        totals.purchases += sign * host.price

    before = overfill(state, server)
    for r in range(state.sizes.shape[1]):
        state.free[server, r] -= sign * state.sizes[vnf, r]
    after = overfill(state, server)
    totals.overfill += after - before
    totals.overfull += wide(after > 0) - wide(before > 0)

    # Concave in the fill, so that it pays both to drop a replica and to move it to a fuller server.
    used = max(host.used_value + sign * state.vnfs[vnf].value, 0.0) if host.held else 0.0
    totals.unfilled += math.sqrt(host.value * used) - math.sqrt(host.value * host.used_value)
    host.used_value = used


@inline
def _leave_ring(state: SearchState, slot: int, server: int) -> None:
    own, host = state.slots[slot], state.servers[server]
    state.slots[own.previous].next = own.next
    state.slots[own.next].previous = own.previous
    host.head = own.next
    host.held -= 1
    state.replicas.server[slot] = UNPLACED


@inline
def _join_ring(state: SearchState, slot: int, server: int) -> None:
    own, host, status = state.slots[slot], state.servers[server], state.status[0]
    own.next = host.head if host.held else slot
    own.previous = state.slots[host.head].previous if host.held else slot
    state.slots[own.previous].next = slot
    state.slots[own.next].previous = slot
    host.head = slot
    host.held += 1
    state.replicas.server[slot] = server
    if not host.listed:
        host.listed = True
        state.lists.active[status.active] = server
        status.active += 1


@inline
def is_start(state: SearchState, vnf: int, server: int) -> bool:
    """Whether one more replica of a VNF on a server would be one that is not running there."""
    low, stop = state.vnfs[vnf].running_first, state.vnfs[vnf].running_stop
    high = stop
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if state.running[middle] < server else (low, middle)
    unclaimed = 0
    while low + unclaimed < stop and state.running[low + unclaimed] == server:
        unclaimed += 1
    if unclaimed:
        slot = state.servers[server].head
        for _ in range(state.servers[server].held):
            unclaimed -= state.slots[slot].vnf == vnf
            slot = state.slots[slot].next
    return unclaimed <= 0
