"""A placement, rack by rack, as the pictures and pages show it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from vnfpp.network.attributes.values import RACK, attribute
from vnfpp.network.graph import Network
from vnfpp.problem.placement import Placement, vnf_of_each


def group_servers(network: Network) -> dict[str, list[int]]:
    """The servers of each rack, by its name: their `rack` attribute, or else their switch."""
    racks: dict[str, list[int]] = {}
    for server, rack in enumerate(attribute(network, RACK)[: network.servers]):
        racks.setdefault(rack or "no rack", []).append(server)
    return racks


class Tenant(NamedTuple):
    service: int
    vnfs: Counter[int]  # replicas, by VNF


def tenants(placement: Placement) -> dict[int, list[Tenant]]:
    """What runs on each server that hosts anything."""
    vnf, server = vnf_of_each(placement._replicas), placement._replicas.server
    found: dict[int, dict[int, Counter[int]]] = {int(host): {} for host in np.unique(server)}
    for v, s, host in zip(vnf.tolist(), placement.problem.services.owner[vnf].tolist(), server.tolist(), strict=True):
        found[host].setdefault(s, Counter())[v] += 1
    return {host: [Tenant(*each) for each in own.items()] for host, own in found.items()}
