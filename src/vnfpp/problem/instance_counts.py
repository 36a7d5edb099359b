"""The numbers of instances that are worth a look for each service."""

import math

import numpy as np

from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import instance_loads, instance_sizes
from vnfpp.runtime.arrays import Ints

_OVERLOADED = 6  # options below the number that just carries a service's rate


def count_grid(problem: Problem) -> Ints:
    """(services, options), in ascending order, perhaps with repeats.

    From the number that just carries its rate, a service's latency falls steeply. So every number is taken from there,
    then steps of a tenth, up to several times its share of the network.
    """
    chains = problem.services.chains
    fitting = np.maximum(problem.capacity.sum(dtype=float) // instance_sizes(chains), 1)
    saturated = np.clip(instance_loads(chains) // 1, 1, fitting)
    most = np.minimum(np.ceil(3 * problem.fullest() + 4) + saturated, fitting)
    above = (most - saturated).max() + 1
    steps = np.unique(np.geomspace(1, above, math.ceil(math.log(above, 1.1)) + 1).round()) - 1
    below = 1 + (saturated[:, None] - 1) * np.arange(_OVERLOADED) // _OVERLOADED
    return np.hstack((below, np.minimum(saturated[:, None] + steps, most[:, None]))).astype(np.int64)
