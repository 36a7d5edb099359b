"""Placements: which servers run the replicas of each VNF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from vnfpp.errors import Faults, InputError, many, suggest
from vnfpp.problem.in_force import choose_defaults, in_force
from vnfpp.problem.mapping import UNPLACED, Instances, empty_instances, in_chain
from vnfpp.problem.placement_format import Listing, match_vnfs, read_listing
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Floats, Ints, offsets
from vnfpp.runtime.progress import log
from vnfpp.units.display import amount

if TYPE_CHECKING:
    import pandas as pd


class Replicas(NamedTuple):
    """VNF v, numbered over all services, runs on `server[first[v]:first[v] + counts[v]]`, in order of hash."""

    first: Ints
    counts: Ints
    server: Ints


def make_replicas(count: Ints, server: Ints) -> Replicas:
    return Replicas(offsets(count)[:-1], count.astype(np.int64), server.astype(np.int32))


def replicas_from_lists(stages: list[list[int]]) -> Replicas:
    """From each VNF's servers."""
    counts = np.array([len(stage) for stage in stages])
    return make_replicas(counts, np.array([server for stage in stages for server in stage]))


def vnf_of_each(replicas: Replicas) -> Ints:
    return np.repeat(np.arange(len(replicas.counts)), replicas.counts)


def replicas_of(chains: Chains, instances: Instances) -> Replicas:
    cells = in_chain(chains, instances)
    vnf = (chains.services["first"][instances.service, None] + np.arange(cells.shape[1]))[cells]
    server = instances.hosts[cells][np.argsort(vnf, kind="stable")]
    return make_replicas(np.bincount(vnf, minlength=len(chains.vnfs)), server)


def usage(problem: Problem, replicas: Replicas) -> Floats:
    """(servers, resources), in millionths."""
    sizes = problem.sizes[vnf_of_each(replicas)]
    return np.column_stack([np.bincount(replicas.server, size, problem.network.servers) for size in sizes.T])


def overfill(problem: Problem, replicas: Replicas) -> tuple[int, str] | None:
    """The first server that is overfilled, if any, and a sentence about it."""
    used = usage(problem, replicas)
    overfilled = np.argwhere(used > problem.capacities)
    if not len(overfilled):
        return None
    server, r = overfilled[0]
    taken, room = (amount(own[server, r], problem.resource_units[r]) for own in (used, problem.capacities))
    return server, (
        f"server {problem.network.label(server)!r} is overfilled: its VNFs take {taken} of a "
        f"{problem.services.requirements.resources[r]} of {room}. Move one to another server."
    )


def checked_instances(problem: Problem, service: Any, hosts: Any, source: str) -> Instances:
    """A copy of whole chains that were given by number. Cells after the end of a chain are ignored."""
    chains, servers = problem.services.chains, problem.network.servers
    try:
        service, hosts = np.asarray(service), np.asarray(hosts)
    except ValueError:
        raise InputError(f"{source}: the rows of hosts differ in length. Fill the shorter ones with -1.") from None
    instances = empty_instances(chains, service.size)
    if service.ndim != 1 or hosts.shape != instances.hosts.shape:
        raise InputError(
            f"{source}: service has the shape {service.shape} and hosts {hosts.shape}. "
            f"They should be (n,) and (n, {instances.hosts.shape[1]}), the longest chain."
        )
    if service.size and not (service.dtype.kind in "iu" and hosts.dtype.kind in "iu"):
        raise InputError(f"{source}: service holds {service.dtype} and hosts {hosts.dtype}. Give integers.")
    count = len(chains.services)
    unknown = np.flatnonzero((service < 0) | (service >= count))
    if len(unknown):
        i = unknown[0]
        raise InputError(f"{source}: instance {i}: there is no service {service[i]}. Use 0 to {count - 1}.")
    instances.service[:] = service
    cells = in_chain(chains, instances)
    outside = np.argwhere(cells & ((hosts < 0) | (hosts >= servers)))
    if len(outside):
        i, j = outside[0]
        raise InputError(f"{source}: instance {i}, VNF {j}: there is no server {hosts[i, j]}. Use 0 to {servers - 1}.")
    instances.hosts[cells] = hosts[cells]
    vnf = (chains.services["first"][instances.service, None] + np.arange(cells.shape[1]))[cells]
    for sizes, room in zip(problem.sizes.T, problem.capacities.T, strict=True):
        if (np.bincount(instances.hosts[cells], sizes[vnf], servers) > room).any():
            raise InputError(f"{source}: {(overfill(problem, replicas_of(chains, instances)) or (0, ''))[1]}")
    return instances


