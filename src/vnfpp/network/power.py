"""The power that a server or switch draws."""

from typing import Any

from vnfpp.runtime.jit import inline


def power_drawn(busy_power: Any, idle_power: Any, idle_share: Any, further_share: Any = 1.0) -> Any:
    """Of a node that is on, and idle for some share of the time. It takes numbers or arrays.

    A server is idle only while all its queues are, so the idle share of a further queue multiplies.
    """
    return busy_power - (busy_power - idle_power) * idle_share * further_share


node_power = inline(power_drawn)  # for compiled code
