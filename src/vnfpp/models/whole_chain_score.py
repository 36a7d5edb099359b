"""The exact score of whole chains: from the running sums where those suffice, by iteration where they do not."""

import numpy as np

from vnfpp.models.catalogue import WAIT
from vnfpp.models.incremental import (
    NOW,
    apply_instance,
    apply_queued,
    clear,
    commit_if,
    prefetch_chain,
    prefetch_hosts,
    prefetch_service,
    update_score,
)
from vnfpp.models.objectives import Score
from vnfpp.models.traffic import Copies, follow_traffic
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import LATER, SOON, UNPLACED, Instances, Mapper, map_from_nothing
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
def apply_instances(work: Workspace, placement: Instances, counts: Ints, sign: int) -> None:
    """Add instances to the running sums, or take them out."""
    last = len(placement.service) - 1
    for i, service in enumerate(placement.service):
        soon, later = min(i + SOON, last), min(i + LATER, last)
        prefetch_service(work, placement.service[later], counts)
        prefetch_chain(work, placement.service[soon], counts[placement.service[soon]])
        prefetch_hosts(work, placement.hosts[soon])
        if placement.hosts[i, 0] != UNPLACED:
            apply_instance(work, service, placement.hosts[i], counts[service], sign)
    apply_queued(work)


@inline
def apply_from_nothing(work: Workspace, placement: Instances, counts: Ints, will_commit: bool) -> int:
    """Clear the sums and add instances. Fills in `counts`, and returns how many services have no instance."""
    clear(work.sums, will_commit)
    missing = count_instances(placement, counts)
    apply_instances(work, placement, counts, 1)
    return missing


@subroutine
def exact_score(work: Workspace, placement: Instances, counts: Ints, missing: int) -> Score:
    """Score the instances that are in the sums."""
    score = update_score(work, missing)
    if work.sums.totals[NOW].lossy > 0 and (work.model.thinning or work.model.delay == WAIT):
        rows = Replicas(work.traffic.position, work.traffic.ones, placement.hosts.reshape(placement.hosts.size))
        copies = Copies(placement.service, counts, rows, placement.hosts.shape[1])
        return follow_traffic(work, copies, missing)
    return score


@kernel
def _score(work: Workspace, placement: Instances, counts: Ints, keep: bool) -> Score:
    score = exact_score(work, placement, counts, apply_from_nothing(work, placement, counts, keep))
    if keep:
        commit_if(work.sums, True)
    return score


def score_placement(work: Workspace, placement: Instances) -> Score:
    """Score whole chains from nothing."""
    counts = np.empty(len(work.chains.services), np.int32)
    return _score(work, placement, counts, False)


@kernel
def score_genotypes(
    work: Workspace, mapper: Mapper, genes: Ints, starts: Ints, room: Instances, counts: Ints, scores: Floats
) -> None:
    """Map and score each `genes[starts[i] : starts[i + 1]]`. `room` and `counts` are scratch."""
    for i in range(len(scores)):
        own = genes[starts[i] : starts[i + 1]]
        placement = Instances(room.service[: len(own)], room.hosts[: len(own)])
        map_from_nothing(mapper, work.chains, own, placement)
        score = exact_score(work, placement, counts, apply_from_nothing(work, placement, counts, False))
        for k in range(len(score)):
            scores[i, k] = score[k]


def start_sums(work: Workspace, placement: Instances, counts: Ints) -> Score:
    """Score whole chains, fill in `counts`, and leave the sums ready for changes to them."""
    return _score(work, placement, counts, True)


@kernel
def _update_score(work: Workspace, missing: int) -> Score:
    return update_score(work, missing)


def running_score(work: Workspace, missing: int) -> Score | None:
    """The score of what the sums hold, unless that is only an estimate or has a loss too small for them."""
    score = _update_score(work, missing)
    return None if work.sums.totals["lossy"][NOW] or work.sums.totals["loss"][NOW] < 1e-4 else score
