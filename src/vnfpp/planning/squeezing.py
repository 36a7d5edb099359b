"""Squeezing: close servers, or exchange them for better ones, by overfilling the rest and working the overfill off.

Each overfull (server, resource) has a weight, which rises wherever the search sticks.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.ledger import NOW
from vnfpp.models.workspace import Workspace
from vnfpp.planning.board import ACTIVE, CHOSEN, MOVED, NONE, Board, admits, is_start, overfill
from vnfpp.planning.booking import cost, decide, finish, move
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import Floats, Ints, Records, record, wide
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.references import by_reference
from vnfpp.runtime.rng import Stream, below, uniform

BENCH = record(
    moved=np.int64, overfull=np.int64, closing=np.int64, opening=np.int64, looked=np.int64, increment=np.float64
)
_LOOKS_PER_STEP = 24  # pairs of replicas compared in the time of one step
_TARGETS = 48  # servers considered for a replica at once
_MOST_COMPARED = 32  # replicas of one server
_ANY = 0.02  # what any overfill counts for, as a share of a server
_FORGETTING = 1.001  # new weights grow, so that old ones fade
_DRAWS = 300
_LEAST_PATIENCE = 3000


@by_reference
class Press(NamedTuple):
    weights: Floats  # (servers, resources)
    spare: Floats  # per resource: what is free on the servers that are on
    overfull: Ints
    bench: Records


def make_press(board: Board) -> Press:
    return Press(
        np.zeros(board.free.shape),
        np.zeros(len(board.scale)),
        np.zeros(len(board.servers), np.int64),
        np.zeros(1, BENCH),
    )


@kernel
def squeeze(work: Workspace, board: Board, press: Press, steps: int, patience: int, rng: Stream) -> int:
    """Work off any overfill, then try changes to the servers that are on. Returns how many were kept."""
    dials, bench, kept = board.dials[0], press.bench[0], 0
    stop, price = dials.steps + steps, dials.overfill_price
    dials.overfill_price = 0.0
    dials.cost = cost(work, board)
    if board.totals[NOW].overfull:
        _relieve(
            work, board, press, dials.cost + 0.1 * work.ledger.totals[NOW].energy + dials.start_price * 1e9, stop, rng
        )
        _conclude(work, board, press, True)
    while dials.steps < stop and not board.totals[NOW].overfull and _draw_change(board, press, rng):
        before = dials.cost
        # Patience is drawn on a scale of logarithms, as most changes succeed soon or never.
        limit = dials.steps + _LEAST_PATIENCE * (max(patience, _LEAST_PATIENCE) / _LEAST_PATIENCE) ** uniform(rng)
        done = _evict(work, board, press, before, rng) and _relieve(
            work, board, press, before, int(min(limit, stop)), rng
        )
        better = done and dials.cost < before
        _conclude(work, board, press, better)
        for server in board.lists[CHOSEN, : bench.closing]:
            board.servers[server].closed = False
        kept += better
    dials.overfill_price = price
    dials.cost = cost(work, board)
    return kept


@inline
def _draw_change(board: Board, press: Press, rng: Stream) -> bool:
    """Choose servers to close and to open, which draw less power and have room enough in sum."""
    dials, bench, chosen, spare = board.dials[0], press.bench[0], board.lists[CHOSEN], press.spare
    for r in range(len(spare)):
        spare[r] = 0.0
        for server in board.lists[ACTIVE, : dials.active]:
            spare[r] += board.free[server, r] if board.servers[server].held else 0
    dials.steps += _DRAWS // 8 + dials.active // 16
    for _ in range(_DRAWS if dials.active else 0):
        kind, rack, count = below(rng, 8), NONE, 0
        for _ in range(1 if kind < 5 else 2 + below(rng, 2)):
            server = _emptyish(board, rng)
            count = _choose(chosen, count, server) if board.servers[server].held else count
        if kind == 4 and count:  # a whole rack, which saves its switch
            rack = board.servers[chosen[0]].rack
            for server in board.racks.servers[board.racks.start[rack] : board.racks.start[rack + 1]]:
                count = _choose(chosen, count, server) if board.servers[server].held else count
        bench.closing, fresh = count, below(rng, len(board.racks.start) - 1) if below(rng, 3) == 0 else NONE
        for _ in range(0 if kind < 3 or not count else max(1, count - 1 + below(rng, 3))):
            beside = chosen[0] if rack == NONE and below(rng, 2) else board.lists[ACTIVE, below(rng, dials.active)]
            server = off_server(board, board.servers[beside].rack if fresh == NONE else fresh, rng)
            count = _choose(chosen, count, server) if server != NONE and board.servers[server].rack != rack else count
        bench.opening = count
        if bench.closing and _promising(board, press, 0.3 * dials.unit if rack != NONE else 0.0):
            for server in chosen[: bench.closing]:
                board.servers[server].closed = True
            return True
    return False


@inline
def _emptyish(board: Board, rng: Stream) -> int:
    chosen, least = NONE, np.inf
    for _ in range(1 + below(rng, 8)):
        server = board.lists[ACTIVE, below(rng, board.dials[0].active)]
        host = board.servers[server]
        use = (host.held if len(board.old) else host.value) / (host.power + 1e-9) if host.held else 1e300
        chosen, least = (server, use) if use < least else (chosen, least)
    return chosen


@inline
def off_server(board: Board, rack: int, rng: Stream) -> int:
    """One of a rack's servers that are off, most often its best. NONE if there is none."""
    servers, found = board.racks.servers[board.racks.start[rack] : board.racks.start[rack + 1]], NONE
    for server in servers[int(uniform(rng) ** 3 * len(servers)) :]:
        if board.servers[server].held == 0 and board.servers[server].mine:
            found = server
            if below(rng, 2):
                break
    return found


