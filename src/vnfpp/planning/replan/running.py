"""The placement that is running, as far as it still fits the problem."""

from collections import Counter
from typing import NamedTuple

from vnfpp.errors import listed
from vnfpp.planning.instance import Instance
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Placement, Replicas, replicas_from_lists
from vnfpp.problem.placement_format import Listing
from vnfpp.runtime.progress import log

Key = tuple[str, int, str]  # of a replica: service, position from 1, server
_NAMES_SHOWN = 5


class Running(NamedTuple):
    everything: Counter[Key]
    stages: list[list[int]]  # per VNF: its servers in order, with UNPLACED for those that it can no longer use

    @property
    def usable(self) -> Replicas:
        """Each VNF's servers in ascending order."""
        return replicas_from_lists([sorted(server for server in stage if server != UNPLACED) for stage in self.stages])


def multiset(placement: Placement) -> Counter[Key]:
    return Counter((service, position, str(server)) for service, position, _, _, server in placement._rows())


def read_running(instance: Instance, listing: Listing, source: str) -> Running:
    services, network, zones = instance.problem.services, instance.network, instance.zones
    entries = dict(zip(services.names, services.chains.services.tolist(), strict=True))
    running = Running(Counter(), [[] for _ in services.vnf_names])
    lost_services, lost_servers = [], []
    for _, name, stages in listing.entries:
        _, first, length = entries.get(name, (0, 0, 0))
        if name not in entries:
            lost_services.append(name)
        for j, stage in enumerate(stages):
            for label in stage:
                running.everything[name, j + 1, label] += 1
                server = network.numbers.get(label, network.servers)
                exists = server < network.servers
                if not exists:
                    lost_servers.append(label)
                if j < length:
                    usable = exists and zones.allowed[zones.of_vnf[first + j], server]
                    running.stages[first + j].append(server if usable else UNPLACED)
    _warn_of_lost("services", lost_services, source)
    _warn_of_lost("servers", lost_servers, source)
    return running


def _warn_of_lost(kind: str, names: list[str], source: str) -> None:
    if names := list(dict.fromkeys(names)):
        shown = listed([repr(name) for name in names], _NAMES_SHOWN)
        log.warning("%s: these %s no longer exist, so their replicas stop: %s", source, kind, shown)
