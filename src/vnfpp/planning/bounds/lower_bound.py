"""A lower bound on the energy of every plan, by Lagrangian relaxation. docs/planning.md derives it.

Each service chooses its replicas and their kinds of server alone, at prices for the servers' resources. Any prices give
a valid bound. A small linear program only picks good ones. A server's power is relaxed as in `power_relaxation.py`,
and a chain's waits as in `minimum_requirements.py`.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from vnfpp.planning.bounds.minimum_requirements import Minimum, least_queueing
from vnfpp.planning.instance import Instance
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.power_relaxation import Kinds, busy_share, group_rows, server_kinds
from vnfpp.problem.problem import NO_END
from vnfpp.problem.services import Chains, longest_chain
from vnfpp.runtime.arrays import Floats, Ints, Records, record
from vnfpp.runtime.jit import inline, kernel
from vnfpp.runtime.progress import log

_NEGLIGIBLE = 1e-12  # in the place of a share or a weight of 0, which would be divided by
# A range of a VNF's number of replicas: the least that it pays, and the least that packets queue. The last is open.
_OPTION = record(paid=np.float64, queueing=np.float64)


class _Prices(NamedTuple):
    rent: Floats  # (kinds, resources): the price of all that one server has
    weights: Floats  # (kinds, resources), each row adding up to 1 at most: which resource measures a replica's share


class _Vnfs(NamedTuple):
    sizes: Floats
    zone: Ints
    fewest: Ints


def lower_bound(instance: Instance, minimum: Minimum) -> float:
    problem, services, network = instance.problem, instance.problem.services, instance.network
    chains, owner = services.chains, services.owner
    kinds = server_kinds(problem, instance.usable, instance.zones.allowed)
    vnfs = _Vnfs(services.requirements.sizes.astype(float), instance.zones.of_vnf, minimum.replicas)
    passed = chains.services["rate"][owner] * (1 - minimum.max_loss[owner])
    busy = (passed / chains.vnfs["rate"] / minimum.replicas).clip(max=1)
    if chains.first_vnf_is_source:
        busy[chains.services["first"]] = 0
        silent = (chains.services["length"] == 1) & (problem.ends == NO_END).all(axis=1)
        vnfs.sizes[silent[owner]] = 0  # a source with nothing to send to leaves its server off

    prices = _choose_prices(kinds, vnfs, busy)
    slack = services.requirements.max_latency - minimum.at_vnfs - minimum.in_network
    options = np.empty((longest_chain(chains), TUNING.bound_options), _OPTION)
    paid = _least_paid(chains, kinds, prices, vnfs, slack, minimum.max_loss, options)
    earned = kinds.servers @ np.maximum(prices.rent.sum(axis=1) - kinds.idle, 0)
    switches_at_ends = problem.end_nodes[problem.end_nodes >= network.servers]
    return float(max(paid - earned, 0) + network.nodes["idle_power"][switches_at_ends].sum()) * (1 - ROUNDING)


def _choose_prices(kinds: Kinds, vnfs: _Vnfs, busy: Floats) -> _Prices:
    """The duals of sharing groups of like replicas out among the kinds of server."""
    features = np.column_stack((vnfs.sizes, TUNING.bound_least_busy + busy, 1.0 + kinds.hosts[vnfs.zone]))
    _, example, group = np.unique(group_rows(features, TUNING.bound_groups), return_index=True, return_inverse=True)
    (count, resources), replicas = kinds.capacity.shape, np.bincount(group, vnfs.fewest)
    mean_sizes = np.column_stack([np.bincount(group, vnfs.fewest * size) / replicas for size in vnfs.sizes.T])
    share = mean_sizes[:, None] / kinds.capacity.clip(min=ROUNDING)  # (groups, kinds, resources)
    fitting = kinds.hosts[vnfs.zone[example]] & (share <= 1 + ROUNDING).all(axis=2)
    share = share.clip(max=1)
    idle = 1 - (np.bincount(group, vnfs.fewest * busy) / replicas)[:, None, None]
    busy_shares = share * (1 - idle.clip(min=0) ** (1 / share.clip(min=_NEGLIGIBLE)))

    def rows(amounts: Floats) -> sparse.csr_array:
        """A row per kind and resource, and a column per group and kind."""
        g, k, r = np.indices(amounts.shape).reshape(amounts.ndim, -1)
        return sparse.csr_array((amounts.ravel(), (k * resources + r, g * count + k)))

    # The other unknowns: of each kind, the servers that are on and the servers' worth of being busy.
    of_kind = -sparse.kron(sparse.eye_array(count), np.ones((resources, 1)))
    unit = float((kinds.idle + kinds.extra).max()) or 1.0
    placed = sparse.kron(sparse.eye_array(len(example)), np.ones((1, count)))
    upper = np.concatenate((np.where(fitting, np.inf, 0).ravel(), kinds.servers, np.full(count, np.inf)))
    solution = optimize.linprog(
        np.concatenate((np.zeros(fitting.size), kinds.idle, kinds.extra)) / unit,
        A_ub=sparse.block_array([[rows(share), of_kind, None], [rows(busy_shares), None, of_kind]]),
        b_ub=np.zeros(2 * count * resources),
        A_eq=sparse.hstack((placed, sparse.csr_array((len(example), 2 * count)))),
        b_eq=replicas,
        bounds=np.column_stack((np.zeros(len(upper)), upper)),
    )
    if not solution.success:
        log.warning(
            "the linear program that prices resources failed, so all count equally. "
            "The lower bound is still true, but may be looser. The solver said: %s",
            solution.message,
        )
        equal = np.full((count, resources), 1 / resources)
        return _Prices(kinds.idle[:, None] * equal, equal)
    rent, weights = (-unit * solution.ineqlin.marginals).clip(min=0).reshape(2, count, resources)
    rent += (kinds.idle - rent.sum(axis=1)).clip(min=0)[:, None] / resources  # up to its idle power, rent is free
    weights += _NEGLIGIBLE * unit
    return _Prices(rent, weights / weights.sum(axis=1, keepdims=True))


@kernel
def _least_paid(
    chains: Chains, kinds: Kinds, prices: _Prices, vnfs: _Vnfs, slack: Floats, max_loss: Floats, options: Records
) -> float:
    """By all services, each inside its own limits."""
    total = 0.0
    for service, entry in enumerate(chains.services):
        for j, vnf in enumerate(vnfs_of(chains, service)):
            count, queues = vnfs.fewest[entry.first + j], j > 0 or not chains.first_vnf_is_source
            for k, option in enumerate(options[j]):
                busy = min(entry.rate / count / vnf.rate, 1.0) if queues else 0.0
                # The share of `busy` that the replicas must reach on average, to pass enough of the packets.
                reached = min(entry.rate * (1 - max_loss[service]) / (count * vnf.rate * busy), 1.0) if queues else 0.0
                if_idle, if_busy = _cheapest_replica(kinds, prices, vnfs, entry.first + j, busy)
                option.paid = count * (if_idle + reached * (if_busy - if_idle))
                count += 1 + count * k // TUNING.bound_option_divisor
                open_ended = k == len(options[j]) - 1 or not queues
                option.queueing = 0.0 if open_ended else least_queueing(entry.rate, vnf, count - 1, max_loss[service])
        total += _cheapest_within(options[: entry.length], slack[service])
    return total


@inline
def _cheapest_replica(kinds: Kinds, prices: _Prices, vnfs: _Vnfs, vnf: int, busy: float) -> tuple[float, float]:
    """The least that one pays on any kind of server: if it is never busy, and if it is for some share."""
    if_idle = if_busy = np.inf
    for k in range(len(kinds.servers)):
        rent = power = 0.0
        for r, size in enumerate(vnfs.sizes[vnf]):
            if size > kinds.capacity[k, r] or not kinds.hosts[vnfs.zone[vnf], k]:
                rent = np.inf
            elif size > 0:
                share = size / kinds.capacity[k, r]
                rent += prices.rent[k, r] * share
                power += kinds.extra[k] * prices.weights[k, r] * busy_share(share, 1 - busy)
        if_idle, if_busy = min(if_idle, rent), min(if_busy, rent + power)
    return if_idle, if_busy


@inline
def _cheapest_within(options: Records, slack: float) -> float:
    """A floor on the cost of one option per VNF whose queueing adds up to `slack` at most, from a price on that."""
    paid, queueing = _choose_options(options, 0.0)
    floor = max(paid, 0.0)
    if queueing <= slack or slack <= 0:
        return floor
    price = step = TUNING.bound_first_price * paid / slack
    for _ in range(TUNING.bound_bisections):
        paid, queueing = _choose_options(options, price)
        floor = max(floor, paid + price * (queueing - slack))
        step /= 2
        price += step if queueing > slack else -step
    return floor


@inline
def _choose_options(options: Records, price: float) -> tuple[float, float]:
    """What a chain pays and queues, where each VNF takes its best option at some price on queueing."""
    paid = queueing = 0.0
    for of_vnf in options:
        best = 0
        for k, option in enumerate(of_vnf):
            if option.paid + price * option.queueing < of_vnf[best].paid + price * of_vnf[best].queueing:
                best = k
        paid += of_vnf[best].paid
        queueing += of_vnf[best].queueing
    return paid, queueing
