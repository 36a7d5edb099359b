"""Annealing over all that a plan chooses: servers, numbers of replicas and their order."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.ledger import COMMITTED, NOW
from vnfpp.models.traffic import Copies
from vnfpp.models.workspace import Workspace
from vnfpp.planning.board import ACTIVE, CHOSEN, MISSING, NONE, Board, admits, any_slot, fits
from vnfpp.planning.booking import Best, decide, finish, lift, move, refresh, restate
from vnfpp.planning.packing import fill_rack
from vnfpp.planning.squeezing import off_server
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import Floats, wide
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.rng import Stream, below, exponential, uniform

_MOST_EVICTED = 4
_USUAL_SERVICE = 10  # replicas; moves that touch all of a larger service are tried less often


class Schedule(NamedTuple):
    steps: int
    hot: float  # temperatures, as shares of a typical server's power
    cold: float
    interval: int  # kept moves between refreshes; 0 for none
    soft: bool  # whether servers may be overfilled, at a price
    mending: bool = False  # whether to touch only the services that miss a limit, and stop when none does


@kernel
def anneal(
    work: Workspace, board: Board, schedule: Schedule, copies: Copies, no_arrivals: Floats, best: Best, rng: Stream
) -> None:
    """With an interval, the board is also refreshed first and last."""
    dials = board.dials[0]
    start, kept, adapted = dials.steps, schedule.interval, dials.steps
    while True:
        along = (dials.steps - start) / max(schedule.steps, 1)
        overdue = dials.steps - adapted >= schedule.steps / 40
        if schedule.interval and (kept >= schedule.interval or along >= 1 or (overdue and dials.missing)):
            refresh(work, board, copies, no_arrivals, best, overdue)
            kept, adapted = 0, dials.steps if overdue else adapted
        if along >= 1 or dials.active == 0 or (schedule.mending and not dials.missing):
            return
        temperature = dials.unit * schedule.hot * (schedule.cold / schedule.hot) ** along
        ceiling = dials.cost + temperature * exponential(rng)
        dials.steps += 1
        slot = _choose_slot(work, board, schedule.mending, rng)
        if slot == NONE:
            continue
        service, kind = board.vnfs[board.slots[slot].vnf].service, uniform(rng)
        own = board.services[NOW, service]
        if kind < (0.4 if own.miss > 0 else 0.16 * _USUAL_SERVICE / max(_size(work, board, service), _USUAL_SERVICE)):
            if own.mine and below(rng, 4):
                kept += _resize(work, board, slot, schedule.soft, ceiling, rng)
            elif own.mine:
                kept += _rehouse(work, board, slot, ceiling, rng)
        elif kind > (0.9 if schedule.soft else 0.99):
            kept += _swap_servers(work, board, slot, ceiling, rng)
        else:
            kept += _exchange(work, board, slot, schedule.soft and below(rng, 3) == 0, ceiling, rng)


@inline
def _size(work: Workspace, board: Board, service: int) -> int:
    entry, size = work.chains.services[service], 0
    for count in board.replicas.counts[entry.first : entry.first + entry.length]:
        size += count
    return size


@inline
def _choose_slot(work: Workspace, board: Board, mending: bool, rng: Stream) -> int:
    """Any replica, but often one of a service that misses a limit."""
    dials = board.dials[0]
    if dials.missing and (mending or below(rng, 3) == 0):
        service = board.lists[MISSING, below(rng, dials.missing)]
        v = work.chains.services[service].first + below(rng, work.chains.services[service].length)
        slot = board.replicas.first[v] + below(rng, board.replicas.counts[v])
        if board.services[NOW, service].miss > 0 and board.servers[board.replicas.server[slot]].mine:
            return slot
    if mending:
        return NONE
    k = below(rng, dials.active)
    server = board.lists[ACTIVE, k]
    if board.servers[server].held:
        return any_slot(board, server, rng)
    dials.active -= 1
    board.servers[server].listed, board.lists[ACTIVE, k] = False, board.lists[ACTIVE, dials.active]
    return NONE


@subroutine
def _choose_target(work: Workspace, board: Board, slot: int, opening: float, rng: Stream) -> int:
    """A server for a replica: near its chain or its ends, anywhere that is on, or with some chance one that is off."""
    v, replicas, racks = board.slots[slot].vnf, board.replicas, board.racks
    vnf, draw = board.vnfs[v], uniform(rng)
    entry, own = work.chains.services[vnf.service], board.services[NOW, vnf.service]
    if vnf.old_stop > vnf.old_first and below(rng, 3) == 0:
        return board.old[vnf.old_first + below(rng, vnf.old_stop - vnf.old_first)]
    other = min(max(v + below(rng, 3) - 1, entry.first), entry.first + entry.length - 1)
    position = (slot - replicas.first[v] + uniform(rng)) / replicas.counts[v] if other != v else uniform(rng)
    beside = wide(
        replicas.server[replicas.first[other] + min(int(position * replicas.counts[other]), replicas.counts[other] - 1)]
    )
    anywhere = board.lists[ACTIVE, below(rng, board.dials[0].active)]
    opens = uniform(rng) < opening
    if draw < 0.15 and not opens:
        return beside
    if draw < 0.55 and not opens:
        # A server is idle only while all its replicas are, so quiet ones belong together.
        for _ in range(below(rng, 4) if vnf.log_idle > -0.4 else 0):
            rival = board.lists[ACTIVE, below(rng, board.dials[0].active)]
            if work.ledger.accounts[NOW, rival].log_idle > work.ledger.accounts[NOW, anywhere].log_idle:
                anywhere = rival
        return anywhere
    rack = wide(board.servers[beside if draw > 0.3 else anywhere].rack)
    if draw > 0.85 or racks.start[rack + 1] - racks.start[rack] == 1:
        row = own.near + below(rng, 2) if own.near != NONE and below(rng, 2) else rack
        nearby = racks.near[row, int(uniform(rng) ** 2 * racks.near.shape[1])]
        rack = nearby if nearby != NONE else rack
    rack = below(rng, len(racks.start) - 1) if opens and draw < 0.1 else rack
    size = racks.start[rack + 1] - racks.start[rack]
    for _ in range(0 if opens else 6):
        server = racks.servers[racks.start[rack] + int(uniform(rng) ** 2 * size)]
        if board.servers[server].held:
            return server
    return off_server(board, rack, rng) if opens else anywhere


@inline
def _opening(board: Board, slot: int, soft: bool) -> float:
    """How often to try a server that is off."""
    return 0.3 if soft or board.services[NOW, board.vnfs[board.slots[slot].vnf].service].miss > 0 else 0.01


@inline
def _exchange(work: Workspace, board: Board, slot: int, soft: bool, ceiling: float, rng: Stream) -> bool:
    """Move a replica, and as many others either way between the two servers as make everything fit."""
    a, chosen = wide(board.replicas.server[slot]), board.lists[CHOSEN]
    b = _choose_target(work, board, slot, _opening(board, slot, soft), rng)
    if b in (NONE, a) or not admits(board, board.slots[slot].vnf, b):
        return False
    chosen[0], count, swap = slot, 1, board.servers[b].held > 0 and below(rng, 3) == 0
    while True:
        crowded = b if swap and count == 1 else NONE
        for r in range(len(board.scale)):
            shifted = 0
            for own in chosen[:count]:
                shifted += board.sizes[board.slots[own].vnf, r] * (1 if board.replicas.server[own] == a else -1)
            crowded = b if shifted > max(board.free[b, r], 0) else a if -shifted > max(board.free[a, r], 0) else crowded
        if crowded == NONE or (soft and count > swap):
            break
        if count > _MOST_EVICTED or board.servers[crowded].held == 0:
            return False
        other = any_slot(board, crowded, rng)
        for own in chosen[:count]:
            if own == other:
                return False
        if not board.allowed[board.vnfs[board.slots[other].vnf].zone, a + b - crowded]:
            return False
        chosen[count] = other
        count += 1
    return _cross_over(work, board, count, a, b, ceiling)


@subroutine
def _cross_over(work: Workspace, board: Board, count: int, a: int, b: int, ceiling: float) -> bool:
    """Move each chosen replica to the other of two servers."""
    chosen = board.lists[CHOSEN, :count]
    for slot in chosen:
        move(work, board, slot, UNPLACED)
    for slot in chosen:
        move(work, board, slot, a + b - board.slots[slot].origin)
    return decide(work, board, ceiling)


@inline
def _swap_servers(work: Workspace, board: Board, slot: int, ceiling: float, rng: Stream) -> bool:
    """Move all that a server holds to another, and perhaps all of that one's back."""
    a, chosen, count = wide(board.replicas.server[slot]), board.lists[CHOSEN], 0
    b = _choose_target(work, board, slot, 0.6, rng)
    if b in (NONE, a) or not board.servers[b].mine:
        return False
    both = board.servers[b].held > 0 and (board.servers[a].tenant != board.servers[b].tenant or below(rng, 2) == 0)
    for origin, target in ((a, b), (b, a)):
        if origin == b and not both:
            break
        for r in range(len(board.scale)):
            if (
                board.capacities[origin, r] - board.free[origin, r]
                > (board.capacities if both else board.free)[target, r]
            ):
                return False
        own = board.servers[origin].head
        for _ in range(board.servers[origin].held):
            if not board.allowed[board.vnfs[board.slots[own].vnf].zone, target]:
                return False
            chosen[count], own = own, board.slots[own].next
            count += 1
    return _cross_over(work, board, count, a, b, ceiling)


