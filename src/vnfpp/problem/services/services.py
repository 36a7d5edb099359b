"""Services as users state them: chains with limits and rules, and their JSON and CSV forms."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import ValidationError

from vnfpp.errors import InputError, PartlySound, listed, many
from vnfpp.limits import UNITS
from vnfpp.network.attributes.processors import name_of_cores
from vnfpp.problem.services.chains import VNF, NamedChains, make_chains
from vnfpp.problem.services.requirements import Requirements
from vnfpp.problem.services.schema import (
    ALIGNED,
    INDEPENDENT,
    NONE,
    NOT_REQUESTED,
    VERSION_WITH_BALANCING,
    VERSION_WITH_UNITS,
    Flagged,
    Generated,
    Scale,
    ServicesDocument,
    tidy_document,
)
from vnfpp.problem.services.valid_part import valid_part
from vnfpp.runtime.arrays import Flags, Floats
from vnfpp.runtime.progress import log
from vnfpp.units.quantities import unit_of
from vnfpp.validation import Fault, fault_text, faults_of, validate

_LEAST_LIKELY_RATE = 1000  # packets a second

if TYPE_CHECKING:
    import pandas as pd

Given = float | str | None  # a limit, as a flag or a keyword has it
_OF_VNF = ("queue", "delay", "polling", "max_utilisation")  # of the keys for which it matters whether they are stated
NETWORK_UTILISATION = "network_utilisation"  # another, with a single flag


@dataclass(frozen=True, eq=False, repr=False)
class Services(NamedChains):
    """Named service chains, with their limits and rules."""

    requirements: Requirements
    generated: Generated | None = None
    has_units: bool = False  # whether any number had one, so that what people read has them too
    stated: Mapping[str, Flags] = field(default_factory=dict)  # see `states`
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
        balancings = [service.balancing or document.balancing for service in document.services]
        chains.independent[:] = [own == INDEPENDENT for own in balancings]
        chains.polling[:] = [bool(vnf.polling) for vnf in entries]
        if counted := name_of_cores(requirements.resources):
            cores = requirements.sizes[:, requirements.resources.index(counted)] / UNITS
            chains.cores[:] = np.where(cores > 0, cores, 1)
        chains.delays[:] = [vnf.delay for vnf in entries]
        limits = [vnf.max_utilisation or own.max_utilisation for own in document.services for vnf in own.vnfs]
        chains.max_utilisation[:] = [limit or np.inf for limit in limits]
        stated = {key: np.array([key in vnf.model_fields_set for vnf in entries]) for key in _OF_VNF}
        stated["max_utilisation"], stated["balancing"] = np.array(limits, bool), np.array(balancings, bool)
        stated["max_loss"] = np.array([service.max_loss for service in document.services], bool)
        names = tuple(service.name for service in document.services)
        numbers = [(own.rate, own.max_latency, own.max_latency_p99, own.max_loss) for own in document.services]
        in_units = (unit_of(number) for own in numbers + [(vnf.rate, vnf.delay) for vnf in entries] for number in own)
        if has_units := any(in_units):
            _warn_about_forgotten_units(document, source)
        has_units = has_units or any(requirements.resource_units)
        vnf_names = tuple(vnf.name for vnf in entries)
        return cls(
            *(chains, names, vnf_names, source, requirements, document.generated, has_units, stated),
            pods={v: own for v, vnf in enumerate(entries) if (own := vnf.pod_entry)},
            spellings={key: name for vnf in entries for key, name in vnf.size.spellings.items()},
        )

    def states(self, key: str) -> Flags:
        """Per VNF or per service: whether a file or a flag gave a value for a key, so that no default holds."""
        count = len(self.vnf_names) if key in _OF_VNF else 1 if key == NETWORK_UTILISATION else len(self)
        return self.stated[key] if key in self.stated else np.zeros(count, bool)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. Its `format_version` is the lowest that can hold it."""
        asked, traffic, entries = self.requirements, self._vnf_entries(), self._service_entries()
        vnfs = [
            ({"name": name} if name else {})
            | {"size": self.size_entry(v), "rate": rate}
            | traffic[v]
            | asked.rule_entry("vnf", v)
            | self.pods.get(v, {})
            for v, (name, (_, rate, _)) in enumerate(zip(self.vnf_names, self.chains.vnfs.tolist(), strict=True))
        ]
        services = []
        for s, (rate, first, length) in enumerate(self.chains.services.tolist()):
            keys = entries[s] | asked.rule_entry("service", s)
            services.append({"name": self.names[s], "rate": rate, **keys, "vnfs": vnfs[first : first + length]})
        origin = {"generated": self.generated.model_dump(mode="json", exclude_none=True)} if self.generated else {}
        return {
            "format_version": self._format_version,
            **origin,
            "first_vnf_is_source": self.chains.first_vnf_is_source,
            **asked.rule_entry("file", 0),
            "services": services,
        }

    def size_entry(self, vnf: int) -> Any:
        size = self.requirements.size_entry(vnf)
        return {self.spellings.get(key, key): own for key, own in size.items()} if isinstance(size, dict) else size

    def _service_entries(self) -> list[dict[str, Any]]:
        entries = [self.requirements.service_entry(service) for service in range(len(self))]
        for s in np.flatnonzero(self.chains.bursts > 1).tolist():
            entries[s] = {"burst": float(self.chains.bursts[s])} | entries[s]
        for s in np.flatnonzero(self._lifted("max_loss", self.requirements.max_loss)).tolist():
            entries[s]["max_loss"] = NONE
        for s in np.flatnonzero(self.states("balancing")).tolist():
            entries[s]["balancing"] = INDEPENDENT if self.chains.independent[s] else ALIGNED
        return entries

    def _vnf_entries(self) -> list[dict[str, Any]]:
        """What is stated of each VNF's traffic. The rest is left to the defaults of whoever reads them."""
        chains, entries = self.chains, [dict[str, Any]() for _ in self.vnf_names]
        for key, values, stated in (
            ("queue", chains.vnfs["queue"], self.states("queue")),
            ("delay", chains.delays, chains.delays > 0),
            ("max_utilisation", chains.max_utilisation, self.states("max_utilisation")),
            ("polling", chains.polling, self.states("polling") | chains.polling),
        ):
            for vnf, value in zip(np.flatnonzero(stated).tolist(), values[stated].tolist(), strict=True):
                entries[vnf][key] = NONE if value == np.inf else value
        return entries

    def _lifted(self, key: str, limits: Floats) -> Flags:
        return self.states(key) & np.isinf(limits)

    @property
    def _format_version(self) -> int:
        chains, asked = self.chains, self.requirements
        lifted = self._lifted("max_loss", asked.max_loss), self._lifted("max_utilisation", chains.max_utilisation)
        if any(own.any() for own in (*lifted, self.states("balancing"), self.states("polling"), chains.polling)):
            return VERSION_WITH_BALANCING
        if any(NOT_REQUESTED in own for own in self.pods.values()):
            return VERSION_WITH_BALANCING
        is_newer = self.generated or self._traffic_keys or self.pods
        return max(VERSION_WITH_UNITS if is_newer else 1, asked.format_version)

    @property
    def has_bursts(self) -> bool:
        return bool((self.chains.bursts > 1).any())

    @property
    def needs_tails(self) -> bool:
        """Whether more than the means of Poisson traffic must be known, to judge the limits."""
        return self.has_bursts or self.requirements.has_percentiles

    @property
    def _traffic_keys(self) -> list[str]:
        in_use = self.has_bursts, self.chains.delays.any(), np.isfinite(self.chains.max_utilisation).any()
        return [key for key, used in zip(("burst", "delay", "max_utilisation"), in_use, strict=True) if used]

    @property
    def beyond_whole_chains(self) -> list[str]:
        """What a search over whole chains can neither keep nor count."""
        asked = self.requirements.beyond_whole_chains + [key for key in self._traffic_keys if key != "delay"]
        return asked + [f"balancing: {INDEPENDENT}"] * bool(self.chains.independent.any())

    def to_frame(self) -> "pd.DataFrame":
        """A row per VNF, with the columns of the CSV form."""
        import pandas as pd

        services, vnfs = self._service_entries(), self._vnf_entries()
        return pd.DataFrame([self._row(vnf, services[self.owner[vnf]], own) for vnf, own in enumerate(vnfs)])

    def _row(self, vnf: int, of_service: dict[str, Any], of_vnf: dict[str, Any]) -> dict[str, Any]:
        asked, service = self.requirements, int(self.owner[vnf])
        row: dict[str, Any] = {
            "service": self.names[service],
            "service_rate": float(self.chains.services["rate"][service]),
        }
        row |= of_service
        if "survive" in row:
            row["survive"] = " ".join(asked.survive[service])
        row |= {side: "|".join(row[side]) for side in ("ingress", "egress") if isinstance(row.get(side), list)}
        size, rate = asked.size_entry(vnf), float(self.chains.vnfs["rate"][vnf])
        sizes = {f"size.{key}": amount for key, amount in size.items()} if isinstance(size, dict) else {"size": size}
        row |= {"vnf": self.vnf_names[vnf], **sizes, "vnf_rate": rate} | of_vnf
        row |= {"image": image} if (image := self.pods.get(vnf, {}).get("image")) else {}
        for rule in asked.rules_in_use:
            row |= rule.to_row(self, vnf)
        return row

    def filled_in(self, **flags: Given) -> Self:
        """With `Flagged` keys wherever a service or VNF states none. `max_utilisation` is the network's too."""
        given, asked, chains, stated = read_flags(**flags), self.requirements, self.chains, dict(self.stated)
        if not any(given.values()):
            return self

        def fill(key: str, values: Any, default: Any) -> Any:
            stated[key] = np.ones(len(values), bool)
            return np.where(self.states(key), values, default)

        if limit := given["max_latency"]:
            asked = replace(asked, max_latency=np.where(np.isinf(asked.max_latency), limit, asked.max_latency))
        if limit := given["max_loss"]:
            asked = replace(asked, max_loss=fill("max_loss", asked.max_loss, limit))
        if limit := given["max_utilisation"]:
            (of_network,) = fill(NETWORK_UTILISATION, [asked.network_utilisation], limit).tolist()
            asked = replace(asked, network_utilisation=of_network)
            chains = chains._replace(max_utilisation=fill("max_utilisation", chains.max_utilisation, limit))
        if balancing := given["balancing"]:
            chains = chains._replace(independent=fill("balancing", chains.independent, balancing == INDEPENDENT))
        has_units = self.has_units or any(map(unit_of, (given["max_latency"], given["max_loss"])))
        return replace(self, chains=chains, requirements=asked, has_units=has_units, stated=stated)

    def with_queues(self, room: int) -> Self:
        """With this queue for each VNF that states none."""
        vnfs = self.chains.vnfs.copy()
        vnfs["queue"][~self.states("queue")] = room
        stated = {**self.stated, "queue": np.ones(len(vnfs), bool)}
        return replace(self, chains=self.chains._replace(vnfs=vnfs), stated=stated)

    def scaled(self, scale: float) -> Self:
        """The same services, each at so many times its rate."""
        if (scale := validate(Scale, {"scale": scale}, "").scale) == 1:
            return self
        return self.with_rates(self.chains.services["rate"] * scale)

    def with_rates(self, rates: Floats) -> Self:
        entries = self.chains.services.copy()
        entries["rate"] = rates
        return replace(self, chains=self.chains._replace(services=entries))

    def __repr__(self) -> str:
        return f"Services({many(len(self), 'chain')}, {many(len(self.vnf_names), 'VNF')})"


def _warn_about_forgotten_units(document: ServicesDocument, source: str) -> None:
    """Beside numbers with units, a bare one counts packets or seconds. These are too small or large to mean that."""
    slips = []
    for own in document.services:
        if not unit_of(own.rate) and own.rate < _LEAST_LIKELY_RATE:
            slips.append(f"{own.rate:g} pps for {own.name}")
        for limit in (own.max_latency, own.max_latency_p99):
            if limit and not unit_of(limit) and 1 <= limit < np.inf:
                slips.append(f"{limit:g} s for {own.name}")
    if slips:
        log.warning("%s: did you forget a unit? Bare numbers are read as %s", source, listed(slips))


def read_flags(**flags: Given) -> dict[str, Any]:
    """As flags and keywords give them: numbers, or text such as "2 ms". A limit of `none` is infinite."""
    return dict(validate(Flagged, flags, ""))
