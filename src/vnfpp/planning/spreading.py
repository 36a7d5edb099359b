"""Spreading: what each failure would leave of a service, and whether that is enough."""

from collections.abc import Sequence

import numpy as np

from vnfpp.models.failures import Failure
from vnfpp.models.workspace import Workspace
from vnfpp.network.parts import GONE, MAIN
from vnfpp.network.symmetry import Folded
from vnfpp.planning.board import EXPOSURE, FAILURE, Board, Risks
from vnfpp.planning.sizing import chain_alone, excess
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.problem import NO_END, Problem
from vnfpp.problem.services import longest_chain
from vnfpp.runtime.arrays import Records, offsets
from vnfpp.runtime.jit import inline, subroutine, view

_DOWN = 3.0  # the miss of a VNF with no replica left


def make_risks(problem: Problem, folded: Folded, failures: list[Failure], kinds: Sequence[str]) -> Risks:
    """Only servers and ends are looked up, and each of those is a station of its own."""
    table = np.zeros(len(failures), FAILURE)
    table["kind"] = [1 << kinds.index(failure.kind) for failure in failures]
    none = [np.zeros(0, np.int64)]
    node = np.concatenate(none + [failure.stranded for failure in failures])
    exposures = np.zeros(len(node), EXPOSURE)
    exposures["failure"] = np.repeat(np.arange(len(failures)), [len(failure.stranded) for failure in failures])
    exposures["part"] = np.concatenate(none + [failure.parts for failure in failures])
    station = folded.class_of[node]
    start = offsets(np.bincount(station, minlength=len(folded.nodes)))
    tally = np.zeros((len(failures), longest_chain(problem.services.chains)), np.int64)
    return Risks(start, exposures[np.argsort(station, kind="stable")], table, tally)


@view
def exposures_of(risks: Risks, station: int) -> Records:
    return risks.exposures[risks.start[station] : risks.start[station + 1]]


@inline
def mark_homes(work: Workspace, board: Board, service: int) -> int:
    """Start afresh, with a row of the tally for each failure that touches one of a service's ends.

    A failure's `home` is then the part that the service would live in, or GONE if the failure does not count.
    """
    risks, dials, rows = board.risks, board.dials[0], 0
    dials.stamp += 1
    for side in range(2 if len(work.ends) else 0):
        end = work.ends[service, side]
        for exposure in exposures_of(risks, end) if end != NO_END else risks.exposures[:0]:
            failure = risks.failures[exposure.failure]
            if failure.kind & board.services[0, service].kinds:
                if failure.stamp != dials.stamp:
                    failure.stamp, failure.row, failure.home = dials.stamp, rows, exposure.part
                    rows += 1
                failure.home = GONE if exposure.part == GONE else failure.home
                for j in range(risks.tally.shape[1]):
                    risks.tally[failure.row, j] = -1 if failure.home == GONE else 0
    return rows


@subroutine
def stress(work: Workspace, board: Board, service: int, rate: float) -> tuple[float, float, float]:
    """A service's misses summed over its failures, and the highest wait and loss at its VNFs after any.

    The VNFs' part is exact. The network's is its present one, plus what checks on the true model have taught.
    """
    entry, own, risks = work.chains.services[service], board.services[0, service], board.risks
    counts = board.replicas.counts[entry.first : entry.first + entry.length]
    rows, stamp = mark_homes(work, board, service), board.dials[0].stamp
    for j, count in enumerate(counts):
        first = board.replicas.first[entry.first + j]
        for server in board.replicas.server[first : first + count]:
            for exposure in exposures_of(risks, server) if server != UNPLACED else risks.exposures[:0]:
                failure = risks.failures[exposure.failure]
                if not failure.kind & own.kinds:
                    continue
                if failure.stamp != stamp:
                    failure.stamp, failure.row, failure.home = stamp, rows, MAIN
                    for k in range(len(counts)):
                        risks.tally[rows, k] = counts[k]
                    rows += 1
                if failure.home == MAIN:
                    risks.tally[failure.row, j] -= 1
                elif failure.home != GONE:
                    risks.tally[failure.row, j] += exposure.part == failure.home
    board.dials[0].steps += rows // 4
    wait, lost = own.wait + own.extra_wait, own.lost + own.extra_lost
    # A failure that takes no replica can still lengthen the routes.
    miss, worst_delay, worst_loss = 0.0, own.delay, own.loss
    if own.kinds:
        delay, loss = chain_alone(work.chains, service, counts, rate)
        miss = excess(delay + wait, loss + lost, own.max_latency, own.max_loss)
    for left in risks.tally[:rows]:
        empty = 0
        for j in range(len(counts)):
            empty += left[j] == 0
        if empty or left[0] < 0:
            miss += _DOWN * empty
            continue
        delay, loss = chain_alone(work.chains, service, left, rate)
        worst_delay, worst_loss = max(worst_delay, delay), max(worst_loss, loss)
        miss += excess(delay + wait, loss + lost, own.max_latency, own.max_loss)
    return miss, worst_delay, worst_loss
