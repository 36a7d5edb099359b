"""The exact score of whole chains: from the ledger where that suffices, by iteration where it does not."""

import numpy as np

from vnfpp.models.catalogue import WAIT
from vnfpp.models.costs import Score
from vnfpp.models.ledger import NOW, balance, book, book_queued, clear, close, expect
from vnfpp.models.traffic import Copies, follow_traffic
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import UNPLACED, Instances
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import inline, kernel, subroutine, zero


@inline
def count_instances(placement: Instances, counts: Ints) -> int:
    """Fill in each service's number of instances, and return how many services have none."""
    zero(counts)
    for i, service in enumerate(placement.service):
        counts[service] += placement.hosts[i, 0] != UNPLACED
    missing = 0
    for count in counts:
        missing += count == 0
    return missing


@subroutine
def book_all(work: Workspace, placement: Instances, counts: Ints, sign: int) -> None:
    """Book instances in or out."""
    for i, service in enumerate(placement.service):
        soon = min(i + 4, len(placement.service) - 1)
        expect(work, placement.service[soon], placement.hosts[soon], counts[placement.service[soon]])
        if placement.hosts[i, 0] != UNPLACED:
            book(work, service, placement.hosts[i], counts[service], sign)
    book_queued(work)


@inline
def book_afresh(work: Workspace, placement: Instances, counts: Ints) -> int:
    """Book instances into an empty ledger. Fills in `counts`, and returns how many services have no instance."""
    clear(work.ledger)
    missing = count_instances(placement, counts)
    book_all(work, placement, counts, 1)
    return missing


@subroutine
def exact_score(work: Workspace, placement: Instances, counts: Ints, missing: int, no_arrivals: Floats) -> Score:
    """Score the instances that have been booked."""
    score = balance(work, missing)
    if work.ledger.totals[NOW].lossy > 0 and (work.model.thinning or work.model.delay == WAIT):
        rows = Replicas(work.traffic.position, work.traffic.ones, placement.hosts.reshape(placement.hosts.size))
        copies = Copies(placement.service, counts, rows, placement.hosts.shape[1])
        return follow_traffic(work, copies, missing, no_arrivals)
    return score


@kernel
def _score(work: Workspace, placement: Instances, counts: Ints, no_arrivals: Floats, keep: bool) -> Score:
    score = exact_score(work, placement, counts, book_afresh(work, placement, counts), no_arrivals)
    if keep:
        close(work.ledger, True)
    return score


NO_ARRIVALS = np.zeros(0)


def score_placement(work: Workspace, placement: Instances) -> Score:
    """Score whole chains from nothing."""
    counts = np.empty(len(work.chains.services), np.int32)
    return _score(work, placement, counts, NO_ARRIVALS, False)


def open_ledger(work: Workspace, placement: Instances, counts: Ints) -> Score:
    """Score whole chains, fill in `counts`, and leave the ledger ready for changes to them."""
    return _score(work, placement, counts, NO_ARRIVALS, True)


@kernel
def _balance(work: Workspace, missing: int) -> Score:
    return balance(work, missing)


def booked_score(work: Workspace, missing: int) -> Score | None:
    """The score of what the ledger holds, unless that is only an estimate or has a loss too small for its sums."""
    score = _balance(work, missing)
    return None if work.ledger.totals["lossy"][NOW] or work.ledger.totals["loss"][NOW] < 1e-4 else score
