"""The best plan of a tiny problem, by trying every placement and every failure."""

import itertools

import numba
import numpy as np

from vnfpp.models.assessment import Assessor, single_copies
from vnfpp.models.failures import askers, keeps_ends, list_failures
from vnfpp.models.traffic import follow_traffic
from vnfpp.network.attributes.values import attribute
from vnfpp.network.parts import GONE
from vnfpp.problem.placement import make_replicas
from vnfpp.problem.problem import Problem


def least_energy(problem: Problem, per_replica: float = 0.0) -> float:
    """With some more for each replica. Infinite if there is no plan. Every VNF needs a small `max_replicas`."""
    services, network = problem.services, problem.network
    limits = problem.replica_limits(problem.zones)
    if (limits.most < limits.fewest).any():
        return np.inf
    vnf = np.repeat(np.arange(len(services.owner)), limits.most)
    rows = _keeping_rules(problem, _every_placement(problem), vnf)
    energy, inside = _score(problem, network, rows, vnf)
    holds = inside.all(axis=1)
    for failure in list_failures(problem, network, problem.survived):
        parts = failure.all_parts(len(network.nodes))
        home = problem.ends.homes(parts)[services.owner[vnf]]
        left = np.where((parts[rows[holds]] == home) & (home != GONE), rows[holds], -1)
        inside = _score(problem, network.without(failure.nodes), left, vnf)[1]
        holds[holds] = inside[:, askers(problem)[failure.kind] & keeps_ends(problem, failure)].all(axis=1)
    return float((energy + per_replica * (rows >= 0).sum(axis=1))[holds].min(initial=np.inf))


def _every_placement(problem):
    """Those that fit, within each VNF's zone and counts. A row has each VNF's servers, with -1 in its unused places."""
    limits, zones, servers = problem.replica_limits(problem.zones), problem.zones, problem.network.servers
    rows, used = np.zeros((1, 0), np.int32), np.zeros((1, *problem.capacities.shape), np.int64)
    for v, size in enumerate(problem.services.requirements.sizes):
        allowed, most = np.flatnonzero(zones.allowed[zones.of_vnf[v]]), limits.most[v]
        counts = range(limits.fewest[v], most + 1)
        stages = [stage for count in counts for stage in itertools.product(allowed, repeat=count)]
        added = np.array([np.outer(np.bincount(stage, minlength=servers), size) for stage in stages])
        old, new = np.nonzero((used[:, None] + added <= problem.capacities).all(axis=(2, 3)))
        padded = np.array([[*stage] + [-1] * (most - len(stage)) for stage in stages], np.int32)
        rows, used = np.hstack((rows[old], padded[new])), used[old] + added[new]
    return rows


def _keeping_rules(problem, rows, vnf):
    services, document = problem.services, problem.services.to_dict()
    for name, most in document.get("licences", {}).items():
        rows = rows[(rows[:, np.array(services.vnf_names)[vnf] == name] >= 0).sum(axis=1) <= most]
    exclusive = [s for s, service in enumerate(document["services"]) if service.get("exclusive")]
    for s, server in itertools.product(exclusive, range(problem.network.servers)):
        own = services.owner[vnf] == s
        rows = rows[~((rows[:, own] == server).any(axis=1) & (rows[:, ~own] == server).any(axis=1))]
    vnfs = [own for service in document["services"] for own in service["vnfs"]]
    for a, b in itertools.combinations(range(len(vnf)), 2):
        apart, other = (vnfs[vnf[column]].get("anti_affinity") for column in (a, b))
        if apart and apart == other and (vnf[a] == vnf[b] or isinstance(apart, dict)):
            across = apart["across"] if isinstance(apart, dict) else apart
            domain = np.array(attribute(problem.network, "id" if across == "server" else across), object)
            rows = rows[(rows[:, [a, b]] < 0).any(axis=1) | (domain[rows[:, a]] != domain[rows[:, b]])]
    return rows


def _score(problem, network, rows, vnf):
    """Each row's energy, and whether each service is up and inside its limits."""
    services, limits = problem.services, problem.services.requirements
    replicas = make_replicas(problem.replica_limits(problem.zones).most, np.zeros(len(vnf)))
    work, copies = Assessor(problem, network, replicas).work, single_copies(len(services), replicas)
    energy, inside = np.empty(len(rows)), np.empty((len(rows), len(services)), bool)
    _fill(work, copies, rows.astype(np.int32), vnf, limits.max_latency, limits.max_loss, energy, inside)
    return energy, inside


@numba.njit
def _fill(work, copies, rows, vnf, max_latency, max_loss, energy, inside):
    first, counts, server = copies.replicas
    for i, row in enumerate(rows):
        counts[:] = 0
        for v, host in zip(vnf, row):  # noqa: B905  # numba's zip is never strict
            if host >= 0:
                server[first[v] + counts[v]] = host
                counts[v] += 1
        for s, entry in enumerate(work.chains.services):
            inside[i, s] = counts[entry.first : entry.first + entry.length].all()
            if not inside[i, s]:
                counts[entry.first : entry.first + entry.length] = 0
        energy[i] = follow_traffic(work, copies, 0)[2]
        for s, own in enumerate(work.traffic.services):
            inside[i, s] &= own.delay + own.waited <= max_latency[s] and own.loss <= max_loss[s]
