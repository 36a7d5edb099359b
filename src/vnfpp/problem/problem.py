"""A problem: services to place on a network."""

from dataclasses import dataclass

import numpy as np

from vnfpp.errors import InputError
from vnfpp.limits import UNITS
from vnfpp.network.graph import Network
from vnfpp.problem.services import Services, instance_sizes


@dataclass(frozen=True, eq=False)
class Problem:
    """Services and a network that has room for them. `generated` marks the paper's kind of workload."""

    network: Network
    services: Services
    generated: bool = False

    def __post_init__(self) -> None:
        chains, capacity = self.services.chains, self.network.capacity
        vnf = int(chains.vnfs["size"].argmax())
        if chains.vnfs["size"][vnf] > capacity.max():
            service = int(np.searchsorted(chains.services["first"], vnf, side="right")) - 1
            name = self.services.vnf_name(service, vnf - chains.services["first"][service])
            raise InputError(
                f"{self.services.source}: service {self.services.names[service]!r}, VNF {name!r}: its size "
                f"{chains.vnfs['size'][vnf] / UNITS:g} exceeds the largest server of {self.network.name} "
                f"({capacity.max() / UNITS:g}). Shrink or split the VNF, or raise a server's capacity."
            )
        if self.headroom < 1:
            raise InputError(
                f"{self.services.source}: one instance of every service needs a capacity of "
                f"{instance_sizes(chains).sum() / UNITS:g}, and the servers of {self.network.name} have "
                f"{capacity.sum(dtype=float) / UNITS:g} in all. Remove services, or add servers or capacity."
            )

    @property
    def headroom(self) -> float:
        """How many instances of every service the total capacity would hold."""
        return float(self.network.capacity.sum(dtype=float) / instance_sizes(self.services.chains).sum())