@dataclass(frozen=True, eq=False, repr=False)
class Placement:
    """Where each replica of a problem's VNFs runs. Make one with `from_dict`, `load_placement`, `plan` or `solve`."""

    problem: Problem
    _replicas: Replicas
    _instances: Instances | None = None  # whole chains, in the order in which they were given

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], problem: Problem, source: str = "placement") -> Self:
        """From data shaped like either form of the JSON file. Refuses unknown names and overfilled servers."""
        return cls._from_listing(read_listing(data, source), problem, source)

    @classmethod
    def from_arrays(cls, service: Any, hosts: Any, problem: Problem) -> Self:
        """Whole chains by number, shaped like the attributes `service` and `hosts`."""
        return cls._from_instances(problem, checked_instances(problem, service, hosts, "placement"))

    @classmethod
    def _from_instances(cls, problem: Problem, instances: Instances) -> Self:
        return cls(problem, replicas_of(problem.services.chains, instances), instances)

    @classmethod
    def _from_listing(cls, listing: Listing, problem: Problem, source: str) -> Self:
        chains = problem.services.chains
        numbers = {name: s for s, name in enumerate(problem.services.names)}
        stages: list[list[int]] = [[] for _ in chains.vnfs]
        instances = empty_instances(chains, len(listing.entries) * listing.whole_chains)
        entries, faults = chains.services.tolist(), Faults()
        for i, (place, name, servers) in enumerate(listing.entries):
            if name not in numbers:
                faults.add(f"{source}: {place}: unknown service {name!r}. {suggest(name, numbers)}")
                continue
            _, first, length = entries[numbers[name]]
            if len(servers) != length:
                each = "one server" if listing.whole_chains else "a list of servers"
                faults.add(
                    f"{source}: {place}: service {name!r} has {many(length, 'VNF')}. "
                    f"Give {each} for each, not {len(servers)}."
                )
                continue
            positions = _positions(listing, name, problem.services.vnf_names[first : first + length], source)
            for j, own in enumerate(servers):
                within = f"{source}: {place}{'.servers' * listing.whole_chains}[{j}]"
                stages[first + positions[j]] += [_server_named(problem, server, within, faults) for server in own]
            if listing.whole_chains:
                instances.service[i] = numbers[name]
                instances.hosts[i, :length] = [stage[-1] for stage in stages[first : first + length]]
        faults.raise_any()
        replicas = replicas_from_lists(stages)
        if fault := overfill(problem, replicas):
            name = str(problem.network.label(fault[0]))
            place = next(place for place, _, own in listing.entries[::-1] if any(name in stage for stage in own))
            raise InputError(f"{source}: {place}: {fault[1]}")
        return cls(problem, replicas, instances if listing.whole_chains else None)

    @cached_property
    def replicas(self) -> dict[str, list[list[str | int]]]:
        """For each service that has any, and each of its VNFs, the servers of its replicas in order."""
        network, services, (first, count, server) = self.problem.network, self.problem.services, self._replicas
        labels = [network.label(node) for node in server.tolist()]
        stages = [labels[a : a + n] for a, n in zip(first.tolist(), count.tolist(), strict=True)]
        chains = zip(services.names, services.chains.services.tolist(), strict=True)
        return {name: own for name, (_, a, n) in chains if any(own := stages[a : a + n])}

    def to_dict(self) -> dict[str, Any]:
        """The JSON form: `instances` for what was given or found as whole chains, and otherwise `replicas`."""
        network, services = self.problem.network, self.problem.services
        if self._instances is None:
            replicas = {name: [*map(list, own)] for name, own in self.replicas.items()}
            chains = zip(services.names, services.chains.services.tolist(), strict=True)
            names = {name: [own or None for own in services.vnf_names[a : a + n]] for name, (_, a, n) in chains}
            names = {name: own for name, own in names.items() if name in replicas and any(own)}
            return {"format_version": 2, "replicas": replicas} | ({"vnfs": names} if names else {})
        lengths = services.chains.services["length"].tolist()
        instances = [
            {"service": services.names[s], "servers": [network.label(host) for host in hosts[: lengths[s]]]}
            for s, hosts in zip(self.service.tolist(), self.hosts.tolist(), strict=True)
        ]
        return {"format_version": 1, "instances": instances}

    def to_frame(self) -> "pd.DataFrame":
        """A row per replica: service, position (from 1), vnf, replica (from 0) and server."""
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=["service", "position", "vnf", "replica", "server"])

    def _rows(self) -> list[tuple[str, int, str, int, str | int]]:
        services = self.problem.services
        return [
            (name, j + 1, services.vnf_name(s, j), i, server)
            for s, name in enumerate(services.names)
            for j, stage in enumerate(self.replicas.get(name, ()))
            for i, server in enumerate(stage)
        ]

    def _on(self, problem: Problem) -> "Placement":
        """The same placement, by its names, in a problem that may have other rates, rules or nodes."""
        return self if problem is self.problem else Placement.from_dict(self.to_dict(), problem)

    def _in_force(self, defaults: str | None, scale: float, **flags: float | str | None) -> "Placement":
        """The same placement, in its problem as `in_force` fills that in."""
        chosen = choose_defaults(self.problem, defaults, whole_chains=self._instances is not None)
        return replace(self, problem=in_force(self.problem, chosen, scale, **flags))

    def _whole_chains(self) -> Instances:
        if self._instances is None:
            raise InputError("this placement lists replicas, not whole chains. Use its replicas or to_frame().")
        return self._instances

    @property
    def service(self) -> Ints:
        """Of whole chains: each instance's service, by number."""
        return self._whole_chains().service

    @property
    def hosts(self) -> Ints:
        """Of whole chains: (instances, longest chain) server numbers, with -1 after the end of a chain."""
        return self._whole_chains().hosts

    def __repr__(self) -> str:
        server = self._replicas.server
        return f"Placement({many(len(server), 'replica')} on {many(len(np.unique(server)), 'server')})"