@inline
def _choose(chosen: Ints, count: int, server: int) -> int:
    for other in chosen[:count]:
        if other == server:
            return count
    chosen[count] = server
    return count + 1


@inline
def _promising(board: Board, press: Press, bonus: float) -> bool:
    bench, chosen, saved = press.bench[0], board.lists[CHOSEN], bonus
    for k, server in enumerate(chosen[: bench.opening]):
        saved += board.servers[server].power * (1 if k < bench.closing else -1)
    for r in range(len(press.spare)):
        room = press.spare[r]
        for k, server in enumerate(chosen[: bench.opening]):
            room += board.capacities[server, r] * (-1 if k < bench.closing else 1)
        if room < 0:
            return False
    return saved > 1e-9 * board.dials[0].unit


@inline
def _excess(board: Board, press: Press, server: int, leaving: int, joining: int) -> float:
    """A server's weighted overfill if a replica of one VNF left and one of another joined. Either may be NONE."""
    total = 0.0
    for r in range(len(board.scale)):
        over = (board.sizes[joining, r] if joining != NONE else 0) - board.free[server, r]
        over -= board.sizes[leaving, r] if leaving != NONE else 0
        total += (
            (press.bench[0].increment + press.weights[server, r]) * (over * board.scale[r] + _ANY) if over > 0 else 0.0
        )
    return total


@inline
def _target(board: Board, press: Press, server: int, k: int, offset: int) -> int:
    """The k-th server to consider: those being opened, those of a server's own rack, and then others that are on."""
    bench, rack = press.bench[0], board.servers[server].rack
    if k < bench.opening - bench.closing:
        return board.lists[CHOSEN, bench.closing + k]
    k -= bench.opening - bench.closing
    size = board.racks.start[rack + 1] - board.racks.start[rack]
    if k < min(size, _TARGETS):
        other = board.racks.servers[board.racks.start[rack] + (offset + k) % size]
        return other if board.servers[other].held else NONE
    other = board.lists[ACTIVE, (offset + k) % board.dials[0].active]
    return other if board.servers[other].held and (board.servers[other].rack != rack or size > _TARGETS) else NONE


@inline
def _targets(board: Board, press: Press, server: int) -> int:
    bench, rack = press.bench[0], board.servers[server].rack
    in_rack = min(board.racks.start[rack + 1] - board.racks.start[rack], _TARGETS)
    return bench.opening - bench.closing + in_rack + min(board.dials[0].active, 3 * _TARGETS)


@subroutine
def _evict(work: Workspace, board: Board, press: Press, ceiling: float, rng: Stream) -> bool:
    """Empty the closed servers, each replica to where it overfills least without raising the cost much."""
    dials = board.dials[0]
    _rescale(board, press, 0.0)
    for server in board.lists[CHOSEN, : press.bench[0].closing]:
        while board.servers[server].held:
            slot, floor = board.servers[server].head, -1.0
            vnf, offset = board.slots[slot].vnf, below(rng, 2**30)
            allowance = max(dials.cost, ceiling) + 0.5 * dials.unit
            for attempt in range(9):
                best, chosen = np.inf, NONE
                for k in range(_targets(board, press, server)):
                    other = _target(board, press, server, k, offset)
                    if other == NONE or board.servers[other].closed or not admits(board, vnf, other):
                        continue
                    harm = 1e-6 * k + _excess(board, press, other, NONE, vnf) - _excess(board, press, other, NONE, NONE)
                    harm += 0.2 * (len(board.old) and is_start(board, vnf, other))
                    # After a refusal, the next try alternates between staying in the rack and going anywhere.
                    at_home = board.servers[other].rack == board.servers[server].rack
                    if floor < harm < best and (at_home or attempt != 1):
                        best, chosen = harm, other
                dials.steps += _targets(board, press, server) // 8
                if chosen != NONE:
                    opened = 0.0 if board.servers[chosen].held else board.servers[chosen].power + 0.5 * dials.unit
                    if _exchange(work, board, press, slot, NONE, chosen, allowance + opened):
                        break
                    floor = floor if attempt == 1 else best
            if board.replicas.server[slot] == server:
                return False
    return True


