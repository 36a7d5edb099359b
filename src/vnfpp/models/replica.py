"""A replica on its server: the rate at which it serves there, and its part in the server's power.

The scorers, the simulator and the planner's searches all ask here. The bounds relax these formulas on their own, in
`planning/bounds/` and `problem/power_relaxation.py`.
"""

import math
from typing import Any

import numpy as np

from vnfpp.network.power import node_power
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Floats, Ints, Records, record
from vnfpp.runtime.jit import inline

# The speeds of a VNF's servers, for estimates. A `share` of its replicas are the slowest, and the rest count as alike.
SPEEDS = record(slowest=np.float64, share=np.float64, rest=np.float64)
_NEVER_IDLE = 1e-20


def _rate_at(vnf: Any, speed: Any) -> Any:
    return vnf["rate"] * speed


replica_rate = inline(_rate_at)  # for compiled code


def replica_queues(vnfs: Records, vnf: Ints, speeds: Floats) -> Records:
    """For replicas of the VNFs `vnf` on servers of these speeds: their VNFs' records, with the rate of each there."""
    queues = vnfs[vnf]
    queues["rate"] = _rate_at(queues, speeds)
    return queues


@inline
def sum_up_speeds(speeds: Floats, hosts: Ints, if_none: float, own: np.record) -> None:
    """Fill in the SPEEDS of some servers. The rest get the speed that gives their mean time for a packet."""
    slowest, placed, as_slow, time = np.inf, 0, 0, 0.0
    for host in hosts:
        if host != UNPLACED:
            if speeds[host] < slowest:
                slowest, as_slow = speeds[host], 0
            placed, as_slow, time = placed + 1, as_slow + (speeds[host] == slowest), time + 1 / speeds[host]
    own.slowest, own.share = (slowest, as_slow / placed) if placed else (if_none, 1.0)
    own.rest = (placed - as_slow) / (time - as_slow / slowest) if as_slow < placed else own.slowest


@inline
def part_in_power(chains: Chains, vnf: int, idle: float, server_cores: float) -> float:
    """Of a replica that is empty for some share of the time. A server's `activity` is the sum of its replicas' parts.

    Where the server's power goes by its cores, that is the mean number of busy cores. Otherwise the server is idle only
    while all its queues are. That product is kept as a sum of logarithms, so that a part can be taken out.
    """
    if chains.polling[vnf]:
        idle = 0.0
    return chains.cores[vnf] * (1 - idle) if server_cores else math.log(max(idle, _NEVER_IDLE))


@inline
def server_power(busy_power: float, idle_power: float, cores: float, switch_idle: float, activity: float) -> float:
    """Of a server that is on, whose virtual switch is idle for some share of the time. A switch has no replicas."""
    if cores:
        busy_cores = activity + 1 - switch_idle  # the virtual switch has one
        return node_power(busy_power, idle_power, max(1 - busy_cores / cores, 0.0))
    return node_power(busy_power, idle_power, switch_idle * math.exp(activity) if activity else switch_idle)
