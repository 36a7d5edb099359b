"""What a plan costs: the servers that it buys, and its energy at a price."""

import copy
import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnfpp.errors import InputError
from vnfpp.network.attributes.costs import COST, Costs, read_costs
from vnfpp.network.graph import Network
from vnfpp.planning.bounds.lower_bound import lower_bound
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.instance import Instance
from vnfpp.problem.placement import Placement
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.progress import log


class Bill(NamedTuple):
    cost: float
    lower_bound: float
    to_buy: dict[str, float]  # the servers that it uses and that have a cost, by name
    currency: str


def costs_for(network: Network, minimised: bool) -> Costs:
    """Unless it is minimised, an attribute of this name that holds no numbers is a label like any other."""
    if not minimised:
        with suppress(InputError):
            return read_costs(network)
        return Costs(np.zeros(network.servers), "")
    costs = read_costs(network)
    if not costs.of_server.any():
        log.warning(
            "%s: no server has a %s, so all count as owned. To read another attribute, pass --attribute cost=NAME",
            *(network.name, COST),
        )
    if any(network.attributes.get(COST, ())[network.servers :]):
        log.warning("%s: the %s of switches is ignored. Only servers are bought", network.name, COST)
    return costs


def make_bill(placement: Placement, costs: Costs, for_energy: float, bound: float) -> Bill:
    used, label = np.unique(placement._replicas.server).tolist(), placement.problem.network.label
    to_buy = {str(label(server)): float(costs.of_server[server]) for server in used if costs.of_server[server]}
    return Bill(math.fsum(to_buy.values()) + for_energy, bound, to_buy, costs.currency)


def cost_lower_bound(instance: Instance, minimum: Minimum, costs: Floats, energy_price: float) -> float:
    """The bound on energy, where each node's power is its cost. That bound charges only for servers that host."""

    def in_money(network: Network) -> Network:
        nodes = network.nodes.copy()
        for key in ("idle_power", "busy_power"):
            nodes[key] *= energy_price
            nodes[key][: network.servers] += costs
        standby = None if network.standby is None else energy_price * network.standby
        return replace(network, nodes=nodes, standby=standby)

    if not energy_price and not costs.any():
        return 0.0
    problem = copy.copy(instance.problem)
    vars(problem)["network"] = in_money(problem.network)
    return lower_bound(replace(instance, problem=problem, network=in_money(instance.network)), minimum)
