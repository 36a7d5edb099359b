"""What a server's processors are like: how many cores they have, and how fast they run a VNF."""

from collections.abc import Collection

import numpy as np

from vnfpp.errors import Faults
from vnfpp.network.attributes.amounts import numbers
from vnfpp.network.attributes.values import place_of_value
from vnfpp.network.graph import Network
from vnfpp.runtime.arrays import Floats
from vnfpp.units.quantities import COUNT, SHARE, as_quantity

CPU = "cpu"
_NAMES_OF_CORES = (CPU, "cpus", "vcpu", "vcpus", "cores", "cpu_cores")
WHOLE_CPU = "cpu_before_pods"  # of a node whose `cpu` is what other pods leave
RELATIVE_SPEED = "relative_speed"
_SLOWEST, _FASTEST = 0.01, 100  # anything else is a slip, such as megahertz


def name_of_cores(names: Collection[str]) -> str | None:
    """Which of some resources or attributes counts cores."""
    return next((name for name in _NAMES_OF_CORES if name in names), None)


def server_cores(network: Network, resources: Collection[str]) -> Floats:
    """0 where a server states no number. A `cpu` such as "Xeon Gold" is a label like any other."""
    cores = np.zeros(network.servers)
    for key in (name_of_cores(resources) or name_of_cores(network.attributes), WHOLE_CPU):
        if key and key in network.attributes:
            stated = np.array([as_quantity(own or 0, COUNT) or 0 for own in network.attributes[key][: len(cores)]])
            cores = np.where(stated > 0, stated, cores)
    return cores


def server_speeds(network: Network) -> Floats:
    """The factor on the rate of each replica that a server runs."""
    if RELATIVE_SPEED not in network.attributes:
        return np.ones(network.servers)
    speeds = np.nan_to_num(numbers(network, RELATIVE_SPEED, network.servers, SHARE).values, nan=1.0)
    with Faults() as faults:
        for server in np.flatnonzero((speeds < _SLOWEST) | (speeds > _FASTEST)).tolist():
            place = place_of_value(network, RELATIVE_SPEED, server, network.attributes[RELATIVE_SPEED][server])
            cure = f"Give a factor from {_SLOWEST} to {_FASTEST}, where 1 is a server at which VNFs have their rates."
            faults.add(f"{place}: {speeds[server]:g} is not valid. {cure}")
    return speeds
