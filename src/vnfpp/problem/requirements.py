"""What services ask for beyond their chains: resources, limits, ends, failures to survive, and rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from vnfpp.limits import UNITS
from vnfpp.network.graph import to_units
from vnfpp.problem.rules.registry import RULES
from vnfpp.problem.rules.rule import Rule, Scope
from vnfpp.problem.service_schema import ServicesDocument
from vnfpp.runtime.arrays import Floats, Ints

Ends = tuple[str | None, str | None]


@dataclass(frozen=True, eq=False)
class Requirements:
    resources: tuple[str, ...]
    sizes: Ints  # (VNFs, resources), in millionths
    rules: tuple[Rule, ...]  # one for each of RULES, whether it is in use or not
    # Per service:
    max_latency: Floats  # infinite where there is none
    max_loss: Floats
    ends: tuple[Ends, ...]
    survive: tuple[tuple[str, ...], ...]

    @classmethod
    def none(cls, sizes: Ints, services: int) -> Self:
        """The paper's case: amounts of `capacity`, and nothing else."""
        entries = {"file": 1, "service": services, "vnf": len(sizes)}
        return cls(
            resources=("capacity",),
            sizes=sizes.reshape(-1, 1).copy(),
            rules=tuple(rule({key.name: [key.default] * entries[rule.scope] for key in rule.keys}) for rule in RULES),
            max_latency=np.full(services, np.inf),
            max_loss=np.full(services, np.inf),
            ends=((None, None),) * services,
            survive=((),) * services,
        )

    @classmethod
    def from_document(cls, document: ServicesDocument) -> Self:
        services = document.services
        vnfs = [vnf for service in services for vnf in service.vnfs]
        entries: dict[Scope, Sequence[Any]] = {"file": [document], "service": services, "vnf": vnfs}
        sizes = [vnf.size if isinstance(vnf.size, dict) else {"capacity": vnf.size} for vnf in vnfs]
        resources = tuple(sorted({resource for size in sizes for resource in size}))

        def stated(rule: type[Rule]) -> dict[str, list[Any]]:
            return {key.name: [getattr(entry, key.name) for entry in entries[rule.scope]] for key in rule.keys}

        return cls(
            resources=resources,
            sizes=to_units(np.array([[size.get(resource, 0.0) for resource in resources] for size in sizes])),
            rules=tuple(rule(stated(rule)) for rule in RULES),
            max_latency=np.array([service.max_latency or np.inf for service in services]),
            max_loss=np.array([service.max_loss or np.inf for service in services]),
            ends=tuple((service.ingress, service.egress) for service in services),
            survive=tuple(service.survive for service in services),
        )

    @cached_property
    def rules_in_use(self) -> list[Rule]:
        return [rule for rule in self.rules if rule.keys_in_use]

    def size_entry(self, vnf: int) -> float | dict[str, float]:
        size = dict(zip(self.resources, (self.sizes[vnf] / UNITS).tolist(), strict=True))
        return size["capacity"] if self.resources == ("capacity",) and size["capacity"] else size

    def service_entry(self, service: int) -> dict[str, Any]:
        """The keys that differ from their defaults, but for those of rules."""
        keys: tuple[tuple[str, Any, Any], ...] = (
            ("max_latency", float(self.max_latency[service]), np.inf),
            ("max_loss", float(self.max_loss[service]), np.inf),
            ("ingress", self.ends[service][0], None),
            ("egress", self.ends[service][1], None),
            ("survive", list(self.survive[service]), []),
        )
        return {key: value for key, value, default in keys if value != default}

    def rule_entry(self, scope: Scope, index: int) -> dict[str, Any]:
        """The keys of rules that differ from their defaults, for one VNF, one service or the file."""
        entry: dict[str, Any] = {}
        for rule in self.rules_in_use:
            if rule.scope == scope:
                entry |= rule.entry(index)
        return entry

    @property
    def beyond_whole_chains(self) -> list[str]:
        """What is asked for that a search over whole chains cannot give."""
        asked = [key for rule in self.rules for key in rule.keys_in_use]
        if len(self.resources) > 1:
            asked.insert(0, "several resources")
        if any(self.survive):
            asked.append("survive")
        return asked
