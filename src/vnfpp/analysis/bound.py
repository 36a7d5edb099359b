"""An upper bound on the hypervolume of every placement of a problem. docs/allocate.md derives it."""

import numpy as np

from vnfpp.analysis.hypervolume import PAPER, REFERENCE, Normalisation
from vnfpp.models.queues import finite_queue
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.problem import Problem
from vnfpp.problem.services import Chains
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import kernel

_MOST_COUNTED = 16  # larger numbers of instances share one option
# Edges of the ranges in which the share of an instance's packets that the switches pass may lie.
_PASSED = 1 - np.concatenate(
    ([0], np.geomspace(0.002, 0.03, 6)[:-1], np.linspace(0.03, 0.3, 19)[:-1], np.linspace(0.3, 1, 15))
)
_CELLS = 400


def hypervolume_bound(problem: Problem, normalisation: Normalisation = PAPER) -> float:
    services = len(problem.services)
    span = np.subtract(normalisation.nadir, normalisation.utopia)
    options = relaxed_options(problem)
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


def relaxed_options(problem: Problem) -> Floats:
    """(services, options, 4): lower bounds on a service's latency, loss, energy and size under each option."""
    nodes, servers = problem.network.nodes, problem.network.nodes[: problem.network.servers]
    hardware = (
        float(problem.capacity.max()),
        float(servers["idle_power"].min()),
        float((servers["busy_power"] - servers["idle_power"]).min()),
        float((nodes["queue"] / nodes["rate"]).min()),
    )
    options = np.empty((len(problem.services), _MOST_COUNTED + 1, len(_PASSED) - 1, 4))
    _fill(problem.services.chains, hardware, _PASSED, np.arange(1, _MOST_COUNTED + 2), options)
    return options.reshape(len(options), -1, 4)


@kernel
def _fill(
    chains: Chains, hardware: tuple[float, float, float, float], passed: Floats, counts: Ints, options: Floats
) -> None:
    capacity, idle_power, busy_extra, wait_per_loss = hardware
    for s, service in enumerate(chains.services):
        for m, count in enumerate(counts):
            offered = service.rate / count if m < len(counts) - 1 else 0.0  # the last stands for any larger count
            for k in range(len(passed) - 1):
                whole, best = offered, passed[k]  # the rate with no loss in the switches, and the most that survives
                latency, energy, size = wait_per_loss * (1 - passed[k]), 0.0, 0.0
                for j, vnf in enumerate(vnfs_of(chains, s)):
                    share, idle = vnf.size / capacity, 1.0
                    size += count * vnf.size
                    if j or not chains.first_vnf_is_source:
                        wait, _, _, idle = finite_queue(whole * passed[k + 1], vnf.rate, vnf.queue)
                        latency += wait
                        whole *= finite_queue(whole, vnf.rate, vnf.queue)[2]
                        best *= finite_queue(offered * best, vnf.rate, vnf.queue)[2]
                    if service.length > 1 or not chains.first_vnf_is_source:  # a lone source leaves its server off
                        energy += count * share * (idle_power + busy_extra * (1 - idle ** (1 / share)))
                for axis, value in enumerate((latency, 1 - best, energy, size)):
                    options[s, m, k, axis] = value
