"""A placement, rack by rack, as the pictures and pages show it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from vnfpp.network.attributes.values import RACK, attribute
from vnfpp.network.graph import Network
from vnfpp.problem.placement import Placement, usage, vnf_of_each
from vnfpp.runtime.arrays import Floats
from vnfpp.validation import Count, NonNegative, Strict


def group_servers(network: Network) -> dict[str, list[int]]:
    """The servers of each rack, by its name: their `rack` attribute, or else their switch."""
    racks: dict[str, list[int]] = {}
    for server, rack in enumerate(attribute(network, RACK)[: network.servers]):
        racks.setdefault(rack or "no rack", []).append(server)
    return racks


def fill_of_servers(placement: Placement) -> Floats:
    """Of each server's fullest resource, from 0 to 1."""
    return (usage(placement.problem, placement._replicas) / placement.problem.capacities.clip(min=1)).max(axis=1)


class RackInUse(Strict):
    servers: Count  # in use or not
    fill: dict[str, NonNegative]  # of those that host anything, by name


def racks_in_use(placement: Placement) -> dict[str, RackInUse]:
    network, fill = placement.problem.network, fill_of_servers(placement).round(3).tolist()
    hosts, racks = set(placement._replicas.server.tolist()), {}
    for name, members in group_servers(network).items():
        if in_use := {str(network.label(server)): fill[server] for server in members if server in hosts}:
            racks[name] = RackInUse(servers=len(members), fill=in_use)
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