def resolve(placement: Placement | Mapping[str, Any], problem: Problem) -> Placement:
    """What a caller gave, checked against a problem: kernels check no bounds."""
    if isinstance(placement, Placement):
        return placement._on(problem)
    if isinstance(placement, Mapping):
        return Placement.from_dict(placement, problem)
    raise InputError(f"{placement!r:.60} is no placement. Give a Placement or a dict; load_placement reads a file.")


def _positions(listing: Listing, service: str, names: Sequence[str | None], source: str) -> list[int]:
    """Where the VNFs that a file lists stand in a chain of the same length."""
    positions = [new for new in match_vnfs(listing.vnfs.get(service, names), names)[0] if new is not None]
    if len(positions) == len(names):
        return positions
    log.warning(
        "%s: the VNFs of %r were %s and are now %s, so they are matched by position.",
        *(source, service, listing.vnfs[service], list(names)),
    )
    return list(range(len(names)))


def _server_named(problem: Problem, name: str, place: str, faults: Faults) -> int:
    network = problem.network
    if (server := network.numbers.get(name, network.servers)) < network.servers:
        return server
    fault = f"{name!r} is a switch" if name in network.numbers else f"unknown node {name!r}"
    cure = (
        suggest(name, network.names[: network.servers]) if network.names else f"Servers are 0 to {network.servers - 1}."
    )
    faults.add(f"{place}: {fault} in {network.name}. {cure}")
    return UNPLACED
