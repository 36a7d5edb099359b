"""Service chains, and the flat arrays that kernels read."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vnfpp.problem.placement_format import VnfKey, vnf_keys
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records, offsets, record, runs
from vnfpp.runtime.tuples_by_reference import by_reference

SERVICE = record(rate=np.float64, first=np.int32, length=np.int32)
# `size` is in millionths of the first resource, and at least 1. Searches over whole chains have no other.
VNF = record(size=np.int64, rate=np.float64, queue=np.int64)


@by_reference
class Chains(NamedTuple):
    """Service s has the VNFs `vnfs[first:first + length]`."""

    services: Records
    vnfs: Records
    first_vnf_is_source: bool
    bursts: Floats  # per service: the mean number of packets that arrive together
    independent: Flags  # per service: whether each VNF balances by itself, and not by one hash for the chain
    delays: Floats  # per VNF: a constant on top of its wait
    cores: Floats  # per VNF: those that a replica keeps busy while it works
    polling: Flags  # per VNF: whether it keeps them busy with no packets too
    max_utilisation: Floats  # per VNF, and infinite where there is none


@dataclass(frozen=True, eq=False, repr=False)
class NamedChains:
    """Chains with the names of their services and VNFs. `source` says where they came from, for messages."""

    chains: Chains
    names: tuple[str, ...]
    vnf_names: tuple[str | None, ...]
    source: str

    @cached_property
    def owner(self) -> Ints:
        """Each VNF's service."""
        return np.repeat(np.arange(len(self)), self.chains.services["length"])

    @cached_property
    def keys_by_service(self) -> dict[str, list[VnfKey]]:
        chains = zip(self.names, self.chains.services.tolist(), strict=True)
        return {name: vnf_keys(self.vnf_names[first : first + length]) for name, (_, first, length) in chains}

    @cached_property
    def vnf_by_key(self) -> dict[tuple[str, VnfKey], int]:
        keys = [(name, key) for name, chain in self.keys_by_service.items() for key in chain]
        return {key: vnf for vnf, key in enumerate(keys)}

    def vnf_name(self, service: int, position: int) -> str:
        return self.vnf_names[self.chains.services["first"][service] + position] or f"vnf{position + 1}"

    def position(self, vnf: int) -> int:
        return int(vnf - self.chains.services["first"][self.owner[vnf]])

    def vnf_label(self, vnf: int) -> str:
        """The name of a VNF that is numbered over all services."""
        return self.vnf_names[vnf] or f"vnf{self.position(vnf) + 1}"

    def full_name(self, vnf: int) -> str:
        return f"{self.vnf_label(vnf)} of {self.names[self.owner[vnf]]}"

    def place(self, vnf: int) -> str:
        """Where a VNF stands, for messages."""
        return f"{self.source}: service {self.names[self.owner[vnf]]!r}, VNF {self.vnf_label(vnf)!r}"

    def __len__(self) -> int:
        return len(self.names)


def make_chains(rates: Floats, lengths: Ints, vnfs: Records, first_vnf_is_source: bool) -> Chains:
    services = np.zeros(len(rates), SERVICE)
    services["rate"], services["first"], services["length"] = rates, offsets(lengths)[:-1], lengths
    return Chains(
        services,
        vnfs,
        first_vnf_is_source,
        bursts=np.ones(len(rates)),
        independent=np.zeros(len(rates), bool),
        delays=np.zeros(len(vnfs)),
        cores=np.ones(len(vnfs)),
        polling=np.zeros(len(vnfs), bool),
        max_utilisation=np.full(len(vnfs), np.inf),
    )


def select_chains(chains: Chains, services: Ints, rates: Floats) -> Chains:
    """Some of them, each perhaps several times, and at other rates."""
    entries = chains.services[services]
    vnfs = runs(entries["first"], entries["length"])
    own = {name: getattr(chains, name)[services] for name in ("bursts", "independent")}
    own |= {name: getattr(chains, name)[vnfs] for name in ("delays", "cores", "polling", "max_utilisation")}
    return make_chains(rates, entries["length"], chains.vnfs[vnfs], chains.first_vnf_is_source)._replace(**own)


def at_speeds(chains: Chains, speeds: Floats | float) -> Chains:
    """As if all of each VNF's replicas ran on servers of one relative speed."""
    vnfs = chains.vnfs.copy()
    vnfs["rate"] *= speeds
    return chains._replace(vnfs=vnfs)


def instance_sizes(chains: Chains) -> Floats:
    """The capacity that one instance of each service takes, in millionths."""
    return np.add.reduceat(chains.vnfs["size"].astype(float), chains.services["first"])


def longest_chain(chains: Chains) -> int:
    return int(chains.services["length"].max())


def instance_loads(chains: Chains) -> Floats:
    """For each service, the number of instances at which its slowest VNF is just saturated."""
    times = 1 / chains.vnfs["rate"]
    times[chains.services["first"]] *= not chains.first_vnf_is_source
    return chains.services["rate"] * np.maximum.reduceat(times, chains.services["first"])
