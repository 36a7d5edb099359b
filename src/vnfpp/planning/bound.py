"""A lower bound on the energy of every plan. docs/planning.md derives it.

Each service chooses its replicas and their kinds of server alone, at prices for the servers' resources. Any prices give
a valid bound. A small linear program only picks good ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from vnfpp.planning.floors import Floors, least_queueing
from vnfpp.planning.site import Site
from vnfpp.problem.kinds import Kinds, busy_share, group_rows, server_kinds
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.problem import NO_END
from vnfpp.problem.services import Chains, longest_chain
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import inline, kernel

_MOST_GROUPS = 200
_OPTIONS = 10  # ranges of a VNF's number of replicas; the last has no upper end


class _Market(NamedTuple):
    kinds: Kinds
    rent: Floats  # (kinds, resources): the price of all that one server has
    weights: Floats  # (kinds, resources), each row adding up to 1 at most: which resource measures a replica's share
    sizes: Floats  # per VNF, and so are the rest
    zone: Ints
    least: Ints


def lower_bound(site: Site, floors: Floors) -> float:
    problem, services = site.problem, site.problem.services
    chains, owner, kinds = services.chains, services.owner, server_kinds(problem, site.usable, site.zones.allowed)
    sizes = services.rules.sizes.astype(float)
    if chains.first_vnf_is_source:  # a source with nothing to send to leaves its server off
        sizes[((chains.services["length"] == 1) & (problem.ends == NO_END).all(axis=1))[owner]] = 0
    passed = chains.services["rate"][owner] * (1 - floors.max_loss[owner])
    busy = (passed / chains.vnfs["rate"] / floors.replicas).clip(max=1)
    busy[chains.services["first"]] *= not chains.first_vnf_is_source
    rent, weights = _prices(kinds, sizes, site.zones.of_vnf, floors.replicas, busy)
    market = _Market(kinds, rent, weights, sizes, site.zones.of_vnf, floors.replicas)
    slack = services.rules.max_latency - floors.at_vnfs - floors.in_network
    paid = _pay(chains, market, slack, floors.max_loss, np.empty((2, longest_chain(chains), _OPTIONS)))
    earned = kinds.servers @ np.maximum(rent.sum(axis=1) - kinds.idle, 0)
    ends = problem.end_nodes[problem.end_nodes >= site.network.servers]
    return float(max(paid - earned, 0) + site.network.nodes["idle_power"][ends].sum()) * (1 - 1e-9)


def _prices(kinds: Kinds, sizes: Floats, zone: Ints, counts: Ints, busy: Floats) -> tuple[Floats, Floats]:
    """The duals of sharing groups of like replicas out among the kinds of server."""
    group = group_rows(np.column_stack((sizes, 0.02 + busy, 1.0 + kinds.hosts[zone])), _MOST_GROUPS)
    example, (count, resources) = np.unique(group, return_index=True)[1], kinds.capacity.shape
    group = np.searchsorted(group[example], group)
    replicas = np.bincount(group, counts)
    mean_sizes = np.column_stack([np.bincount(group, counts * size) / replicas for size in sizes.T])
    share = mean_sizes[:, None] / kinds.capacity.clip(min=1e-9)  # (groups, kinds, resources)
    fitting = kinds.hosts[zone[example]] & (share <= 1 + 1e-9).all(axis=2)
    share = share.clip(max=1)
    idle = 1 - (np.bincount(group, counts * busy) / replicas)[:, None, None]
    busy_shares = share * (1 - idle.clip(min=0) ** (1 / share.clip(min=1e-12)))

    def rows(amounts: Floats) -> sparse.csr_array:
        """A row per kind and resource, and a column per group and kind."""
        g, k, r = np.indices(amounts.shape).reshape(3, -1)
        return sparse.csr_array((amounts.ravel(), (k * resources + r, g * count + k)))

    # The other unknowns: of each kind, the servers that are on and the servers' worth of being busy.
    each, unit = (
        -sparse.kron(sparse.eye_array(count), np.ones((resources, 1))),
        float((kinds.idle + kinds.extra).max()) or 1.0,
    )
    placed = sparse.kron(sparse.eye_array(len(example)), np.ones((1, count)))
    upper = np.concatenate((np.where(fitting, np.inf, 0).ravel(), kinds.servers, np.full(count, np.inf)))
    solution = optimize.linprog(
        np.concatenate((np.zeros(fitting.size), kinds.idle, kinds.extra)) / unit,
        A_ub=sparse.block_array([[rows(share), each, None], [rows(busy_shares), None, each]]),
        b_ub=np.zeros(2 * count * resources),
        A_eq=sparse.hstack((placed, sparse.csr_array((len(example), 2 * count)))),
        b_eq=replicas,
        bounds=np.column_stack((np.zeros(len(upper)), upper)),
    )
    if not solution.success:
        return np.outer(kinds.idle, np.full(resources, 1 / resources)), np.full((count, resources), 1 / resources)
    rent, weights = (-unit * solution.ineqlin.marginals).clip(min=0).reshape(2, count, resources)
    rent += (kinds.idle - rent.sum(axis=1)).clip(min=0)[:, None] / resources  # up to its idle power, rent is free
    weights += 1e-12 * unit
    return rent, weights / weights.sum(axis=1, keepdims=True)


@kernel
def _pay(chains: Chains, market: _Market, slack: Floats, max_loss: Floats, options: Floats) -> float:
    """The least that all services pay, each inside its own limits."""
    total = 0.0
    for service, entry in enumerate(chains.services):
        for j, vnf in enumerate(vnfs_of(chains, service)):
            count, queues = market.least[entry.first + j], j > 0 or not chains.first_vnf_is_source
            for k in range(_OPTIONS):
                busy = min(entry.rate / count / vnf.rate, 1.0) * queues
                # The share of `busy` that the replicas must reach on average, to pass enough of the packets.
                reached = min(entry.rate * (1 - max_loss[service]) / (count * vnf.rate * busy), 1.0) if queues else 0.0
                idle, full = _cheapest(market, entry.first + j, busy)
                options[0, j, k] = count * (idle + reached * (full - idle))
                count += 1 + count * k // 40
                last = k == _OPTIONS - 1 or not queues
                options[1, j, k] = 0.0 if last else least_queueing(entry.rate, vnf, count - 1, max_loss[service])
        total += _within_slack(options, entry.length, slack[service])
    return total


@inline
def _cheapest(market: _Market, vnf: int, busy: float) -> tuple[float, float]:
    """The least that one replica pays on any kind of server: if it is never busy, and if it is for some share."""
    kinds, idle, full = market.kinds, np.inf, np.inf
    for k in range(len(kinds.servers)):
        rent = power = 0.0
        for r, size in enumerate(market.sizes[vnf]):
            if size > kinds.capacity[k, r] or not kinds.hosts[market.zone[vnf], k]:
                rent = np.inf
            elif size > 0:
                share = size / kinds.capacity[k, r]
                rent += market.rent[k, r] * share
                power += kinds.extra[k] * market.weights[k, r] * busy_share(share, 1 - busy)
        idle, full = min(idle, rent), min(full, rent + power)
    return idle, full


@inline
def _within_slack(options: Floats, length: int, slack: float) -> float:
    """A floor on the cost of one option per VNF whose waits add up to `slack` at most, from a price on waiting."""
    best, price, step = 0.0, 0.0, 0.0
    for attempt in range(40 if slack < np.inf else 1):
        paid = waited = 0.0
        for j in range(length):
            chosen = 0
            for k in range(_OPTIONS):
                if options[0, j, k] + price * options[1, j, k] < options[0, j, chosen] + price * options[1, j, chosen]:
                    chosen = k
            paid, waited = paid + options[0, j, chosen], waited + options[1, j, chosen]
        best = max(best, paid + (price * (waited - slack) if attempt else 0.0))
        if attempt == 0 and (waited <= slack or slack <= 0):
            break
        step = step / 2 if attempt else 8 * paid / slack
        price += step if waited > slack else -step
    return best
