"""Step 3, polish: local moves, each scored by its difference in the running sums.

The differences are exact while no switch loses packets, and a first-order estimate otherwise.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.incremental import NOW, apply_ends, apply_hop, apply_vnf, chain_figures, commit_if, update_score
from vnfpp.models.objectives import VIOLATION, Score
from vnfpp.models.whole_chain_score import apply_instances, start_sums
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import (
    UNPLACED,
    Instances,
    Mapper,
    empty_instances,
    first_fit,
    free_capacity,
    release,
    roughen,
    take,
    vnfs_of,
)
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records, offsets, record
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.runtime.rng import Stream, below
from vnfpp.search.run import Scorer

_REFUGES = 30  # the nearest servers, to which one that is being emptied may send its VNFs
_MOST_EVICTED = 4
_END = -1
# A VNF is named by its cell in the flattened `hosts`.
_SHIFT = record(cell=np.int64, origin=np.int64, target=np.int64)
_CELL = record(next=np.int32, instance=np.int32, size=np.int64)
_STATUS = record(value=np.float64, violation=np.float64, moved=np.int64, allowed=np.int64)


class Effort(NamedTuple):
    sweeps: int
    moves: int  # the most VNFs to move on trial
    resize: bool  # whether to add and drop instances
    nearby: int  # servers tried for each VNF, beside those of its neighbours in the chain


class _State(NamedTuple):
    placement: Instances  # by service, with a spare row for each
    rows: Ints  # service s has rows[s]:rows[s + 1]
    counts: Ints
    active: Flags  # instances that are worth another look
    first: Ints  # per server: the first cell in its list
    cells: Records
    plan: Records
    prices: Floats
    status: Records


def polish(
    scorer: Scorer, placement: Instances, changed: Flags, prices: Floats, effort: Effort, rng: Stream
) -> tuple[Instances, Score, int]:
    """Lower `prices` · objectives, starting from the services marked in `changed`.

    Returns the new placement, with unplaced rows, the exact score of the old, and the number of VNFs moved on trial.
    """
    services = len(changed)
    service = np.append(placement.service, np.arange(services, dtype=np.int32))
    order = np.argsort(service, kind="stable")
    hosts = np.concatenate((placement.hosts, empty_instances(scorer.chains, services).hosts))
    state = _State(
        Instances(service[order], hosts[order]),
        offsets(np.bincount(service)),
        np.empty(services, np.int32),
        changed[service[order]],
        np.full(len(scorer.mapper.free), _END, np.int32),
        np.empty(hosts.size, _CELL),
        np.empty(_MOST_EVICTED, _SHIFT),
        prices,
        np.array([(np.inf, np.inf, 0, effort.moves)], _STATUS),
    )
    before = start_sums(scorer.work, state.placement, state.counts)
    free_capacity(scorer.mapper, scorer.chains, placement)
    _polish(scorer.work, scorer.mapper, state, effort, rng)
    return state.placement, before, int(state.status["moved"][0])


@kernel
def _polish(work: Workspace, mapper: Mapper, state: _State, effort: Effort, rng: Stream) -> None:
    roughen(mapper)
    service, hosts = state.placement
    for i in range(len(service)):
        if hosts[i, 0] != UNPLACED:
            _enlist(work, state, i)
    _settle(work, state)
    for sweep in range(effort.sweeps):
        for i in range(len(service)):
            if not state.active[i]:
                continue
            state.active[i] = False
            if hosts[i, 0] != UNPLACED:
                for j in range(work.chains.services[service[i]].length):
                    _improve_vnf(work, mapper, state, i, j, effort.nearby, rng)
            elif effort.resize and sweep == 0:
                _resize(work, mapper, state, i, rng)


@inline
def _improve_vnf(work: Workspace, mapper: Mapper, state: _State, i: int, j: int, nearby: int, rng: Stream) -> None:
    """Relocate a VNF or swap it with another, next to its chain's neighbours or to where it is; or empty its server."""
    hosts, free = state.placement.hosts[i], mapper.free
    cell, last = i * len(hosts) + j, work.chains.services[state.placement.service[i]].length - 1
    size, may_open = state.cells[cell].size, True
    centre = hosts[min(max(j + below(rng, 3) - 1, 0), last)]
    for k in range(-2, min(nearby, mapper.head.shape[1])):
        a, b = hosts[j], mapper.head[centre, k] if k >= 0 else hosts[min(max(j + 2 * k + 3, 0), last)]
        if b == a or (k >= 0 and (b == hosts[max(j - 1, 0)] or b == hosts[min(j + 1, last)])):
            continue
        if state.first[b] == _END:  # switching a server on rarely pays, so try the nearest one only
            if not may_open:
                continue
            may_open = False
        _plan(state, 0, cell, a, b)
        if free[b] >= size and _attempt(work, mapper, state, 1):
            continue
        other = state.first[b]
        while other != _END:
            if -free[a] <= size - state.cells[other].size <= free[b]:
                _plan(state, 1, other, b, a)
                if _attempt(work, mapper, state, 2):
                    break
            other = state.cells[other].next
    if state.first[hosts[j]] == cell:
        evicted = _plan_eviction(mapper, state, hosts[j])
        if evicted:
            _attempt(work, mapper, state, evicted)


@inline
def _plan(state: _State, k: int, cell: int, origin: int, target: int) -> None:
    shift = state.plan[k]
    shift.cell, shift.origin, shift.target = cell, origin, target