@inline
def _rehouse(work: Workspace, board: Board, slot: int, ceiling: float, rng: Stream) -> bool:
    """Move a whole service to one rack, and perhaps one of that rack's services to where it was."""
    service, home = board.vnfs[board.slots[slot].vnf].service, board.servers[board.replicas.server[slot]].rack
    target = _choose_target(work, board, slot, _opening(board, slot, False), rng)
    if target == NONE or board.services[NOW, service].kinds or not board.servers[target].mine:
        return False
    other = board.vnfs[board.slots[any_slot(board, target, rng)].vnf].service if board.servers[target].held else service
    swap = other != service and board.services[NOW, other].mine and not board.services[NOW, other].kinds
    swap = swap and _size(work, board, other) < 4 * _USUAL_SERVICE and below(rng, 3) > 0
    spill = board.servers[target].held == 0 or below(rng, 4) == 0
    lift(work, board, service)
    if swap:
        lift(work, board, other)
    whole = fill_rack(work, board, service, board.servers[target].rack, spill)
    if whole and (not swap or fill_rack(work, board, other, home, spill)):
        return decide(work, board, ceiling)
    finish(work, board, False)
    return False


@inline
def _resize(work: Workspace, board: Board, slot: int, soft: bool, ceiling: float, rng: Stream) -> bool:
    """Drop a replica, add one, or both: within a chain, or to pass a licence on."""
    replicas, kind = board.replicas, below(rng, 3)
    v = wide(board.slots[slot].vnf)
    entry = work.chains.services[board.vnfs[v].service]
    fewer, more = (v, NONE) if kind == 0 else (NONE, v) if kind == 1 else (v, entry.first + below(rng, entry.length))
    if kind == 1 and board.vnfs[v].licence != NONE and board.licences[board.vnfs[v].licence] <= 0:
        for _ in range(min(len(board.vnfs), 64)):
            fewer = below(rng, len(board.vnfs))
            if board.vnfs[fewer].licence == board.vnfs[v].licence and replicas.counts[fewer] > board.vnfs[fewer].least:
                break
    if fewer == more or (fewer != NONE and replicas.counts[fewer] <= board.vnfs[fewer].least):
        return False
    if fewer != NONE and not board.services[NOW, board.vnfs[fewer].service].mine:
        return False
    dropped = slot if fewer in (v, NONE) else replicas.first[fewer] + below(rng, replicas.counts[fewer])
    target = NONE
    if more != NONE:
        licence = board.vnfs[more].licence
        passed_on = fewer != NONE and board.vnfs[fewer].licence == licence
        if replicas.counts[more] >= board.vnfs[more].most or (
            licence != NONE and board.licences[licence] + passed_on <= 0
        ):
            return False
        target = _room_for(work, board, more, replicas.server[dropped] if fewer != NONE else NONE, soft, rng)
        if target == NONE:
            return False

    first, second = board.vnfs[v].service, board.vnfs[fewer if fewer != NONE else v].service
    for turn in range(1 + (first != second)):
        lift(work, board, second if turn else first)
    _recount(work, board, fewer, more, 1)
    added = replicas.first[more] + below(rng, replicas.counts[more]) if more != NONE else NONE
    for turn in range(1 + (first != second)):
        entry = work.chains.services[second if turn else first]
        for u in range(entry.first, entry.first + entry.length):
            for own in range(replicas.first[u], replicas.first[u] + replicas.counts[u]):
                was = own + (u == fewer and own >= dropped) - (u == more and own > added)
                move(work, board, own, target if own == added else board.slots[was].origin)
    overfilled = board.totals[NOW].overfill > board.totals[COMMITTED].overfill + 1e-9
    if decide(work, board, -np.inf if overfilled and not soft else ceiling):
        return True
    _recount(work, board, fewer, more, -1)
    finish(work, board, False)
    return False


@inline
def _room_for(work: Workspace, board: Board, v: int, vacated: int, soft: bool, rng: Stream) -> int:
    if vacated != NONE and admits(board, v, vacated) and below(rng, 2):
        return vacated
    for _ in range(8):
        sibling = board.replicas.first[v] + below(rng, board.replicas.counts[v])
        server = _choose_target(work, board, sibling, 0.3 * _opening(board, sibling, soft), rng)
        if server != NONE and admits(board, v, server) and (fits(board, v, server) or (soft and below(rng, 3) == 0)):
            return server
    return NONE


@subroutine
def _recount(work: Workspace, board: Board, fewer: int, more: int, sign: int) -> None:
    for v, change in ((fewer, -sign), (more, sign)):
        if v != NONE:
            board.replicas.counts[v] += change
            if board.vnfs[v].licence != NONE:
                board.licences[board.vnfs[v].licence] -= change
            restate(work, board, board.vnfs[v].service)
