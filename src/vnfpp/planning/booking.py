"""The cost of a board, kept up to date as replicas come and go.

Energy comes from the ledger, and is exact while the network loses nothing. A service's own wait in the network is
followed as its replicas move. What it does to the others is priced by their heat, and made exact by each refresh.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.costs import VIOLATION, vnf_cost
from vnfpp.models.ledger import COMMITTED, NOW, balance, book_vnf, clear, close, touch, visit
from vnfpp.models.queues import finite_queue
from vnfpp.models.traffic import Copies, follow_traffic
from vnfpp.models.workspace import Workspace
from vnfpp.network.routes import whole_route
from vnfpp.planning.board import CHANGED, MISSING, TOUCHED, Board, seat
from vnfpp.planning.sizing import excess
from vnfpp.planning.spreading import stress
from vnfpp.problem.mapping import UNPLACED, vnfs_of
from vnfpp.runtime.arrays import Floats, Ints, Records, record, wide
from vnfpp.runtime.jit import copy, inline, kernel, subroutine, view

ANY_MISS = 0.02  # what the least miss counts for
PER_REPLICA = 1e-7  # of a server's power: of two placements with equal energy, the one with fewer replicas is better
_COOLING = 0.9
_MOST_WEIGHT = 1e7

# Lower is better, field by field. `fault` is 0 where every rule and limit holds.
RANK = record(fault=np.float64, starts=np.int64, energy=np.float64)


class Best(NamedTuple):
    """The best that a board has been at any refresh."""

    rank: Records
    counts: Ints
    server: Ints


@view
def touch_service(board: Board, service: int) -> np.record:
    own, totals = board.services[NOW, service], board.totals[NOW]
    if not own.touched:
        own.touched, board.lists[TOUCHED, totals.touched] = True, service
        totals.touched += 1
    return own


@subroutine
def move(work: Workspace, board: Board, slot: int, server: int) -> None:
    """Take a replica off its server if `server` is UNPLACED. Otherwise put it, now on none, on that one."""
    own, totals = board.slots[slot], board.totals[NOW]
    if not own.changed:
        own.changed, own.origin, board.lists[CHANGED, totals.changed] = True, board.replicas.server[slot], slot
        totals.changed += 1
    sign, host = (-1, wide(board.replicas.server[slot])) if server == UNPLACED else (1, server)
    seat(board, slot, host, sign)
    _book(work, board, slot, host, sign, True)


@subroutine
def lift(work: Workspace, board: Board, service: int) -> None:
    """Take all of a service's replicas off their servers."""
    entry = work.chains.services[service]
    for v in range(entry.first, entry.first + entry.length):
        for slot in range(board.replicas.first[v], board.replicas.first[v] + board.replicas.counts[v]):
            move(work, board, slot, UNPLACED)


