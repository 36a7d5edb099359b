"""The order in which to fill servers: the most room for their power first, rack by rack."""

import numpy as np

from vnfpp.network.graph import Network
from vnfpp.network.power import power_drawn
from vnfpp.network.racks import rack_switches
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints

_IDLE_WHEN_FULL = 0.1  # the share of the time for which a full server is taken to be idle


def nominal_power(servers: np.ndarray) -> Floats:
    """What each server is taken to draw when it is full."""
    return power_drawn(servers["busy_power"], servers["idle_power"], _IDLE_WHEN_FULL)


def switch_power(network: Network, rack_switch: Ints) -> Floats:
    """What it takes to switch each rack on. One that is a lone server has no switch."""
    return np.where(rack_switch >= network.servers, network.nodes["idle_power"][rack_switch], 0.0)


def server_costs(problem: Problem) -> Floats:
    """`cost_of_room` for whole chains, which have one resource."""
    network = problem.network
    rack_switch, rack = np.unique(rack_switches(network.graph), return_inverse=True)
    return cost_of_room(
        nominal_power(network.nodes[: network.servers]),
        problem.capacity / problem.capacity.max(),
        rack,
        switch_power(network, rack_switch),
    )


def cost_of_room(power: Floats, room: Floats, rack: Ints, rack_power: Floats) -> Floats:
    """Each server's power per unit of room, with its rack's switch paid for.

    The switch is shared among the rack's best servers, as many of them as makes their joint cost least. They all get
    that cost, so that they are opened together, and the others keep their own. Servers with no room come last.
    """
    own = np.where(room > 0, power / np.where(room > 0, room, 1), np.inf)
    order = np.lexsort((own, rack))
    first = np.searchsorted(rack[order], rack[order])

    def so_far(values: Floats) -> Floats:
        sums = np.cumsum(values[order])
        return sums - (sums - values[order])[first]

    joint = np.full(len(rack_power), np.inf)
    usable = np.isfinite(own[order])
    costs = (so_far(power) + rack_power[rack[order]])[usable] / so_far(room.astype(float))[usable]
    np.minimum.at(joint, rack[order][usable], costs)
    cost = np.maximum(own, joint[rack])
    return cost.astype(np.float32).astype(float)  # so that rounding does not tell equal racks apart
