"""The search's quick estimate of failures: what each would leave of a service, and whether that is enough.

The VNFs' part is exact on servers of one speed. The network's is the present one, plus the allowances that
`exact_check.py` works out.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.chain import follow_replicas
from vnfpp.models.incremental import NOW
from vnfpp.models.legs import hosts_of
from vnfpp.models.measures import Measures, measure
from vnfpp.models.tails.impairments import Impairments, joined
from vnfpp.models.workspace import Workspace
from vnfpp.network.parts import GONE, MAIN
from vnfpp.planning.local_search.state import SearchState
from vnfpp.planning.violation import violation
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import Records
from vnfpp.runtime.jit import inline, subroutine, view

_DOES_NOT_COUNT = -1  # in place of the survivors, where a failure removes one of the service's ends


class Estimate(NamedTuple):
    violation: float  # summed over the failures
    worst: Measures  # the highest after any, without the allowance


@subroutine
def estimate_failures(work: Workspace, state: SearchState, service: int) -> Estimate:
    """`note_speeds` must have been called. What is left of a VNF is taken to have the same mix of speeds."""
    entry, own = work.chains.services[service], state.services[NOW, service]
    counts = state.replicas.counts[entry.first : entry.first + entry.length]
    rows = _tally_survivors(work, state, service)
    state.status[0].steps += rows // 4
    # A failure that takes no replica can still lengthen the routes.
    total, worst = _after(own, follow_replicas(work.chains, service, counts, entry.rate, work.traffic.speeds))
    total *= own.failure_kinds > 0
    for left in state.exposure.survivors[:rows]:
        if left[0] == _DOES_NOT_COUNT:
            continue
        vnfs_down = 0
        for j in range(len(counts)):
            vnfs_down += left[j] == 0
        if vnfs_down:
            total += 3.0 * vnfs_down  # worse than most overloads
        else:
            missed, met = _after(own, follow_replicas(work.chains, service, left, entry.rate, work.traffic.speeds))
            total += missed
            worst = Measures(
                max(worst.latency, met.latency), max(worst.latency_p99, met.latency_p99), max(worst.loss, met.loss)
            )
    return Estimate(total, worst)


@inline
def _after(service: np.record, at_vnfs: Impairments) -> Estimate:
    sums, more = joined(at_vnfs, service.network, 1.0), service.allowance
    met = measure(sums, service.limits, service.spread)
    allowed_for = Measures(met.latency + more.latency, met.latency_p99 + more.latency_p99, met.loss + more.loss)
    return Estimate(violation(allowed_for, sums.overload, service.limits), met)


@inline
def _tally_survivors(work: Workspace, state: SearchState, service: int) -> int:
    """Fill a row of `survivors` for each failure that touches a service, and return how many there are."""
    entry, kinds = work.chains.services[service], state.services[NOW, service].failure_kinds
    survivors, rows = state.exposure.survivors, start_tally(state, service)
    for j in range(entry.length):
        for server in hosts_of(state.replicas, entry.first + j):
            if server == UNPLACED:
                continue
            for hit in _hits_of(state, server):
                failure = state.exposure.failures[hit.failure]
                if not failure.kind & kinds:
                    continue
                if _is_new(state, failure, MAIN):
                    failure.row = rows
                    rows += 1
                    for k in range(entry.length):
                        survivors[failure.row, k] = state.replicas.counts[entry.first + k]
                if failure.home == MAIN:
                    survivors[failure.row, j] -= 1
                elif failure.home != GONE:  # the service is cut off too, and keeps those that are cut off with it
                    survivors[failure.row, j] += hit.part == failure.home
    return rows


@inline
def start_tally(state: SearchState, service: int) -> int:
    """Forget the last tally. Each failure that moves a service out of the main part gets a row. Returns how many."""
    survivors, rows = state.exposure.survivors, 0
    state.status[0].stamp += 1
    for hit in _hits_of(state, state.exposure.row_of_ends[service]):
        failure = state.exposure.failures[hit.failure]
        if failure.kind & state.services[NOW, service].failure_kinds:
            failure.stamp, failure.home, failure.row = state.status[0].stamp, hit.part, rows
            for j in range(survivors.shape[1]):
                survivors[rows, j] = _DOES_NOT_COUNT if hit.part == GONE else 0
            rows += 1
    return rows


@inline
def count_taken(state: SearchState, kinds: int, server: int, more: int) -> int:
    """Tally `more` replicas on a server, for packing. Returns the most that a failure of that server now takes."""
    most = 0
    if not kinds:
        return most
    for hit in _hits_of(state, server):
        failure = state.exposure.failures[hit.failure]
        if _is_new(state, failure, MAIN):
            failure.taken = 0
        if failure.kind & kinds and failure.home == MAIN:
            failure.taken += more
            most = max(most, failure.taken)
    return most


@inline
def _is_new(state: SearchState, failure: np.record, home: int) -> bool:
    """Whether this tally meets a failure for the first time. If so, it gets this home."""
    new = failure.stamp != state.status[0].stamp
    if new:
        failure.stamp, failure.home = state.status[0].stamp, home
    return new


@view
def _hits_of(state: SearchState, station: int) -> Records:
    exposure = state.exposure
    return exposure.hits[exposure.start[station] : exposure.start[station + 1]]
