"""What services ask for beyond their chains: resources, limits, ends, failures to survive, and rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from vnfpp.errors import Faults
from vnfpp.network.graph import to_units
from vnfpp.problem.rules.registry import RULES
from vnfpp.problem.rules.rule import Rule, Scope
from vnfpp.problem.services.schema import (
    NONE,
    VERSION_WITH_BALANCING,
    VERSION_WITH_RULES,
    VERSION_WITH_UNITS,
    ServicesDocument,
)
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.units.quantities import BARE, unit_of
from vnfpp.units.resources import as_entry, clash, held_as

EndNames = tuple[tuple[str, ...], tuple[str, ...]]  # of the ingress and of the egress


def is_none(names: tuple[str, ...]) -> bool:
    """Whether an end says that traffic starts or ends in a VNF."""
    return len(names) == 1 and names[0].lower() == NONE


@dataclass(frozen=True, eq=False)
class Requirements:
    resources: tuple[str, ...]
    sizes: Ints  # (VNFs, resources), in millionths
    resource_units: tuple[str | None, ...]  # None where every amount is 0, which suits any unit
    rules: tuple[Rule, ...]  # one for each of RULES, whether it is in use or not
    # Per service:
    max_latency: Floats  # infinite where there is none
    max_latency_p99: Floats
    max_loss: Floats
    packet_size: Floats  # in bytes, or 0 where there is none
    ends: tuple[EndNames, ...]
    survive: tuple[tuple[str, ...], ...]
    network_utilisation: float = np.inf  # the most for every switch and link. Only a flag or a default sets it

    @classmethod
    def none(cls, sizes: Ints, services: int) -> Self:
        """The paper's case: amounts of `capacity`, and nothing else."""
        entries = {"file": 1, "service": services, "vnf": len(sizes)}
        return cls(
            resources=("capacity",),
            sizes=sizes.reshape(-1, 1).copy(),
            resource_units=(BARE,),
            rules=tuple(rule({key.name: [key.default] * entries[rule.scope] for key in rule.keys}) for rule in RULES),
            max_latency=np.full(services, np.inf),
            max_latency_p99=np.full(services, np.inf),
            max_loss=np.full(services, np.inf),
            packet_size=np.zeros(services),
            ends=(((), ()),) * services,
            survive=((),) * services,
        )

    @classmethod
    def from_document(cls, document: ServicesDocument, source: str) -> Self:
        services = document.services
        vnfs = [vnf for service in services for vnf in service.vnfs]
        entries: dict[Scope, Sequence[Any]] = {"file": [document], "service": services, "vnf": vnfs}
        resources = tuple(sorted({resource for vnf in vnfs for resource in vnf.size}))
        units = _resource_units(document, source)

        def stated(rule: type[Rule]) -> dict[str, list[Any]]:
            return {key.name: [getattr(entry, key.name) for entry in entries[rule.scope]] for key in rule.keys}

        return cls(
            resources=resources,
            sizes=to_units(np.array([[held_as(vnf.size.get(name, 0.0)) for name in resources] for vnf in vnfs])),
            resource_units=tuple(units.get(resource) for resource in resources),
            rules=tuple(rule(stated(rule)) for rule in RULES),
            max_latency=np.array([service.max_latency or np.inf for service in services]),
            max_latency_p99=np.array([service.max_latency_p99 or np.inf for service in services]),
            max_loss=np.array([service.max_loss or np.inf for service in services]),
            packet_size=np.array([service.packet_size or 0.0 for service in services]),
            ends=tuple((service.ingress, service.egress) for service in services),
            survive=tuple(service.survive for service in services),
        )

    @cached_property
    def rules_in_use(self) -> list[Rule]:
        return [rule for rule in self.rules if rule.keys_in_use]

    @property
    def has_percentiles(self) -> bool:
        return bool(np.isfinite(self.max_latency_p99).any())

    def size_entry(self, vnf: int) -> Any:
        amounts = zip(self.resources, self.sizes[vnf].tolist(), self.resource_units, strict=True)
        size = {resource: as_entry(amount, unit or BARE) for resource, amount, unit in amounts}
        return size["capacity"] if self.resources == ("capacity",) and self.sizes[vnf, 0] else size

    def service_entry(self, service: int) -> dict[str, Any]:
        """The keys that differ from their defaults, but for those of rules."""
        ingress, egress = (names[0] if len(names) == 1 else list(names) for names in self.ends[service])
        keys: tuple[tuple[str, Any, Any], ...] = (
            ("packet_size", float(self.packet_size[service]), 0),
            ("max_latency", float(self.max_latency[service]), np.inf),
            ("max_latency_p99", float(self.max_latency_p99[service]), np.inf),
            ("max_loss", float(self.max_loss[service]), np.inf),
            ("ingress", ingress, []),
            ("egress", egress, []),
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
        if self.has_percentiles:
            asked.append("max_latency_p99")
        return asked

    @property
    def format_version(self) -> int:
        """The lowest that can hold them."""
        if any(is_none(names) for own in self.ends for names in own):
            return VERSION_WITH_BALANCING
        several_gateways = any(len(names) > 1 for own in self.ends for names in own)
        if several_gateways or any(self.resource_units) or self.packet_size.any() or self.has_percentiles:
            return max([VERSION_WITH_UNITS, *(rule.format_version for rule in self.rules_in_use)])
        plain_sizes = self.resources == ("capacity",) and self.sizes.all()
        if plain_sizes and not self.rules_in_use and not any(map(self.service_entry, range(len(self.ends)))):
            return 1
        return max([VERSION_WITH_RULES, *(rule.format_version for rule in self.rules_in_use)])


def _resource_units(document: ServicesDocument, source: str) -> dict[str, str]:
    """Of the resources that some VNF needs any of. All VNFs must agree."""
    first: dict[str, tuple[str, str, str]] = {}
    with Faults() as faults:
        for service in document.services:
            for j, vnf in enumerate(service.vnfs):
                for resource in [resource for resource, amount in vnf.size.items() if amount]:
                    own = unit_of(vnf.size[resource]), service.name, vnf.name or f"vnf{j + 1}"
                    unit, *other = first.setdefault(resource, own)
                    if unit != own[0]:
                        place, other_place = ("service {!r}, VNF {!r}".format(*names) for names in (own[1:], other))
                        faults.add(f"{source}: {place}, size: {clash(resource, own[0], unit, other_place)}")
    return {resource: unit for resource, (unit, *_) in first.items()}
