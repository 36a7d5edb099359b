"""Scoring a genotype by its differences from the last one: only the instances that change touch the running sums."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.incremental import (
    NOW,
    apply_instance,
    apply_queued,
    chain_figures,
    commit_if,
    prefetch_chain,
    prefetch_hosts,
    prefetch_service,
)
from vnfpp.models.objectives import Score, with_overloads
from vnfpp.models.whole_chain_score import apply_from_nothing, exact_score
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import LATER, SOON, UNPLACED, Mapper
from vnfpp.runtime.arrays import Ints, wide
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.tuples_by_reference import by_reference
from vnfpp.search.incremental.probe_log import END
from vnfpp.search.incremental.remapping import MappedGenotype, end_trial, gained_place, map_afresh, placement_of


@by_reference
class InstanceCounts(NamedTuple):
    """Each service's instances. They share its traffic, so one more or fewer changes all the others."""

    counts: Ints  # with the change on trial
    more: Ints  # scratch: by how many that has changed each count
    youngest: Ints  # per service: its last row
    older: Ints  # per row: the one before, or END
    missing: Ints  # (1,): how many counts are 0


def make_instance_counts(services: int, rows: int) -> InstanceCounts:
    counts, more, youngest = np.zeros((3, services), np.int32)
    return InstanceCounts(counts, more, youngest, np.empty(rows, np.int32), np.zeros(1, np.int64))


@subroutine
def start_afresh(
    work: Workspace, mapper: Mapper, mapped: MappedGenotype, instances: InstanceCounts, genes: Ints
) -> None:
    map_afresh(mapped, mapper, work.chains, genes)
    instances.missing[0] = apply_from_nothing(work, placement_of(mapped), instances.counts, True)
    for service in range(len(instances.youngest)):
        instances.youngest[service] = END
    _enrol(mapped, instances, 0)


@subroutine
def count_trial(work: Workspace, mapped: MappedGenotype, instances: InstanceCounts) -> int:
    """Count the instances that the trial places or drops. Returns the violation that the counts alone show."""
    overloads = work.sums.totals[NOW].loss  # under M/M/1, a service's loss says whether it is overloaded
    for row in mapped.changed[: mapped.status[0].changed]:
        service, more = mapped.service[row], _recount(mapped, instances, row, 1)
        instances.more[service] += more
        if more and not work.model.bounded:
            count = instances.counts[service]
            overloads += _chain_loss(work, service, count) - _chain_loss(work, service, count - more)
    return with_overloads(work.model, 0.0, overloads, instances.missing[0], len(instances.counts))[1]


@inline
def _chain_loss(work: Workspace, service: int, count: int) -> float:
    if not count:
        return 0.0
    chain, _ = chain_figures(work, service, count)
    return chain.loss


@subroutine
def apply_trial(work: Workspace, mapped: MappedGenotype, instances: InstanceCounts) -> None:
    """Bring the change that is on trial into the running sums, once it is counted."""
    changed = mapped.changed[: mapped.status[0].changed]
    for k, row in enumerate(changed):
        soon, later = changed[min(k + SOON, len(changed) - 1)], changed[min(k + LATER, len(changed) - 1)]
        prefetch_service(work, mapped.service[later], instances.counts)
        prefetch_chain(work, mapped.service[soon], instances.counts[mapped.service[soon]])
        prefetch_hosts(work, mapped.was[soon])
        prefetch_hosts(work, mapped.hosts[soon])
        _replace(work, instances, mapped.service[row], mapped.was[row], mapped.hosts[row])
    for row in changed:
        service = mapped.service[row]
        sibling = instances.youngest[service] if instances.more[service] else END
        while sibling != END:
            if not mapped.is_changed[sibling]:
                _replace(work, instances, service, mapped.hosts[sibling], mapped.hosts[sibling])
            sibling = instances.older[sibling]
        instances.more[service] = 0
    apply_queued(work)


@inline
def score_trial(work: Workspace, mapped: MappedGenotype, instances: InstanceCounts) -> Score:
    return exact_score(work, placement_of(mapped), instances.counts, instances.missing[0])


@subroutine
def conclude_trial(
    work: Workspace, mapper: Mapper, mapped: MappedGenotype, instances: InstanceCounts, genes: Ints, keep: bool
) -> None:
    """Keep the genes that are on trial, or go back to those before."""
    if keep:
        _enrol(mapped, instances, mapped.status[0].kept_rows)
    else:
        for row in mapped.changed[: mapped.status[0].changed]:
            _recount(mapped, instances, row, -1)
            instances.more[mapped.service[row]] = 0  # if the trial was never applied
    commit_if(work.sums, keep)
    end_trial(mapped, mapper, work.chains, genes, keep)


@inline
def _enrol(mapped: MappedGenotype, instances: InstanceCounts, first: int) -> None:
    for row in range(first, mapped.status[0].rows):
        instances.older[row], instances.youngest[mapped.service[row]] = instances.youngest[mapped.service[row]], row


@inline
def _recount(mapped: MappedGenotype, instances: InstanceCounts, row: int, sign: int) -> int:
    more = sign * gained_place(mapped, row)
    count = instances.counts[mapped.service[row]]
    instances.counts[mapped.service[row]] = count + more
    instances.missing[0] += wide(count + more == 0) - wide(count == 0)
    return more


@subroutine
def _replace(work: Workspace, instances: InstanceCounts, service: int, old: Ints, new: Ints) -> None:
    count = instances.counts[service]
    for sign in (-1, 1):  # a loop, so that `apply_instance` is inlined once
        hosts, among = (old, count - instances.more[service]) if sign < 0 else (new, wide(count))
        if hosts[0] != UNPLACED:
            apply_instance(work, service, hosts, among, sign)
