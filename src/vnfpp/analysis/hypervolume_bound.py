"""An upper bound on the hypervolume of every placement of a problem. It relaxes it until the services are independent.

- Energy. Let VNF i take the share s_i of a server, and be idle for the share x_i of the time. By the weighted AM-GM
  inequality, 1 - Π x_i ≥ Σ s_i (1 - x_i^(1/s_i)). So each VNF costs at least s_i times the idle power, plus its term
  times the extra busy power. Switches cost at least nothing.
- Switch loss, which could shorten the VNFs' queues. If switches pass the share θ of an instance's packets, each VNF
  gets at least θ times its usual traffic, at most what entered at θ times the rate can leave, and the switches add a
  wait of at least (1 - θ)K/μ. Each range of θ is one more option for the service. The lossless bound has none.
- Planes. For any weights, a placement's weighted objectives are at least the sum of each service's best option, where
  capacity enters by a Lagrange multiplier. The bound is the volume above 252 such planes, on a grid that errs upwards.
"""

import numpy as np

from vnfpp.models.queues import finite_queue
from vnfpp.problem.instance_counts import count_grid
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.normalisation import PAPER, Normalisation
from vnfpp.problem.power_relaxation import busy_share, server_kinds
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import inline, kernel
from vnfpp.search.indicators.hypervolume import REFERENCE

# Edges of the ranges in which the share of an instance's packets that the switches pass may lie.
_PASSED = 1 - np.concatenate(
    ([0], np.geomspace(0.002, 0.03, 6)[:-1], np.linspace(0.03, 0.3, 19)[:-1], np.linspace(0.3, 1, 15))
)
_CELLS = 400


def hypervolume_bound(problem: Problem, normalisation: Normalisation = PAPER, lossless: bool = False) -> float:
    """If `lossless`, it holds only for placements whose switches and links lose nothing."""
    services = len(problem.services)
    span = np.subtract(normalisation.nadir, normalisation.utopia)
    options = relaxed_options(problem, lossless)
    # Each direction gives a plane that no placement lies below: weight · objectives >= level.
    share, price = np.meshgrid(np.linspace(0, 1, 7), np.geomspace(0.004, 8, 36))
    weights = np.column_stack((share.ravel(), 1 - share.ravel(), price.ravel()))
    room = problem.capacity.sum(dtype=float) / services
    options[:, :, :3] = (options[:, :, :3] - normalisation.utopia) / span
    options[:, :, 3] = options[:, :, 3] / room - 1
    levels = np.full(len(weights), -np.inf)
    for capacity_price in (0.0, 0.03):
        levels = np.maximum(
            levels, _mean_minimum(options, np.column_stack((weights, np.full(len(weights), capacity_price))))
        )

    # Over a grid of latency and loss, take the least energy that the planes allow anywhere in each cell.
    lowest = options[:, :, :3].min(axis=1).mean(axis=0)
    if (lowest >= REFERENCE).any():
        return 0.0
    latency, loss = (low + (REFERENCE - low) * np.linspace(0, 1, _CELLS + 1) ** 2 for low in lowest[:2])
    energy = np.full((_CELLS, _CELLS), lowest[2])
    for (a, b, c), level in zip(weights, levels, strict=True):
        np.maximum(energy, (level - a * latency[1:, None] - b * loss[1:]) / c, out=energy)
    return float(np.diff(latency) @ np.maximum(REFERENCE - energy, 0) @ np.diff(loss))


def _mean_minimum(options: Floats, weights: Floats) -> Floats:
    return sum((service @ weights.T).min(axis=0) for service in options) / len(options)


def relaxed_options(problem: Problem, lossless: bool = False) -> Floats:
    """(services, options, 4): lower bounds on a service's latency, loss, energy and size under each option."""
    network, counts = problem.network, count_grid(problem)
    kinds = server_kinds(problem, np.ones(network.servers, bool))
    queues = [network.nodes, *([] if network.links is None else [network.links[np.isfinite(network.links["rate"])]])]
    # A link in bits seems faster here than it is, which keeps the bound true. A node with no rate loses nothing.
    waits = np.concatenate([own["queue"] / own["rate"] for own in queues])
    wait_per_loss = float(waits[waits > 0].min()) if waits.any() else 0.0
    # Each option is a range of numbers of instances. Repeated ones go last, where they are cut off as far as can be.
    counts = np.sort(np.where(np.diff(counts, prepend=0) > 0, counts, counts[:, -1:]))
    counts = np.ascontiguousarray(counts[:, : (np.diff(counts) > 0).sum(axis=1).max() + 1])
    passed = np.ones(2) if lossless else _PASSED
    options = np.empty((*counts.shape, len(passed) - 1, 4))
    servers = np.column_stack((kinds.capacity[:, 0], kinds.idle, kinds.extra))
    _fill(problem.services.chains, problem.sizes, servers, wait_per_loss, passed, counts, options)
    return options.reshape(len(options), -1, 4)


@kernel
def _fill(
    chains: Chains, sizes: Ints, servers: Floats, wait_per_loss: float, passed: Floats, counts: Ints, options: Floats
) -> None:
    for s, service in enumerate(chains.services):
        for m, count in enumerate(counts[s]):
            # Waits are least at the top of a range of counts, and size and idle power at its bottom.
            offered = (
                service.rate / (counts[s, m + 1] - 1) if count < counts[s, -1] and counts[s, m + 1] > count else 0.0
            )
            for k in range(len(passed) - 1):
                whole, best = offered, passed[k]  # the rate with no loss in the switches, and the most that survives
                latency, energy, size = wait_per_loss * (1 - passed[k]), 0.0, 0.0
                for j, vnf in enumerate(vnfs_of(chains, s)):
                    own, idle = sizes[service.first + j, 0], 1.0
                    size += count * own
                    if j or not chains.first_vnf_is_source:
                        wait, _, _, idle = finite_queue(whole * passed[k + 1], vnf.rate, vnf.queue)
                        latency += wait
                        whole *= finite_queue(whole, vnf.rate, vnf.queue)[2]
                        best *= finite_queue(offered * best, vnf.rate, vnf.queue)[2]
                    if service.length > 1 or not chains.first_vnf_is_source:  # a lone source leaves its server off
                        energy += count * _least_energy(servers, own, idle)
                for axis, value in enumerate((latency, 1 - best, energy, size)):
                    options[s, m, k, axis] = value


@inline
def _least_energy(servers: Floats, size: int, idle: float) -> float:
    least = np.inf if size else 0.0
    for kind in servers:
        if 0 < size <= kind[0]:
            least = min(least, size / kind[0] * kind[1] + kind[2] * busy_share(size / kind[0], idle, 0.0))
    return least
