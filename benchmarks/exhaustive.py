"""The best plan of a tiny problem, by trying every placement."""

import itertools

import numba
import numpy as np

from vnfpp.models.scoring import NO_ARRIVALS
from vnfpp.models.state import Assessor, single_copies
from vnfpp.models.traffic import follow_traffic
from vnfpp.problem.placement import make_replicas
from vnfpp.problem.problem import Problem


def least_energy(problem: Problem) -> float:
    """Infinite if there is no plan. Every VNF needs a small `max_replicas`, and failures are not tried."""
    services, rules, zones, servers = problem.services, problem.services.rules, problem.zones, problem.network.servers
    # A row per placement of the VNFs so far: each one's servers, with -1 in its unused places.
    rows, used = np.zeros((1, 0), np.int32), np.zeros((1, *problem.capacities.shape), np.int64)
    for v, (least, most) in enumerate(zip(rules.min_replicas, rules.max_replicas, strict=True)):
        allowed = np.flatnonzero(zones.allowed[zones.of_vnf[v]])
        stages = [stage for count in range(least, most + 1) for stage in itertools.product(allowed, repeat=count)]
        added = np.array([np.outer(np.bincount(stage, minlength=servers), rules.sizes[v]) for stage in stages])
        old, new = np.nonzero((used[:, None] + added <= problem.capacities).all(axis=(2, 3)))
        padded = np.array([[*stage] + [-1] * (most - len(stage)) for stage in stages], np.int32)
        rows, used = np.hstack((rows[old], padded[new])), used[old] + added[new]
    vnf = np.repeat(np.arange(len(rules.max_replicas)), rules.max_replicas)
    for name, most in rules.licences.items():
        rows = rows[(rows[:, np.array(services.vnf_names)[vnf] == name] >= 0).sum(axis=1) <= most]
    for s, server in itertools.product(np.flatnonzero(rules.exclusive), range(servers)):
        own = services.owner[vnf] == s
        rows = rows[~((rows[:, own] == server).any(axis=1) & (rows[:, ~own] == server).any(axis=1))]
    replicas = make_replicas(rules.max_replicas, np.zeros(len(vnf)))
    work, copies = Assessor(problem, problem.network, replicas).work, single_copies(len(services), replicas)
    return _best(work, copies, rows, vnf, rules.max_latency, rules.max_loss, NO_ARRIVALS)


@numba.njit
def _best(work, copies, rows, vnf, max_latency, max_loss, no_arrivals):
    best = np.inf
    for row in rows:
        copies.replicas.counts[:] = 0
        for place, server in enumerate(row):
            copies.replicas.server[place] = server
            copies.replicas.counts[vnf[place]] += server >= 0
        energy, holds = follow_traffic(work, copies, 0, no_arrivals)[2], True
        for s, own in enumerate(work.traffic.services):
            holds &= own.delay + own.waited <= max_latency[s] and own.loss <= max_loss[s]
        best = min(best, energy) if holds else best
    return best
