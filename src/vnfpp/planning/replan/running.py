"""The placement that is running, matched to the problem's VNFs and servers."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vnfpp.errors import InputError, listed
from vnfpp.models.steady_state import steady_state
from vnfpp.planning.context import Context
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas, replicas_from_lists, vnf_of_each
from vnfpp.problem.placement_format import Listing, VnfKey, match_vnfs, vnf_keys
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Flags, Ints
from vnfpp.runtime.progress import log

Replica = tuple[int, int]  # its VNF and its server
_NAMES_SHOWN = 5


class Retired(NamedTuple):
    """A replica of a service or a VNF that no longer exists."""

    service: str
    position: int  # its old one, from 1
    key: VnfKey
    server: int

    @property
    def name(self) -> str:
        return self.key[0] or f"vnf{self.position}"


class Outgoing(NamedTuple):
    """A running replica that cannot stay, though its VNF does: it is of another version, or serves nothing."""

    vnf: int
    server: Any  # its name, until `read_running` has given it a number
    size: Ints
    serves: bool
    group: str  # those of a VNF that have the same one, other than "", can only stop together
    why: str


@dataclass(frozen=True, eq=False)
class Running:
    stages: list[list[int]]  # per VNF: its servers in order. One that no longer exists has a number after all others
    old_positions: list[int]  # per VNF: from 0, or -1 for a new one
    retired: list[Retired]
    labels: list[str]  # of the servers
    held: dict[int, Ints]  # by server, where it is known: the resources that all these take, the retired ones too
    outgoing: list[Outgoing] = field(default_factory=list)  # which are not in `stages`

    @cached_property
    def serving(self) -> "Running":
        """With the outgoing replicas that still serve among the others."""
        stages = [list(stage) for stage in self.stages]
        for own in self.outgoing:
            stages[own.vnf] += [own.server] * own.serves
        return replace(self, stages=stages, outgoing=[])

    @cached_property
    def replicas(self) -> Counter[Replica]:
        return Counter((vnf, server) for vnf, stage in enumerate(self.stages) for server in stage)

    def hosts(self, servers: int) -> Flags:
        return np.isin(np.arange(servers), [server for stage in self.stages for server in stage])

    def staying(self, context: Context) -> list[list[int]]:
        """`stages`, with UNPLACED for the servers that a VNF can no longer use."""
        (of_vnf, allowed), servers = context.zones, context.network.servers
        return [
            [server if server < servers and allowed[zone, server] else UNPLACED for server in stage]
            for zone, stage in zip(of_vnf.tolist(), self.stages, strict=True)
        ]

    def usable(self, context: Context) -> Replicas:
        """The replicas that could stay, each VNF's servers in ascending order."""
        return replicas_from_lists([sorted(x for x in stage if x != UNPLACED) for stage in self.staying(context)])


def multiset(replicas: Replicas) -> Counter[Replica]:
    return Counter(zip(vnf_of_each(replicas).tolist(), replicas.server.tolist(), strict=True))


def read_running(
    problem: Problem, listing: Listing, outgoing: list[Outgoing], source: str, held: Mapping[str, Ints]
) -> Running:
    services, network = problem.services, problem.network
    chains = dict(zip(services.names, services.chains.services.tolist(), strict=True))
    numbers = {str(network.label(server)): server for server in range(network.servers)}
    held_by_number = {numbers[label]: own for label, own in held.items() if label in numbers}
    stages: list[list[int]] = [[] for _ in services.vnf_names]
    old_positions, retired, by_position = [-1] * len(stages), [], []
    for _, service, old_stages in listing.entries:
        _, first, length = chains.get(service, (0, 0, 0))
        old_names = listing.vnfs.get(service, [None] * len(old_stages))
        positions, by_name = match_vnfs(old_names, services.vnf_names[first : first + length])
        if not by_name and 0 < length != len(old_stages):
            by_position.append(service)
        for old, (new, stage) in enumerate(zip(positions, old_stages, strict=True)):
            servers = [numbers.setdefault(label, len(numbers)) for label in stage]
            if new is None:
                key = vnf_keys(old_names)[old]
                retired += [Retired(service, old + 1, key, server) for server in servers]
            else:
                stages[first + new] += servers
                old_positions[first + new] = old
    lost_services = [entry.service for entry in listing.entries if entry.service not in chains]
    _warn(source, "these services no longer exist, so their replicas stop", lost_services)
    _warn(source, "these servers no longer exist, so their replicas stop", list(numbers)[network.servers :])
    _warn(
        source,
        "these chains have changed in length, and without names their VNFs are matched by position. "
        'Name them in the services, and in "vnfs" of the placement',
        by_position,
    )
    outgoing = [own._replace(server=numbers.setdefault(own.server, len(numbers))) for own in outgoing]
    return Running(stages, old_positions, retired, list(numbers), held_by_number, outgoing)


def _warn(source: str, what: str, names: list[str]) -> None:
    if names := list(dict.fromkeys(names)):
        log.warning("%s: %s: %s", source, what, listed([repr(name) for name in names], _NAMES_SHOWN))


def energy_of(problem: Problem, running: Running) -> float | None:
    """At the problem's rates, of the VNFs and servers that still exist. None if its traffic does not settle."""
    stages = [[server for server in stage if server < problem.network.servers] for stage in running.stages]
    chains = [
        sorted((v for v in range(first, first + length) if stages[v]), key=running.old_positions.__getitem__)
        for _, first, length in problem.services.chains.services.tolist()
    ]
    if not any(chains):
        return 0.0
    vnfs = [vnf for chain in chains for vnf in chain]
    try:
        if vnfs != list(range(len(stages))):
            problem = _with_chains(problem, chains)
        return steady_state(problem, problem.network, replicas_from_lists([stages[vnf] for vnf in vnfs])).energy
    except InputError:
        return None


def _with_chains(problem: Problem, chains: list[list[int]]) -> Problem:
    """With only some VNFs, in another order, and no rule over several services."""
    document = problem.services.to_dict()
    entries = document["services"]
    vnfs = [vnf for entry in entries for vnf in entry["vnfs"]]
    kept = [entry | {"vnfs": [vnfs[v] for v in chain]} for entry, chain in zip(entries, chains, strict=True) if chain]
    services = Services.from_dict({"services": kept, "first_vnf_is_source": document["first_vnf_is_source"]})
    return Problem(problem.network, services, defaults=problem.defaults)
