"""The best plan of a tiny problem, by trying every placement."""

import itertools

import numpy as np

from vnfpp.models.audit import broken_rules
from vnfpp.models.state import Assessor
from vnfpp.problem.placement import make_replicas
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Ints


def least_energy(problem: Problem) -> float:
    """Infinite if there is no plan. Every VNF needs a small `max_replicas`, and failures are not tried."""
    services, rules, zones = problem.services, problem.services.rules, problem.zones
    choices = [
        [
            stage
            for count in range(rules.min_replicas[v], rules.max_replicas[v] + 1)
            for stage in itertools.product(np.flatnonzero(zones.allowed[zones.of_vnf[v]]).tolist(), repeat=count)
        ]
        for v in range(len(services.vnf_names))
    ]
    assessor = Assessor(problem, problem.network, make_replicas(rules.max_replicas, np.zeros(rules.max_replicas.sum())))
    parts = np.zeros(len(problem.network.nodes), np.int32)

    def best(stages: list[tuple[int, ...]], free: Ints, ceiling: float) -> float:
        v = len(stages)
        counts = np.array([len(stage) for stage in stages] + [0] * (len(choices) - v))
        if v and (v == len(choices) or services.owner[v] != services.owner[v - 1]):
            replicas = make_replicas(counts, np.array([server for stage in stages for server in stage]))
            state = assessor(replicas, parts)
            if v == len(choices):
                holds = state.energy < ceiling and state.strain(rules).max() <= 1
                return state.energy if holds and not any(broken_rules(problem, replicas)) else ceiling
            # Other services' traffic can thin a service's own, but not by nearly enough to mend this.
            if state.strain(rules)[state.up].max() > 1.5:
                return ceiling
        if problem.network.nodes["idle_power"][list({server for stage in stages for server in stage})].sum() >= ceiling:
            return ceiling
        for stage in choices[v]:
            left = free - np.outer(np.bincount(stage, minlength=len(free)), rules.sizes[v])
            ceiling = best([*stages, stage], left, ceiling) if (left >= 0).all() else ceiling
        return ceiling

    return best([], problem.capacities, np.inf)
