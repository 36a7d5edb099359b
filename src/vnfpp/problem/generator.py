"""The paper's random problems."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from vnfpp.errors import InputError
from vnfpp.network.graph import Network, to_units
from vnfpp.problem.normalisation import PAPER, like_the_paper
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import VNF, instance_sizes, make_chains
from vnfpp.problem.services.requirements import Requirements
from vnfpp.problem.services.schema import Generated
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.rng import generator
from vnfpp.settings import DEFAULTS, Normal, Workload
from vnfpp.validation import validate

_ATTEMPTS = 1000


def generate_problem(
    network: Network, seed: int = 0, workload: Workload | Mapping[str, Any] = DEFAULTS.workload
) -> Problem:
    """Draw services for a network. Every algorithm and model meets the same problem at the same seed."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: {seed!r} is not valid. Use a whole number, 0 or more.")
    workload = validate(Workload, workload, "workload")
    rng = generator(seed, "problem", len(network.nodes))
    count = service_count(network.servers, workload.services_per_server)
    for _ in range(_ATTEMPTS):
        lengths = draw_lengths(rng, workload, count)
        vnfs = np.zeros(lengths.sum(), VNF)
        vnfs["size"] = to_units(np.floor(_draw(rng, workload.vnf_size, len(vnfs))))
        vnfs["rate"] = _draw(rng, workload.vnf_rate, len(vnfs))
        vnfs["queue"] = workload.vnf_queue
        chains = make_chains(_draw(rng, workload.packet_rate, count), lengths, vnfs, workload.first_vnf_is_source)
        if instance_sizes(chains).sum() <= network.capacity.sum(dtype=float):
            names = tuple(f"s{i}" for i in range(count))
            requirements = Requirements.none(vnfs["size"], count)
            scale = PAPER if like_the_paper(network.hardware, workload) else None
            origin = Generated(network=network.name, seed=int(seed), normalisation=scale)
            stated = {"queue": np.ones(len(vnfs), bool)}
            services = Services(
                chains, names, (None,) * len(vnfs), "generated services", requirements, origin, stated=stated
            )
            return Problem(network, services, True, workload)
    raise InputError(
        f"{network.name}: {_ATTEMPTS} generated workloads all needed more capacity than the servers have. "
        "Give your own services, lower workload.services_per_server, or add capacity."
    )


def service_count(servers: int, per_server: float) -> int:
    return max(1, math.floor(round(per_server * servers, 9)))  # 0.29 * 100 is just under 29 in floating point


def draw_lengths(rng: np.random.Generator, workload: Workload, count: int) -> Ints:
    return _draw(rng, workload.chain_length, count).astype(np.int64)


def _draw(rng: np.random.Generator, normal: Normal, count: int) -> Floats:
    return rng.normal(normal.mean, normal.deviation, count).clip(normal.least, normal.most)
