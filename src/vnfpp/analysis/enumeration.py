"""The exact front of a tiny problem, by scoring every placement."""

import itertools
from collections.abc import Iterator

import numpy as np

from vnfpp.models.objectives import VIOLATION
from vnfpp.models.whole_chain_score import score_placement
from vnfpp.models.workspace import accurate_workspace
from vnfpp.problem.mapping import Instances, empty_instances
from vnfpp.problem.placement import replicas_of, usage
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.search.archive import non_dominated


def exact_front(problem: Problem) -> Floats:
    """Takes exponential time: about four servers and ten VNFs are the limit."""
    chains, servers = problem.services.chains, range(problem.network.servers)
    kinds = [
        (s, hosts)
        for s, length in enumerate(chains.services["length"])
        for hosts in itertools.product(servers, repeat=length)
    ]
    every = empty_instances(chains, len(kinds))
    for i, (service, hosts) in enumerate(kinds):
        every.service[i], every.hosts[i, : len(hosts)] = service, hosts

    def pick(chosen: list[int]) -> Instances:
        return Instances(every.service[chosen], every.hosts[chosen])

    sizes = np.array([usage(problem, replicas_of(chains, pick([i])))[:, 0] for i in range(len(kinds))])

    def multisets(chosen: list[int], first: int, free: Ints) -> Iterator[list[int]]:
        yield chosen
        for i in (first + np.flatnonzero((sizes[first:] <= free).all(axis=1))).tolist():
            yield from multisets([*chosen, i], i, free - sizes[i])

    work = accurate_workspace(problem)
    scores = np.array([score_placement(work, pick(chosen)) for chosen in multisets([], 0, problem.capacity)])
    scores = scores[scores[:, VIOLATION] == 0]
    return scores[non_dominated(scores), :3]
