"""The simplest script that could do the planner's job, to measure it against."""

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.models.state import assess
from vnfpp.planning.sizing import alone
from vnfpp.problem.efficiency import nominal_power
from vnfpp.problem.placement import Placement, make_replicas
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Ints

_MOST_ROUNDS = 200


def whole_chains(problem: Problem) -> Placement:
    """Copy each chain until its service keeps its limits, by first fit on the most efficient servers.

    It knows no rule but the resources.
    """
    services, rules = problem.services, problem.services.rules
    copies = np.ones(len(services), np.int64)
    while True:
        delay, loss = alone(services.chains, copies[services.owner])
        if not (short := (delay > rules.max_latency) | (loss > rules.max_loss)).any():
            break
        copies += short
        if (copies[services.owner] @ rules.sizes.astype(float) > problem.capacities.sum(axis=0, dtype=float)).any():
            raise NoPlan(["Whole chains do not fit."], False)
    for _ in range(_MOST_ROUNDS):
        placement = _first_fit(problem, copies)
        if not (short := assess(problem, problem.network, placement._replicas).strain(rules) > 1).any():
            return placement
        copies += short
    raise NoPlan(["More copies of whole chains do not help."], False)


def _first_fit(problem: Problem, copies: Ints) -> Placement:
    services, sizes = problem.services, problem.services.rules.sizes
    room = (problem.capacities / sizes.sum(axis=0).clip(min=1)).min(axis=1)
    order = np.argsort(-room / (nominal_power(problem.network.nodes[: len(room)], 1.0) + 1e-300), kind="stable")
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
