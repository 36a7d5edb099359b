"""The best plan of a tiny problem, by trying every placement and every failure."""

import itertools

import numba
import numpy as np

from vnfpp.models.failures import askers, keeps_ends, list_failures
from vnfpp.models.measures import limits_of
from vnfpp.models.steady_state import SteadyStateSolver, single_copies
from vnfpp.models.tails.follow import follow_tails
from vnfpp.models.traffic import follow_traffic
from vnfpp.network.attributes.values import attribute
from vnfpp.network.parts import GONE
from vnfpp.problem.placement import make_replicas
from vnfpp.problem.problem import Problem


def least_energy(problem: Problem, per_replica: float = 0.0) -> float:
    """With some more for each replica. Infinite if there is no plan. Every VNF needs a small `max_replicas`."""
    rows, energy = _every_plan(problem)
    return float((energy + per_replica * (rows >= 0).sum(axis=1)).min(initial=np.inf))


def least_cost(problem: Problem, energy_price: float, per_replica: float = 0.0) -> tuple[float, float]:
    """And the least energy at that cost. Both are with `per_replica` more energy for each replica."""
    rows, energy = _every_plan(problem)
    energy = energy + per_replica * (rows >= 0).sum(axis=1)
    costs = [float(own or 0) for own in attribute(problem.network, "cost")[: problem.network.servers]]
    cost = sum(price * (rows == server).any(axis=1) for server, price in enumerate(costs)) + energy_price * energy
    return min(zip(cost.tolist(), energy.tolist(), strict=True), default=(np.inf, np.inf))


def _every_plan(problem):
    """The placements that hold, and their energy."""
    services, network = problem.services, problem.network
    limits = problem.replica_limits(problem.zones)
    if (limits.most < limits.fewest).any():
        return np.zeros((0, 1), int), np.zeros(0)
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
    return rows[holds], energy[holds]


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
    work, copies = SteadyStateSolver(problem, network, replicas).work, single_copies(len(services), replicas)
    work = work._replace(traffic=work.traffic._replace(arrivals=np.zeros(len(vnf))))
    energy, inside = np.empty(len(rows)), np.empty((len(rows), len(services)), bool)
    _fill(work, copies, rows.astype(np.int32), vnf, limits_of(limits), energy, inside)
    return energy, inside


@numba.njit
def _fill(work, copies, rows, vnf, limits, energy, inside):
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
        if work.tails.needed or work.chains.max_utilisation.min() < np.inf:
            follow_tails(work, copies.replicas)
            for s, tail in enumerate(work.tails.services):
                inside[i, s] &= tail.latency <= limits[s].latency and tail.loss <= limits[s].loss
                inside[i, s] &= tail.average.overload == 0 and not tail.latency_p99 > limits[s].latency_p99
        for s, own in enumerate(work.traffic.services):
            inside[i, s] &= own.delay + own.waited <= limits[s].latency and own.loss <= limits[s].loss
