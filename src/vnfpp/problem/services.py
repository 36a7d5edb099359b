"""Service chains, and the flat arrays that kernels read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from vnfpp.problem.entries import FORMAT_VERSION, Limits, ServicesDocument, tidy
from vnfpp.problem.rules import Rules
from vnfpp.runtime.arrays import Floats, Ints, Records, offsets, record
from vnfpp.runtime.references import by_reference
from vnfpp.validation import validate

if TYPE_CHECKING:
    import pandas as pd

SERVICE = record(rate=np.float64, first=np.int32, length=np.int32)
# `size` is in millionths of the first resource, and at least 1. Searches over whole chains have no other.
VNF = record(size=np.int64, rate=np.float64, queue=np.int64)


@by_reference
class Chains(NamedTuple):
    """Service s has the VNFs `vnfs[first:first + length]`."""

    services: Records
    vnfs: Records
    first_vnf_is_source: bool


@dataclass(frozen=True, eq=False, repr=False)
class Services:
    """Named service chains, with their limits and rules. `source` says where they came from, for messages."""

    chains: Chains
    names: tuple[str, ...]
    vnf_names: tuple[str | None, ...]
    source: str
    rules: Rules

    @classmethod
    def from_dict(cls, data: Mapping[str, Any] | list[Any], source: str = "services") -> Self:
        """From data shaped like the JSON file, or from its list of services alone."""
        document = tidy({"services": data} if isinstance(data, list) else data)
        return cls.from_document(validate(ServicesDocument, document, source), source)

    @classmethod
    def from_document(cls, document: ServicesDocument, source: str) -> Self:
        entries, rules = [vnf for service in document.services for vnf in service.vnfs], Rules.from_document(document)
        vnfs = np.array([(0, vnf.rate, vnf.queue) for vnf in entries], VNF)
        vnfs["size"] = np.maximum(rules.sizes[:, 0], 1)
        chains = make_chains(
            np.array([service.rate for service in document.services]),
            np.array([len(service.vnfs) for service in document.services]),
            vnfs,
            document.first_vnf_is_source,
        )
        names = tuple(service.name for service in document.services)
        return cls(chains, names, tuple(vnf.name for vnf in entries), source, rules)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. Its `format_version` is the lowest that can hold it."""
        rules = self.rules
        vnfs = [
            ({"name": name} if name else {})
            | {"size": rules.size_entry(v), "rate": rate, "queue": queue}
            | rules.vnf_entry(v)
            for v, (name, (_, rate, queue)) in enumerate(zip(self.vnf_names, self.chains.vnfs.tolist(), strict=True))
        ]
        services = [
            {"name": name, "rate": rate, **rules.service_entry(s), "vnfs": vnfs[first : first + length]}
            for s, (name, (rate, first, length)) in enumerate(
                zip(self.names, self.chains.services.tolist(), strict=True)
            )
        ]
        newer = (
            rules.beyond_whole_chains
            or any(map(rules.service_entry, range(len(self))))
            or any(isinstance(vnf["size"], dict) for vnf in vnfs)
        )
        return {
            "format_version": FORMAT_VERSION if newer else 1,
            "first_vnf_is_source": self.chains.first_vnf_is_source,
            **({"licences": dict(rules.licences)} if rules.licences else {}),
            "services": services,
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per VNF, with the columns of the CSV form."""
        import pandas as pd

        rows = []
        for service in self.to_dict()["services"]:
            own = {"service": service.pop("name"), "service_rate": service.pop("rate")}
            own |= {
                key: " ".join(value) if key == "survive" else value for key, value in service.items() if key != "vnfs"
            }
            for vnf in service["vnfs"]:
                name, size, rate, where = vnf.pop("name", None), vnf.pop("size"), vnf.pop("rate"), vnf.pop("where", {})
                sizes = (
                    {f"size.{key}": amount for key, amount in size.items()}
                    if isinstance(size, dict)
                    else {"size": size}
                )
                row = own | {"vnf": name} | sizes | {"vnf_rate": rate} | vnf
                row |= {f"where.{key}": "|".join(values) for key, values in where.items()}
                rows.append(row | ({"licences": self.rules.licences[name]} if name in self.rules.licences else {}))
        return pd.DataFrame(rows)

    def with_limits(self, max_latency: float | None = None, max_loss: float | None = None) -> Self:
        """The same services, with these limits wherever a service does not state its own."""
        given = validate(Limits, {"max_latency": max_latency, "max_loss": max_loss}, "")
        limits = {key: np.where(np.isinf(own := getattr(self.rules, key)), limit, own) for key, limit in given if limit}
        return replace(self, rules=replace(self.rules, **limits)) if limits else self

    @cached_property
    def owner(self) -> Ints:
        """Each VNF's service."""
        return np.repeat(np.arange(len(self)), self.chains.services["length"])

    def vnf_name(self, service: int, position: int) -> str:
        return self.vnf_names[self.chains.services["first"][service] + position] or f"vnf{position + 1}"

    def position(self, vnf: int) -> int:
        return int(vnf - self.chains.services["first"][self.owner[vnf]])

    def vnf_label(self, vnf: int) -> str:
        """The name of a VNF that is numbered over all services."""
        return self.vnf_names[vnf] or f"vnf{self.position(vnf) + 1}"

    def place(self, vnf: int) -> str:
        """Where a VNF stands, for messages."""
        return f"{self.source}: service {self.names[self.owner[vnf]]!r}, VNF {self.vnf_label(vnf)!r}"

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


def instance_loads(chains: Chains) -> Floats:
    """For each service, the number of instances at which its slowest VNF is just saturated."""
    times = 1 / chains.vnfs["rate"]
    times[chains.services["first"]] *= not chains.first_vnf_is_source
    return chains.services["rate"] * np.maximum.reduceat(times, chains.services["first"])