@subroutine
def _exchange(work: Workspace, board: Board, press: Press, slot: int, other: int, target: int, ceiling: float) -> bool:
    """Move a replica to a server, and perhaps one of that server's the other way, unless it costs too much."""
    origin, bench = wide(board.replicas.server[slot]), press.bench[0]
    for own, server in ((slot, UNPLACED), (other, UNPLACED), (slot, target), (other, origin)):
        if own != NONE:
            if not board.slots[own].moved:
                board.slots[own].moved, board.slots[own].before = True, board.replicas.server[own]
                board.lists[MOVED, bench.moved] = own
                bench.moved += 1
            move(work, board, own, server)
    return decide(work, board, ceiling)


@subroutine
def _relieve(work: Workspace, board: Board, press: Press, ceiling: float, stop: int, rng: Stream) -> bool:
    """Move and swap replicas until no server is overfull, or the steps run out."""
    dials, bench = board.dials[0], press.bench[0]
    bench.overfull = 0
    _rescale(board, press, 0.0)
    for server in board.lists[ACTIVE, : dials.active]:
        if overfill(board, server) > 0:
            bench.overfull = _choose(press.overfull, bench.overfull, server)
    dials.steps += dials.active // 8
    elsewhere = board.totals[NOW].overfull - bench.overfull
    while bench.overfull and dials.steps < stop:
        k = below(rng, bench.overfull)
        server = press.overfull[k]
        if overfill(board, server) == 0:
            bench.overfull -= 1
            press.overfull[k] = press.overfull[bench.overfull]
        elif not _ease(work, board, press, server, ceiling, rng):
            for r in range(len(board.scale)):
                press.weights[server, r] += bench.increment * (board.free[server, r] < 0)
            bench.increment *= _FORGETTING
            if bench.increment > 1e3:
                _rescale(board, press, 1 / bench.increment)
        dials.steps += 1 + bench.looked // _LOOKS_PER_STEP
        bench.looked = 0
    return board.totals[NOW].overfull <= elsewhere


@inline
def _rescale(board: Board, press: Press, factor: float) -> None:
    press.bench[0].increment = 1.0
    for server in board.lists[ACTIVE, : board.dials[0].active]:
        for r in range(len(board.scale)):
            press.weights[server, r] *= factor


@inline
def _ease(work: Workspace, board: Board, press: Press, server: int, ceiling: float, rng: Stream) -> bool:
    """Make the best move or swap between an overfull server and the first other with which one helps."""
    bench, slots, offset, refused = press.bench[0], board.slots, below(rng, 2**30), 0
    here = _excess(board, press, server, NONE, NONE)
    for k in range(_targets(board, press, server)):
        target = _target(board, press, server, k, offset)
        if target in (NONE, server) or board.servers[target].closed:
            continue
        best, pair = here + _excess(board, press, target, NONE, NONE) - 1e-9, (NONE, NONE)
        slot = board.servers[server].head
        for _ in range(min(board.servers[server].held, _MOST_COMPARED)):
            slot = slots[slot].next
            vnf, other = slots[slot].vnf, board.servers[target].head
            if not admits(board, vnf, target):
                continue
            compared = min(board.servers[target].held, _MOST_COMPARED)
            bench.looked += compared + 1
            for n in range(compared + 1):
                other = slots[other].next if n else other
                theirs = slots[other].vnf if n else NONE
                after = _excess(board, press, server, vnf, theirs)
                if after < here:
                    after += _excess(board, press, target, theirs, vnf)
                    if after < best and (n == 0 or board.allowed[board.vnfs[theirs].zone, server]):
                        best, pair = after, (wide(slot), wide(other) if n else NONE)
        board.servers[server].head = slot
        if pair[0] == NONE:
            continue
        if _exchange(
            work,
            board,
            press,
            pair[0],
            pair[1],
            target,
            max(ceiling, board.dials[0].cost + 0.002 * board.dials[0].unit),
        ):
            if overfill(board, target) > 0:
                bench.overfull = _choose(press.overfull, bench.overfull, target)
            return True
        refused += 1
        if refused == 8:
            break
    return False


@subroutine
def _conclude(work: Workspace, board: Board, press: Press, keep: bool) -> None:
    """End an attempt, and put every replica back unless it is kept."""
    moved = board.lists[MOVED, : press.bench[0].moved]
    for turn in range(0 if keep else 2):
        for slot in moved:
            if board.replicas.server[slot] != board.slots[slot].before:
                move(work, board, slot, board.slots[slot].before if turn else UNPLACED)
    for slot in moved:
        board.slots[slot].moved = False
    press.bench[0].moved = 0
    board.dials[0].cost = cost(work, board)
    finish(work, board, True)
