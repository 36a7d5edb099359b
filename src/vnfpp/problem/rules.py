"""What services ask for beyond their chains: resources, limits and rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from vnfpp.limits import MAX_REPLICAS, UNITS
from vnfpp.network.graph import to_units
from vnfpp.problem.entries import ServicesDocument
from vnfpp.runtime.arrays import Flags, Floats, Ints

Where = tuple[tuple[str, tuple[str, ...]], ...]  # each attribute, and the values that it may have
Ends = tuple[str | None, str | None]


@dataclass(frozen=True, eq=False)
class Rules:
    resources: tuple[str, ...]
    licences: Mapping[str, int]
    # Per VNF:
    sizes: Ints  # (VNFs, resources), in millionths
    where: tuple[Where, ...]
    min_replicas: Ints
    max_replicas: Ints
    # Per service:
    max_latency: Floats  # infinite where there is none
    max_loss: Floats
    ends: tuple[Ends, ...]
    survive: tuple[tuple[str, ...], ...]
    exclusive: Flags

    @classmethod
    def none(cls, sizes: Ints, services: int) -> Self:
        """The paper's case: amounts of `capacity`, and nothing else."""
        return cls(
            resources=("capacity",),
            licences={},
            sizes=sizes.reshape(-1, 1).copy(),
            where=((),) * len(sizes),
            min_replicas=np.ones(len(sizes), np.int64),
            max_replicas=np.full(len(sizes), MAX_REPLICAS),
            max_latency=np.full(services, np.inf),
            max_loss=np.full(services, np.inf),
            ends=((None, None),) * services,
            survive=((),) * services,
            exclusive=np.zeros(services, bool),
        )

    @classmethod
    def from_document(cls, document: ServicesDocument) -> Self:
        services = document.services
        vnfs = [vnf for service in services for vnf in service.vnfs]
        sizes = [vnf.size if isinstance(vnf.size, dict) else {"capacity": vnf.size} for vnf in vnfs]
        resources = tuple(sorted({resource for size in sizes for resource in size}))
        return cls(
            resources,
            dict(document.licences),
            to_units(np.array([[size.get(resource, 0.0) for resource in resources] for size in sizes])),
            tuple(tuple(sorted((vnf.where or {}).items())) for vnf in vnfs),
            np.array([vnf.min_replicas for vnf in vnfs]),
            np.array([vnf.max_replicas for vnf in vnfs]),
            np.array([service.max_latency or np.inf for service in services]),
            np.array([service.max_loss or np.inf for service in services]),
            tuple((service.ingress, service.egress) for service in services),
            tuple(service.survive for service in services),
            np.array([service.exclusive for service in services]),
        )

    def size_entry(self, vnf: int) -> float | dict[str, float]:
        size = dict(zip(self.resources, (self.sizes[vnf] / UNITS).tolist(), strict=True))
        return size["capacity"] if self.resources == ("capacity",) and size["capacity"] else size

    def vnf_entry(self, vnf: int) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        where = {key: list(values) for key, values in self.where[vnf]}
        keys: tuple[tuple[str, Any, Any], ...] = (
            ("where", where, {}),
            ("min_replicas", int(self.min_replicas[vnf]), 1),
            ("max_replicas", int(self.max_replicas[vnf]), MAX_REPLICAS),
        )
        return {key: value for key, value, default in keys if value != default}

    def service_entry(self, service: int) -> dict[str, Any]:
        """Likewise."""
        keys: tuple[tuple[str, Any, Any], ...] = (
            ("max_latency", float(self.max_latency[service]), np.inf),
            ("max_loss", float(self.max_loss[service]), np.inf),
            ("ingress", self.ends[service][0], None),
            ("egress", self.ends[service][1], None),
            ("survive", list(self.survive[service]), []),
            ("exclusive", bool(self.exclusive[service]), False),
        )
        return {key: value for key, value, default in keys if value != default}

    @property
    def beyond_whole_chains(self) -> list[str]:
        """The rules in use that a search over whole chains cannot keep."""
        used = {
            "several resources": len(self.resources) > 1,
            "where": any(self.where),
            "min_replicas": (self.min_replicas > 1).any(),
            "max_replicas": (self.max_replicas < MAX_REPLICAS).any(),
            "exclusive": self.exclusive.any(),
            "licences": self.licences,
            "survive": any(self.survive),
        }
        return [rule for rule, in_use in used.items() if in_use]
