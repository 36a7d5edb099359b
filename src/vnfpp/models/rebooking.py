"""Scoring a genotype by its differences from the last one: only the instances that change go through the ledger."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.costs import Score
from vnfpp.models.ledger import book, book_queued, close, expect
from vnfpp.models.scoring import book_afresh, exact_score
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import UNPLACED, Mapper
from vnfpp.problem.probes import END
from vnfpp.problem.remapping import Chart, end_trial, map_afresh, placement_of
from vnfpp.runtime.arrays import Floats, Ints, wide
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.references import by_reference


@by_reference
class Census(NamedTuple):
    """Each service's instances in a chart. They share its traffic, so one more or fewer changes all the others."""

    counts: Ints  # with the change on trial
    more: Ints  # scratch: by how many that has changed each count
    youngest: Ints  # per service: its last row
    older: Ints  # per row: the one before, or END
    missing: Ints  # (1,): how many counts are 0


def make_census(services: int, rows: int) -> Census:
    counts, more, youngest = np.zeros((3, services), np.int32)
    return Census(counts, more, youngest, np.empty(rows, np.int32), np.zeros(1, np.int64))


@subroutine
def start_afresh(work: Workspace, mapper: Mapper, chart: Chart, census: Census, genes: Ints) -> None:
    map_afresh(chart, mapper, work.chains, genes)
    census.missing[0] = book_afresh(work, placement_of(chart), census.counts)
    for service in range(len(census.youngest)):
        census.youngest[service] = END
    _enrol(chart, census, 0)


@subroutine
def rebook(work: Workspace, chart: Chart, census: Census) -> None:
    """Book the change that is on trial in the chart."""
    changed = chart.changed[: chart.status[0].changed]
    for row in changed:
        census.more[chart.service[row]] += _recount(chart, census, row, 1)
    for k, row in enumerate(changed):
        soon = changed[min(k + 3, len(changed) - 1)]
        expect(work, chart.service[soon], chart.was[soon], census.counts[chart.service[soon]])
        expect(work, chart.service[soon], chart.hosts[soon], census.counts[chart.service[soon]])
        _replace(work, census, chart.service[row], chart.was[row], chart.hosts[row])
    for row in changed:
        service = chart.service[row]
        sibling = census.youngest[service] if census.more[service] else END
        while sibling != END:
            if not chart.is_changed[sibling]:
                _replace(work, census, service, chart.hosts[sibling], chart.hosts[sibling])
            sibling = census.older[sibling]
        census.more[service] = 0
    book_queued(work)


@inline
def score_booked(work: Workspace, chart: Chart, census: Census, no_arrivals: Floats) -> Score:
    return exact_score(work, placement_of(chart), census.counts, census.missing[0], no_arrivals)


@subroutine
def settle(work: Workspace, mapper: Mapper, chart: Chart, census: Census, genes: Ints, keep: bool) -> None:
    """Keep the genes that are on trial, or go back to those before."""
    if keep:
        _enrol(chart, census, chart.status[0].kept_rows)
    else:
        for row in chart.changed[: chart.status[0].changed]:
            _recount(chart, census, row, -1)
    close(work.ledger, keep)
    end_trial(chart, mapper, work.chains, genes, keep)


@inline
def _enrol(chart: Chart, census: Census, first: int) -> None:
    for row in range(first, chart.status[0].rows):
        census.older[row], census.youngest[chart.service[row]] = census.youngest[chart.service[row]], row


@inline
def _recount(chart: Chart, census: Census, row: int, sign: int) -> int:
    more = sign * (wide(chart.hosts[row, 0] != UNPLACED) - wide(chart.was[row, 0] != UNPLACED))
    count = census.counts[chart.service[row]]
    census.counts[chart.service[row]] = count + more
    census.missing[0] += wide(count + more == 0) - wide(count == 0)
    return more


@subroutine
def _replace(work: Workspace, census: Census, service: int, old: Ints, new: Ints) -> None:
    for sign in range(-1, 2, 2):
        hosts = new if sign > 0 else old
        if hosts[0] != UNPLACED:
            book(work, service, hosts, census.counts[service] - census.more[service] * (sign < 0), sign)
