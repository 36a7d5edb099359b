"""Which failures would take each server, by removing it or by cutting it off."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vnfpp.models.failures import Failure, moves_homes
from vnfpp.network.parts import MAIN
from vnfpp.network.symmetry import Folded
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, vnf_of_each
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import longest_chain
from vnfpp.runtime.arrays import Ints, Records, offsets, record, runs
from vnfpp.runtime.tuples_by_reference import by_reference

_HIT = record(failure=np.int32, part=np.int32)  # the part of the network in which that leaves a station, or GONE
_FAILURE = record(
    kind=np.int64,  # as a bit
    stamp=np.int64,  # the fields below are scratch, and valid while this is the search state's
    row=np.int32,  # in `survivors`
    home=np.int32,  # the part in which the service would live, or GONE if the failure does not count against it
    taken=np.int32,  # replicas of the VNF that is being packed
)


@by_reference
class Exposure(NamedTuple):
    """Station n is gone or cut off by the failures in `hits[start[n]:start[n + 1]]`.

    After the stations come the pairs of ends. Their hits are the failures after which such a service does not live in
    the main part, each with the part in which it does, or GONE.
    """

    start: Ints
    row_of_ends: Ints  # per service
    hits: Records
    failures: Records
    survivors: Ints  # scratch: (failures, longest chain)

    def with_own_scratch(self) -> "Exposure":
        return self._replace(failures=self.failures.copy(), survivors=np.empty_like(self.survivors))


def make_exposure(problem: Problem, folded: Folded, failures: list[Failure], kinds: Sequence[str]) -> Exposure:
    """Only servers are looked up, and each of those is a station of its own."""
    table = np.zeros(len(failures), _FAILURE)
    table["kind"] = [1 << kinds.index(failure.kind) for failure in failures]
    _, example, pair = np.unique(problem.ends.of_service, axis=0, return_index=True, return_inverse=True)
    nodes, none = len(folded.class_of), np.zeros(0, np.int64)
    rows, parts = [none], [none]
    for failure in failures:
        home = problem.ends.homes(failure.all_parts(nodes))[example] if moves_homes(problem, failure) else none
        moved = np.flatnonzero(home != MAIN)
        rows.append(np.append(folded.class_of[failure.stranded], len(folded.nodes) + moved))
        parts.append(np.append(failure.parts, home[moved]))
    row = np.concatenate(rows)
    hits = np.zeros(len(row), _HIT)
    hits["failure"] = np.repeat(np.arange(len(failures)), [len(own) for own in rows[1:]])
    hits["part"] = np.concatenate(parts)
    start = offsets(np.bincount(row, minlength=len(folded.nodes) + len(example)))
    survivors = np.zeros((len(failures), longest_chain(problem.services.chains)), np.int64)
    return Exposure(start, len(folded.nodes) + pair.ravel(), hits[np.argsort(row, kind="stable")], table, survivors)


def replicas_taken(exposure: Exposure, replicas: Replicas, kinds: Ints) -> tuple[Ints, Ints, Ints]:
    """VNFs, failures of each VNF's `kinds`, and how many replicas those cut off from the main part."""
    vnf = vnf_of_each(replicas)
    counted = (kinds[vnf] > 0) & (replicas.server != UNPLACED)
    server = replicas.server[counted]
    hits = np.diff(exposure.start)[server]
    vnf, failure = np.repeat(vnf[counted], hits), exposure.hits["failure"][runs(exposure.start[server], hits)]
    of_its_kinds = exposure.failures["kind"][failure] & kinds[vnf] > 0
    width = max(len(exposure.failures), 1)
    pairs, taken = np.unique((vnf * width + failure)[of_its_kinds], return_counts=True)
    return pairs // width, pairs % width, taken


def most_taken(exposure: Exposure, replicas: Replicas, kinds: Ints) -> Ints:
    """Per VNF, by any one failure of its `kinds`."""
    vnf, _, taken = replicas_taken(exposure, replicas, kinds)
    most = np.zeros(len(replicas.counts), np.int64)
    np.maximum.at(most, vnf, taken)
    return most
