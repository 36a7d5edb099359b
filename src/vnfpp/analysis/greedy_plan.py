"""The simplest script that could do the planner's job, to measure it against."""

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.models.chain import follow_replicas
from vnfpp.models.measures import limits_of, measure
from vnfpp.models.steady_state import steady_state
from vnfpp.planning.violation import violation
from vnfpp.problem.placement import Placement, make_replicas
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Flags, Ints, Records
from vnfpp.runtime.jit import kernel

_MOST_ROUNDS = 200


def whole_chains(problem: Problem) -> Placement:
    """Copy each chain until its service keeps its limits, by first fit on the most efficient servers.

    It knows no rule but the resources.
    """
    services, asked = problem.services, problem.services.requirements
    copies = np.ones(len(services), np.int64)
    short, limits = np.zeros(len(services), bool), limits_of(asked)
    while True:
        _score_chains(services.chains, copies[services.owner], limits, short)
        if not short.any():
            break
        copies += short
        if (copies[services.owner] @ asked.sizes.astype(float) > problem.capacities.sum(axis=0, dtype=float)).any():
            raise NoPlan(["Whole chains do not fit."], False)
    for _ in range(_MOST_ROUNDS):
        placement = _first_fit(problem, copies)
        if not (short := steady_state(problem, problem.network, placement._replicas).strain(services) > 1).any():
            return placement
        copies += short
    raise NoPlan(["More copies of whole chains do not help."], False)


@kernel
def _score_chains(chains: Chains, counts: Ints, limits: Records, short: Flags) -> None:
    for service, entry in enumerate(chains.services):
        sums = follow_replicas(chains, service, counts[entry.first :], entry.rate, None)
        short[service] = violation(measure(sums, limits[service], 0.0), sums.overload, limits[service]) > 0


def _first_fit(problem: Problem, copies: Ints) -> Placement:
    services, sizes = problem.services, problem.sizes
    room = (problem.capacities / sizes.sum(axis=0).clip(min=1)).min(axis=1)
    order = np.argsort(-room / (problem.network.nodes["busy_power"][: len(room)] + 1e-300), kind="stable")
    counts, free = copies[services.owner], problem.capacities[order]
    replicas = make_replicas(counts, np.zeros(counts.sum()))
    for (_, first, length), count in zip(services.chains.services.tolist(), copies.tolist(), strict=True):
        for i, j in np.ndindex(count, length):
            fitting = (free >= sizes[first + j]).all(axis=1)
            if not fitting[place := fitting.argmax()]:
                raise NoPlan(["Whole chains do not fit."], False)
            free[place] -= sizes[first + j]
            replicas.server[replicas.first[first + j] + i] = order[place]
    return Placement(problem, replicas)