@inline
def _book(work: Workspace, board: Board, slot: int, host: int, sign: int, onward: bool) -> None:
    """Book a replica, and its traffic from the placed ones before it and, if `onward`, to those after it."""
    v, replicas = board.slots[slot].vnf, board.replicas
    service = board.vnfs[v].service
    entry, own = work.chains.services[service], touch_service(board, service)
    i, count = slot - replicas.first[v], replicas.counts[v]
    book_vnf(work, host, v - entry.first, 0, board.vnfs[v].log_idle, 0.0, sign)
    for side in range(2):
        other = v - 1 + 2 * side
        at_end = not entry.first <= other < entry.first + entry.length
        if (at_end and not len(work.ends)) or (side and not at_end and not onward):
            continue
        rate = entry.rate if other < entry.first else board.vnfs[v - 1 + side].departure
        others = 1 if at_end else replicas.counts[other]
        for k in range(i * others // count, ((i + 1) * others + count - 1) // count):
            node = work.ends[service, side] if at_end else replicas.server[replicas.first[other] + k]
            if node < 0:  # UNPLACED or NO_END
                continue
            share = sign * (min((i + 1) * others, (k + 1) * count) - max(i * others, k * count)) / (count * others)
            steps = work.traffic.steps
            for step in steps[: whole_route(work.router, host if side else node, node if side else host, steps)]:
                part, station = share * step.share, work.stations[step.node]
                account = touch(work.ledger, step.node)
                visit(account, rate * part, own.heat * part, sign)
                # A queue that is left and entered again costs the same both times, unless its load has risen.
                load = work.ledger.accounts[COMMITTED, step.node].load
                load = max(load, account.load) if sign > 0 else load
                wait, lost, _, _ = finite_queue(max(load, 0.0) / station.members, station.rate, station.queue)
                own.wait += part * (wait + station.delay)
                own.lost += part * lost
                board.totals[NOW].toll += part * board.tolls[step.node]
            board.dials[0].steps += 1
    board.dials[0].steps += 1


@subroutine
def restate(work: Workspace, board: Board, service: int) -> None:
    """Work out a service's VNFs from their numbers of replicas. None of those may be booked."""
    entry, own = work.chains.services[service], touch_service(board, service)
    own.delay, own.loss, alive = 0.0, 0.0, 1.0
    for j, hardware in enumerate(vnfs_of(work.chains, service)):
        vnf, arrival = board.vnfs[entry.first + j], entry.rate * alive / board.replicas.counts[entry.first + j]
        wait, lost, passed, vnf.log_idle = vnf_cost(work.model, hardware, j, work.chains.first_vnf_is_source, arrival)
        own.delay += wait
        own.loss += alive * lost
        alive *= passed
        vnf.departure = entry.rate * alive


@inline
def _miss(work: Workspace, board: Board, service: int) -> float:
    own = board.services[NOW, service]
    miss = excess(own.delay + own.wait, own.loss + own.lost, own.max_latency, own.max_loss)
    if own.kinds:
        miss += stress(work, board, service, work.chains.services[service].rate)[0]
    return miss + ANY_MISS if miss > 0 else 0.0


@subroutine
def cost(work: Workspace, board: Board) -> float:
    """The energy, with a price on all that is wrong and on what leads away from lower energy."""
    balance(work, 0)
    booked, totals, dials = work.ledger.totals[NOW], board.totals[NOW], board.dials[0]
    for service in board.lists[TOUCHED, : totals.touched]:
        own, miss = board.services[NOW, service], _miss(work, board, service)
        totals.penalty += own.weight * (miss - own.miss)
        own.miss = miss
    dials.steps += 2
    faults = totals.penalty + booked.delay + dials.loss_price * booked.loss + dials.overfill_price * totals.overfill
    guides = dials.charge * totals.crowding + dials.toll * totals.toll + PER_REPLICA * dials.unit * totals.replicas
    return booked.energy + faults + guides + dials.start_price * totals.starts


@subroutine
def finish(work: Workspace, board: Board, keep: bool) -> None:
    """Commit all changes since the last call, or take them back."""
    totals = board.totals[NOW]
    changed, touched = board.lists[CHANGED, : totals.changed], board.lists[TOUCHED, : totals.touched]
    for sign in range(-1, -1 if keep else 2, 2):
        for slot in changed:
            server = board.slots[slot].origin if sign > 0 else board.replicas.server[slot]
            if server != UNPLACED:
                seat(board, slot, server, sign)
    for slot in changed:
        board.slots[slot].changed = False
    source, target = (NOW, COMMITTED) if keep else (COMMITTED, NOW)
    for service in touched:
        board.services[NOW, service].touched = False
        board.services[target, service] = board.services[source, service]
    totals.touched = totals.changed = 0
    board.totals[target] = board.totals[source]
    close(work.ledger, keep)


@inline
def decide(work: Workspace, board: Board, ceiling: float) -> bool:
    """Keep the changes if they leave the cost at or below a ceiling, within the starts that are allowed."""
    dials, starts = board.dials[0], board.totals[NOW].starts
    value = cost(work, board)
    keep = value <= ceiling and starts <= max(dials.max_starts, board.totals[COMMITTED].starts)
    finish(work, board, keep)
    dials.cost = value if keep else dials.cost
    return keep


@kernel
def lay_out(work: Workspace, board: Board, server: Ints) -> None:
    """Fill an empty board, whose counts are set. Slots may be UNPLACED."""
    for service in range(len(work.chains.services)):
        restate(work, board, service)
    for slot in range(len(server)):
        if server[slot] != UNPLACED:
            move(work, board, slot, server[slot])
    board.dials[0].cost = cost(work, board)
    finish(work, board, True)


@subroutine
def refresh(work: Workspace, board: Board, copies: Copies, no_arrivals: Floats, best: Best, adapt: bool) -> None:
    """Score a board that has no gaps exactly, and note it if it is the best yet.

    If `adapt`, services that miss a limit become dearer, and the others cool.
    """
    dials, totals = board.dials[0], board.totals[NOW]
    score = follow_traffic(work, copies, 0, no_arrivals)
    fault, dials.missing = score[VIOLATION] + (totals.overfill if totals.overfull else 0.0), 0
    for left in board.licences:
        fault += max(-left, 0)
    for service, exact in enumerate(work.traffic.services):
        own = board.services[NOW, service]
        latency = exact.delay + exact.waited
        own.wait, own.lost = latency - own.delay, exact.loss - own.loss
        own.miss = _miss(work, board, service)
        if own.miss > 0:
            board.lists[MISSING, dials.missing] = service
            dials.missing += 1
            fault += own.miss
        if adapt and own.miss > 0:
            own.weight = min(1.5 * own.weight, _MOST_WEIGHT * dials.unit)
            own.heat = min(1.5 * own.heat + dials.unit / latency, own.weight / latency) if latency > 0 else 0.0
        elif adapt:
            own.heat *= _COOLING
    _note(board, best, fault, score[2] + PER_REPLICA * dials.unit * totals.replicas)
    _rebook(work, board)


@inline
def _note(board: Board, best: Best, fault: float, energy: float) -> None:
    rank, dials = best.rank[0], board.dials[0]
    starts = board.totals[NOW].starts if dials.start_price >= dials.unit else 0  # otherwise they are only capped
    fault += max(board.totals[NOW].starts - dials.max_starts, 0)
    if (fault, starts, energy) < (rank.fault, rank.starts, rank.energy):
        rank.fault, rank.starts, rank.energy = fault, starts, energy
        copy(best.counts, board.replicas.counts)
        copy(best.server, board.replicas.server)


@inline
def _rebook(work: Workspace, board: Board) -> None:
    """Book everything again at the services' new heat, and share each switch's idle power among its users."""
    totals = board.totals[NOW]
    for node in range(len(board.servers), len(board.tolls)):
        station, visits = work.stations[node], work.traffic.flows[node].visits
        board.tolls[node] = station.members * station.idle_power / (visits + 1) if visits > 0 else 0.0
    copy(board.services[COMMITTED], board.services[NOW])
    clear(work.ledger)
    for slot, server in enumerate(board.replicas.server):
        if server != UNPLACED:
            _book(work, board, slot, server, 1, False)
    copy(board.services[NOW], board.services[COMMITTED])  # the exact waits stand
    totals.touched, totals.penalty, totals.toll = 0, 0.0, 0.0
    for own in board.services[NOW]:
        totals.penalty += own.weight * own.miss
    board.dials[0].cost = cost(work, board)
    board.dials[0].steps += totals.replicas
    finish(work, board, True)