@inline
def _plan_eviction(mapper: Mapper, state: _State, server: int) -> int:
    """Plan to move all of a server's VNFs to others that are on. Returns their number, or 0 if they do not fit."""
    count, cell = 0, state.first[server]
    while cell != _END:
        target = UNPLACED
        for other in mapper.head[server, 1:_REFUGES]:
            room = mapper.free[other]
            for shift in state.plan[:count]:
                room -= state.cells[shift.cell].size if shift.target == other else 0
            if room >= state.cells[cell].size and state.first[other] != _END:
                target = other
                break
        if target == UNPLACED or count == len(state.plan):
            return 0
        _plan(state, count, cell, server, target)
        count, cell = count + 1, state.cells[cell].next
    return count


@subroutine
def _attempt(work: Workspace, mapper: Mapper, state: _State, count: int) -> bool:
    """Carry out the first `count` shifts of the plan if, together, they are an improvement."""
    if not _afford(state, count):
        return False
    width = state.placement.hosts.shape[1]
    for shift in state.plan[:count]:
        i, size = state.cells[shift.cell].instance, state.cells[shift.cell].size
        service, hosts, j = state.placement.service[i], state.placement.hosts[i], shift.cell - i * width
        _, stages = chain_figures(work, service, state.counts[service])
        weight = 1 / state.counts[service]
        for sign in (-1, 1):
            hosts[j] = shift.target if sign > 0 else shift.origin
            apply_vnf(work, hosts[j], j, size, stages[j].log_idle, sign * weight, sign)
            for k in range(max(j, 1), min(j + 2, work.chains.services[service].length)):
                load = sign * stages[k - 1].departure
                apply_hop(work, hosts[k - 1], hosts[k], load, work.packet_bits[service], sign * weight, sign)
            if len(work.ends):
                departure = stages[work.chains.services[service].length - 1].departure
                apply_ends(work, service, hosts, state.counts[service], departure, sign)
    better = _settle(work, state)
    for shift in state.plan[:count]:
        entry = state.cells[shift.cell]
        if better:
            _unlink(state, shift.cell, shift.origin)
            entry.next, state.first[shift.target] = state.first[shift.target], shift.cell
            take(mapper, shift.origin, -entry.size)
            take(mapper, shift.target, entry.size)
            state.active[entry.instance] = True
        else:
            state.placement.hosts[entry.instance, shift.cell - entry.instance * width] = shift.origin
    return better


@subroutine
def _resize(work: Workspace, mapper: Mapper, state: _State, spare: int, rng: Stream) -> None:
    """Try one more instance of a service, in its spare row; failing that, try one fewer."""
    service, hosts = state.placement.service[spare], state.placement.hosts
    vnfs, rows = vnfs_of(work.chains, service), slice(state.rows[service], state.rows[service + 1])
    own = Instances(state.placement.service[rows], hosts[rows])
    sibling = state.rows[service] + below(rng, len(own.service) - 1)
    if hosts[sibling, 0] == UNPLACED:
        return
    for change in (1, -1):
        if state.counts[service] + change == 0 or not _afford(state, len(vnfs) * (state.counts[service] + 1)):
            return
        i, source = spare if change > 0 else sibling, hosts[sibling, 0]
        if change > 0:
            if not first_fit(mapper, vnfs, source, hosts[i]):
                continue
            source = hosts[i, 0]
        for sign in (-1, 1):  # out as it was, in as it would be
            hosts[i, 0] = source if sign == change else UNPLACED
            state.counts[service] += change if sign > 0 else 0
            apply_instances(work, own, state.counts, sign)
        better, hosts[i, 0] = _settle(work, state), source
        if not better:
            state.counts[service] -= change
        elif change > 0:
            _enlist(work, state, i)
        else:
            for j in range(len(vnfs)):
                _unlink(state, i * hosts.shape[1] + j, hosts[i, j])
        if better != (change > 0):  # the instance is gone, or never came
            release(mapper, vnfs, hosts[i])
            hosts[i, 0] = UNPLACED
        if better:
            return


@inline
def _afford(state: _State, vnfs: int) -> bool:
    status = state.status[0]
    if status.moved + vnfs > status.allowed:
        return False
    status.moved += vnfs
    return True


@subroutine
def _settle(work: Workspace, state: _State) -> bool:
    """Keep what has been applied if it is an improvement, and otherwise take it back."""
    score, status, prices = update_score(work, 0), state.status[0], state.prices
    value = prices[0] * score[0] + prices[1] * score[1] + prices[2] * score[2]
    violation = score[VIOLATION] + (0 if work.model.bounded else work.sums.totals[NOW].lossy)
    better = (violation, value * (1 + 1e-12)) < (status.violation, status.value)  # rounding is no improvement
    if better:
        status.violation, status.value = violation, value
    commit_if(work.sums, better)
    return better


@inline
def _enlist(work: Workspace, state: _State, i: int) -> None:
    hosts = state.placement.hosts[i]
    for j, vnf in enumerate(vnfs_of(work.chains, state.placement.service[i])):
        entry = state.cells[i * len(hosts) + j]
        entry.instance, entry.size = i, vnf.size
        entry.next, state.first[hosts[j]] = state.first[hosts[j]], i * len(hosts) + j


@inline
def _unlink(state: _State, cell: int, server: int) -> None:
    before = state.first[server]
    if before == cell:
        state.first[server] = state.cells[cell].next
        return
    while state.cells[before].next != cell:
        before = state.cells[before].next
    state.cells[before].next = state.cells[cell].next
