"""What a plan costs: the servers that it buys, and its energy at a price."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnfpp.errors import listed
from vnfpp.network.attributes.values import COST
from vnfpp.network.graph import Network
from vnfpp.planning.bounds.lower_bound import lower_bound
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.context import Context
from vnfpp.problem.placement import Placement
from vnfpp.runtime.arrays import Flags, Floats
from vnfpp.runtime.progress import log


class Costs(NamedTuple):
    of_server: Floats
    currency: str  # or empty


class Bill(NamedTuple):
    cost: float
    lower_bound: float
    to_buy: dict[str, float]  # the servers that it uses and that have a cost, by name
    currency: str


def warn_if_running(network: Network, costs: Floats, in_use: Flags) -> None:
    if names := [str(network.label(server)) for server in np.flatnonzero(in_use & (costs > 0)).tolist()]:
        cure = "If you have bought them, clear it"
        log.warning("these servers run replicas already, and still have a %s: %s. %s", COST, listed(names), cure)


def make_bill(placement: Placement, costs: Costs, for_energy: float) -> Bill:
    """It has no bound yet."""
    used, label = np.unique(placement._replicas.server).tolist(), placement.problem.network.label
    to_buy = {str(label(server)): float(costs.of_server[server]) for server in used if costs.of_server[server]}
    return Bill(math.fsum(to_buy.values()) + for_energy, 0.0, to_buy, costs.currency)


def cost_lower_bound(context: Context, minimum: Minimum, costs: Floats, energy_price: float, known: float) -> float:
    """The bound on energy, where each node's power is its cost. That bound charges only for servers that host.

    The solver cannot tell tiny costs apart beside a huge one. Lower costs keep the bound true, so none is taken to be
    above that of a `known` plan, and the tiny ones to be 0.
    """
    costs = costs.clip(max=known)
    tiny = 1e-5 * costs.max()  # a hundred times the solver's tolerance
    costs[costs < tiny] = 0
    if energy_price * context.network.nodes["busy_power"].max() < tiny:
        energy_price = 0.0

    def in_money(network: Network) -> Network:
        nodes = network.nodes.copy()
        for key in ("idle_power", "busy_power"):
            nodes[key] *= energy_price
            nodes[key][: network.servers] += costs
        standby = None if network.standby is None else energy_price * network.standby
        return replace(network, nodes=nodes, standby=standby)

    if not energy_price and not costs.any():
        return 0.0
    problem = copy.copy(context.problem)
    vars(problem)["network"] = in_money(problem.network)
    return lower_bound(replace(context, problem=problem, network=in_money(context.network)), minimum)
