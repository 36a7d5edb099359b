"""Service chains: as users describe them, and as the flat arrays that kernels read."""

from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from vnfpp.limits import MAX_CHAIN_LENGTH, UNITS
from vnfpp.network.graph import to_units
from vnfpp.runtime.arrays import Floats, Ints, Records, offsets, record
from vnfpp.settings import DEFAULTS, Queue, Rate, Size
from vnfpp.validation import Strict

SERVICE = record(rate=np.float64, first=np.int32, length=np.int32)
VNF = record(size=np.int64, rate=np.float64, queue=np.int64)  # `size` is in millionths


class Chains(NamedTuple):
    """Service s has the VNFs `vnfs[first:first + length]`."""

    services: Records
    vnfs: Records
    first_vnf_is_source: bool


class VnfEntry(Strict):
    name: str | None = None
    size: Size
    rate: Rate
    queue: Queue = DEFAULTS.workload.vnf_queue


class ServiceEntry(Strict):
    name: Annotated[str, Field(min_length=1)]
    rate: Rate
    vnfs: Annotated[list[VnfEntry], Field(min_length=1, max_length=MAX_CHAIN_LENGTH)]


class ServicesDocument(Strict):
    format_version: Annotated[int, Field(ge=1, le=1)] = 1
    first_vnf_is_source: bool = False
    services: Annotated[list[ServiceEntry], Field(min_length=1)]

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        names = [service.name for service in self.services]
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            a, b = [i for i, other in enumerate(names) if other == name][:2]
            raise ValueError(f"services[{a}] and services[{b}] are both named {name!r}. Rename one.")
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Services:
    """Named service chains. `source` says where they came from, for messages."""

    chains: Chains
    names: tuple[str, ...]
    vnf_names: tuple[str | None, ...]
    source: str

    @classmethod
    def from_document(cls, document: ServicesDocument, source: str) -> Self:
        vnfs = [vnf for service in document.services for vnf in service.vnfs]
        chains = make_chains(
            np.array([service.rate for service in document.services]),
            np.array([len(service.vnfs) for service in document.services]),
            np.array([(to_units(vnf.size), vnf.rate, vnf.queue) for vnf in vnfs], VNF),
            document.first_vnf_is_source,
        )
        names = tuple(service.name for service in document.services)
        return cls(chains, names, tuple(vnf.name for vnf in vnfs), source)

    def to_dict(self) -> dict[str, Any]:
        vnfs = [
            ({"name": name} if name else {}) | {"size": size / UNITS, "rate": rate, "queue": queue}
            for name, (size, rate, queue) in zip(self.vnf_names, self.chains.vnfs.tolist(), strict=True)
        ]
        services = [
            {"name": name, "rate": rate, "vnfs": vnfs[first : first + length]}
            for name, (rate, first, length) in zip(self.names, self.chains.services.tolist(), strict=True)
        ]
        return {"format_version": 1, "first_vnf_is_source": self.chains.first_vnf_is_source, "services": services}

    def vnf_name(self, service: int, position: int) -> str:
        return self.vnf_names[self.chains.services["first"][service] + position] or f"vnf{position + 1}"

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Services({len(self):,} chains, {len(self.vnf_names):,} VNFs)"


def make_chains(rates: Floats, lengths: Ints, vnfs: Records, first_vnf_is_source: bool) -> Chains:
    services = np.zeros(len(rates), SERVICE)
    services["rate"], services["first"], services["length"] = rates, offsets(lengths)[:-1], lengths
    return Chains(services, vnfs, first_vnf_is_source)


def instance_sizes(chains: Chains) -> Floats:
    """The capacity that one instance of each service takes, in millionths."""
    return np.add.reduceat(chains.vnfs["size"].astype(float), chains.services["first"])


def longest_chain(chains: Chains) -> int:
    return int(chains.services["length"].max())
