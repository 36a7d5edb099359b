"""A replica on its server: the rate at which it serves there, and its part in the server's power.

The scorers, the simulator and the planner's searches all ask here. The bounds relax these formulas on their own, in
`planning/bounds/` and `problem/power_relaxation.py`.
"""

import math
from typing import Any

import numpy as np

from vnfpp.network.graph import Network
from vnfpp.network.power import node_power
from vnfpp.runtime.arrays import Floats, Ints, Records
from vnfpp.runtime.jit import inline

USUAL_SPEED = 1.0  # for figures that are worked out per VNF, whichever servers its replicas get
_NEVER_IDLE = 1e-20


def server_speeds(network: Network) -> Floats:
    """Per server: the factor on the rate of each replica that it runs. All servers are as fast."""
    return np.full(network.servers, USUAL_SPEED)


def _rate_at(vnf: Any, speed: Any) -> Any:
    return vnf["rate"] * speed


replica_rate = inline(_rate_at)  # for compiled code


def replica_queues(vnfs: Records, vnf: Ints, speeds: Floats) -> Records:
    """For replicas of the VNFs `vnf` on servers of these speeds: their VNFs' records, with the rate of each there."""
    queues = vnfs[vnf]
    queues["rate"] = _rate_at(queues, speeds)
    return queues


@inline
def part_in_power(idle: float) -> float:
    """Of a replica that is idle for some share of the time. A server's `log_idle` is the sum of its replicas' parts.

    A server is idle only while all its queues are. That product is kept as a sum, so that a part can be taken out.
    """
    return math.log(max(idle, _NEVER_IDLE))


@inline
def server_power(busy_power: float, idle_power: float, switch_idle: float, log_idle: float) -> float:
    """Of a server that is on, whose virtual switch is idle for some share of the time. A switch has no replicas."""
    return node_power(busy_power, idle_power, switch_idle * math.exp(log_idle) if log_idle else switch_idle)
