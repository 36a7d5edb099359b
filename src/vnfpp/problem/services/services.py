"""Services as users state them: chains with limits and rules, and their JSON and CSV forms."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import ValidationError

from vnfpp.errors import InputError, PartlySound, many
from vnfpp.problem.services.chains import VNF, NamedChains, make_chains
from vnfpp.problem.services.requirements import Requirements
from vnfpp.problem.services.schema import (
    NEWEST_VERSION,
    Generated,
    Limits,
    Scale,
    ServicesDocument,
    tidy_document,
)
from vnfpp.problem.services.valid_part import valid_part
from vnfpp.runtime.arrays import Floats
from vnfpp.units.quantities import unit_of
from vnfpp.validation import Fault, fault_text, faults_of, validate

if TYPE_CHECKING:
    import pandas as pd

Given = float | str | None  # a limit, as a flag or a keyword has it


@dataclass(frozen=True, eq=False, repr=False)
class Services(NamedChains):
    """Named service chains, with their limits and rules."""

    requirements: Requirements
    generated: Generated | None = None
    has_units: bool = False  # whether any number had one, so that what people read has them too
    default_queues: int = 0  # how many VNFs state no queue
    pods: Mapping[int, dict[str, Any]] = field(default_factory=dict)  # by VNF: its `image`, or its `deployment`
    spellings: Mapping[str, str] = field(default_factory=dict)  # of resources such as intel.com/sriov, by attribute

    @classmethod
    def from_dict(cls, data: Mapping[str, Any] | list[Any], source: str = "services") -> Self:
        """From data shaped like the JSON file, or from its list of services alone."""
        return cls.from_data(tidy_document(data), source, lambda fault: fault_text(source, fault))

    @classmethod
    def from_data(
        cls, document: Any, source: str, describe: Callable[[Fault], str], known: Sequence[Fault] = ()
    ) -> Self:
        """From data with the file's own keys, in which some faults may be `known`. `describe` gives each its place."""
        faults = list(known)
        try:
            checked = ServicesDocument.model_validate(document)
        except ValidationError as error:
            faults += faults_of(error)
        if not faults:
            return cls.from_document(checked, source)
        refusal = PartlySound(*map(describe, faults))
        with suppress(ValidationError, InputError):
            refusal.sound = cls.from_document(ServicesDocument.model_validate(valid_part(document, faults)), source)
        raise refusal

    @classmethod
    def from_document(cls, document: ServicesDocument, source: str) -> Self:
        entries = [vnf for service in document.services for vnf in service.vnfs]
        requirements = Requirements.from_document(document, source)
        vnfs = np.array(
            [(0, own.in_packets(vnf.rate), vnf.queue) for own in document.services for vnf in own.vnfs], VNF
        )
        vnfs["size"] = np.maximum(requirements.sizes[:, 0], 1)
        chains = make_chains(
            np.array([service.in_packets(service.rate) for service in document.services]),
            np.array([len(service.vnfs) for service in document.services]),
            vnfs,
            document.first_vnf_is_source,
        )
        chains.bursts[:] = [service.burst for service in document.services]
        chains.delays[:] = [vnf.delay for vnf in entries]
        chains.max_utilisation[:] = [
            vnf.max_utilisation or own.max_utilisation or np.inf for own in document.services for vnf in own.vnfs
        ]
        names = tuple(service.name for service in document.services)
        numbers = [(own.rate, own.max_latency, own.max_latency_p99, own.max_loss) for own in document.services]
        in_units = (unit_of(number) for own in numbers + [(vnf.rate, vnf.delay) for vnf in entries] for number in own)
        has_units = any(in_units) or any(requirements.resource_units)
        default_queues = sum("queue" not in vnf.model_fields_set for vnf in entries)
        vnf_names = tuple(vnf.name for vnf in entries)
        return cls(
            *(chains, names, vnf_names, source, requirements, document.generated, has_units, default_queues),
            pods={v: own for v, vnf in enumerate(entries) if (own := vnf.pod_entry)},
            spellings={key: name for vnf in entries for key, name in vnf.size.spellings.items()},
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. Its `format_version` is the lowest that can hold it."""
        asked = self.requirements
        vnfs = [
            ({"name": name} if name else {})
            | {"size": self.size_entry(v), "rate": rate, "queue": queue}
            | self._traffic_entry(v)
            | asked.rule_entry("vnf", v)
            | self.pods.get(v, {})
            for v, (name, (_, rate, queue)) in enumerate(zip(self.vnf_names, self.chains.vnfs.tolist(), strict=True))
        ]
        services = []
        for s, (rate, first, length) in enumerate(self.chains.services.tolist()):
            keys = self._service_entry(s) | asked.rule_entry("service", s)
            services.append({"name": self.names[s], "rate": rate, **keys, "vnfs": vnfs[first : first + length]})
        origin = {"generated": self.generated.model_dump(mode="json", exclude_none=True)} if self.generated else {}
        return {
            "format_version": NEWEST_VERSION if origin or self._traffic_keys or self.pods else asked.format_version,
            **origin,
            "first_vnf_is_source": self.chains.first_vnf_is_source,
            **asked.rule_entry("file", 0),
            "services": services,
        }

    def size_entry(self, vnf: int) -> Any:
        size = self.requirements.size_entry(vnf)
        return {self.spellings.get(key, key): own for key, own in size.items()} if isinstance(size, dict) else size

    def _service_entry(self, service: int) -> dict[str, Any]:
        burst = float(self.chains.bursts[service])
        return ({"burst": burst} if burst > 1 else {}) | self.requirements.service_entry(service)

    def _traffic_entry(self, vnf: int) -> dict[str, float]:
        keys = {"delay": float(self.chains.delays[vnf]), "max_utilisation": float(self.chains.max_utilisation[vnf])}
        return {key: value for key, value in keys.items() if 0 < value < np.inf}

    @property
    def has_bursts(self) -> bool:
        return bool((self.chains.bursts > 1).any())

    @property
    def needs_tails(self) -> bool:
        """Whether more than the means of Poisson traffic must be known, to judge the limits."""
        return self.has_bursts or self.requirements.has_percentiles or self.requirements.network_utilisation < np.inf

    @property
    def _traffic_keys(self) -> list[str]:
        in_use = self.has_bursts, self.chains.delays.any(), np.isfinite(self.chains.max_utilisation).any()
        return [key for key, used in zip(("burst", "delay", "max_utilisation"), in_use, strict=True) if used]

    @property
    def beyond_whole_chains(self) -> list[str]:
        """What a search over whole chains can neither keep nor count."""
        return self.requirements.beyond_whole_chains + [key for key in self._traffic_keys if key != "delay"]

    def to_frame(self) -> "pd.DataFrame":
        """A row per VNF, with the columns of the CSV form."""
        import pandas as pd

        return pd.DataFrame([self._row(vnf) for vnf in range(len(self.vnf_names))])

    def _row(self, vnf: int) -> dict[str, Any]:
        asked, service = self.requirements, int(self.owner[vnf])
        row: dict[str, Any] = {
            "service": self.names[service],
            "service_rate": float(self.chains.services["rate"][service]),
        }
        row |= self._service_entry(service)
        if "survive" in row:
            row["survive"] = " ".join(asked.survive[service])
        row |= {side: "|".join(row[side]) for side in ("ingress", "egress") if isinstance(row.get(side), list)}
        size, (_, rate, queue) = asked.size_entry(vnf), self.chains.vnfs[vnf].tolist()
        sizes = {f"size.{key}": amount for key, amount in size.items()} if isinstance(size, dict) else {"size": size}
        row |= {"vnf": self.vnf_names[vnf], **sizes, "vnf_rate": rate, "queue": queue} | self._traffic_entry(vnf)
        row |= {"image": image} if (image := self.pods.get(vnf, {}).get("image")) else {}
        for rule in asked.rules_in_use:
            row |= rule.to_row(self, vnf)
        return row

    def with_limits(self, max_latency: Given = None, max_loss: Given = None, max_utilisation: Given = None) -> Self:
        """The same services, with these limits wherever a service or VNF does not state its own.

        `max_utilisation` then holds for every switch and link too.
        """
        given = read_limits(max_latency, max_loss, max_utilisation)
        if not any(given.values()):
            return self

        def with_default(stated: Floats, key: str) -> Floats:
            return np.where(np.isinf(stated), given[key] or np.inf, stated)

        asked = replace(
            self.requirements,
            max_latency=with_default(self.requirements.max_latency, "max_latency"),
            max_loss=with_default(self.requirements.max_loss, "max_loss"),
            network_utilisation=float(given["max_utilisation"] or self.requirements.network_utilisation),
        )
        chains = self.chains._replace(max_utilisation=with_default(self.chains.max_utilisation, "max_utilisation"))
        has_units = self.has_units or any(map(unit_of, (given["max_latency"], given["max_loss"])))
        return replace(self, chains=chains, requirements=asked, has_units=has_units)

    def scaled(self, scale: float) -> Self:
        """The same services, each at so many times its rate."""
        if (scale := validate(Scale, {"scale": scale}, "").scale) == 1:
            return self
        entries = self.chains.services.copy()
        entries["rate"] *= scale
        return replace(self, chains=self.chains._replace(services=entries))

    def __repr__(self) -> str:
        return f"Services({many(len(self), 'chain')}, {many(len(self.vnf_names), 'VNF')})"


def read_limits(
    max_latency: Given = None, max_loss: Given = None, max_utilisation: Given = None
) -> dict[str, float | None]:
    """As flags and keywords give them: numbers, or text such as "2 ms"."""
    given = {"max_latency": max_latency, "max_loss": max_loss, "max_utilisation": max_utilisation}
    return dict(validate(Limits, given, ""))
