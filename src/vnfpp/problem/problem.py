"""A problem: services, with their names resolved on a network."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from vnfpp.errors import Faults, InputError, NoRoom, suggest
from vnfpp.limits import MAX_FAILURE_KINDS
from vnfpp.network.attributes.always_on import ALWAYS_ON
from vnfpp.network.attributes.amounts import amounts
from vnfpp.network.attributes.domains import failure_kinds, warn_about_domains
from vnfpp.network.attributes.labels import resource_names
from vnfpp.network.attributes.processors import CPU, RELATIVE_SPEED, WHOLE_CPU, server_cores, server_speeds
from vnfpp.network.attributes.unused import report_unused
from vnfpp.network.attributes.values import CORDON, COST, RACK, flagged
from vnfpp.network.canonical import canonical_order, renumbered
from vnfpp.network.graph import Network
from vnfpp.problem.defaults import PAPER as PAPER_DEFAULTS
from vnfpp.problem.defaults import Defaults
from vnfpp.problem.ends import Ends, switches_of_servers
from vnfpp.problem.normalisation import PAPER, Normalisation, like_the_paper
from vnfpp.problem.packet_sizes import fit_links_to
from vnfpp.problem.pod_slots import with_pod_slots
from vnfpp.problem.rules.rule import ReplicaLimits, Rule, Zones
from vnfpp.problem.services.chains import instance_loads, instance_sizes
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Flags, Floats, Ints
from vnfpp.runtime.progress import log
from vnfpp.settings import DEFAULTS, InitialShare, Settings, Workload
from vnfpp.units.display import Display, amount
from vnfpp.validation import validate


@dataclass(frozen=True, eq=False)
class Problem:
    """Services and the network on which to place them. `generated` marks the paper's kind of workload."""

    network: Network
    services: Services
    generated: bool = False
    workload: Workload | None = None  # from which the services were drawn, where that is known
    # See `in_force`, which fills the network and the services in from these, and keeps the problem that it was given.
    defaults: Defaults = field(default=PAPER_DEFAULTS, kw_only=True, repr=False)
    before_defaults: "Problem | None" = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.network, Network) or not isinstance(self.services, Services):
            raise InputError("a Problem takes what load_network and load_services return, in that order.")
        if self.network.for_services and (taking_over := self.network.for_services(self.services)):
            object.__setattr__(self, "network", taking_over)
        asked = self.services.requirements
        with Faults() as faults:  # every unknown name is refused now
            with faults.noted():
                object.__setattr__(self, "network", fit_links_to(self.services, self.network))
            for resolved in ("capacities", "named_ends", "zones", "survived", "speeds"):
                with faults.noted():
                    getattr(self, resolved)
            for rule in asked.rules_in_use:
                with faults.noted():
                    rule.check_names(self)
        self._count_pod_slots()
        asked = self.services.requirements
        read_by_rules = {name for rule in asked.rules_in_use for name in rule.attributes()}
        used = {*asked.resources, *self.survived, *read_by_rules, *self.names_in_cluster}
        report_unused(self.network, {*used, RACK, CORDON, ALWAYS_ON, COST, RELATIVE_SPEED, CPU, WHOLE_CPU})
        if asked.resources == ("capacity",):
            self.require_room()
        elif "capacity" in asked.resources:
            self._warn_about_bare_sizes()

    @cached_property
    def names_in_cluster(self) -> dict[str, str]:
        """What Kubernetes calls the resources. Finding out takes a pass over all the nodes."""
        return resource_names(self.network)

    def _count_pod_slots(self) -> None:
        services = with_pod_slots(self.services, self.network, self.capacities)
        if services is not self.services:
            vars(self)["services"] = services
            del vars(self)["_resources"], vars(self)["capacities"]

    def _warn_about_bare_sizes(self) -> None:
        if any(own.key == "capacity" and own.number == self.network.servers for own in self.network.stated.defaults):
            asked = self.services.requirements
            log.warning(
                "%s: a size with no resource is an amount of `capacity`, which no server states, so each has the "
                "default. Name its resource, as in size: {cpu: 4}",
                self.services.place(int(asked.sizes[:, asked.resources.index("capacity")].argmax())),
            )

    @property
    def as_stated(self) -> "Problem":
        return self.before_defaults or self

    @property
    def display(self) -> Display:
        return Display(self.services.has_units or self.network.stated.has_units, self.network.stated.counts_servers)

    @property
    def was_generated(self) -> bool:
        """Just now, or before its services were saved."""
        return self.generated or self.services.generated is not None

    @property
    def stated_normalisation(self) -> Normalisation | None:
        if self.services.generated:
            return self.services.generated.normalisation_on(self.network.hardware)
        return PAPER if self.generated and like_the_paper(self.network.hardware, self.workload) else None

    @property
    def initial_share(self) -> InitialShare:
        """The default of the setting `initial.share`. The paper shares equally, which suits similar services only."""
        if self.services.generated:
            return self.services.generated.initial_share
        return "equal" if self.generated else "load"

    @cached_property
    def _resources(self) -> list[tuple[Ints, str]]:
        services, asked, found = self.services, self.services.requirements, []
        with Faults() as faults:
            for resource, unit, sizes in zip(asked.resources, asked.resource_units, asked.sizes.T, strict=True):
                with faults.noted():
                    found.append(
                        amounts(self.network, resource, unit, f"{services.place(int((sizes > 0).argmax()))}, size")
                    )
        return found

    @cached_property
    def capacities(self) -> Ints:
        """(servers, resources), in millionths."""
        return np.column_stack([have for have, _ in self._resources])

    @property
    def sizes(self) -> Ints:
        """(VNFs, resources), in millionths."""
        return self.services.requirements.sizes

    @cached_property
    def cordoned(self) -> Flags:
        """The servers that get no new replica."""
        return flagged(self.network, CORDON)[: self.network.servers]

    @property
    def resource_units(self) -> list[str]:
        return [unit for _, unit in self._resources]

    @cached_property
    def capacity(self) -> Ints:
        """Each server's amount of the first resource. Searches over whole chains have no other."""
        return np.ascontiguousarray(self.capacities[:, 0])

    @property
    def sources(self) -> tuple[str, str]:
        """The files that it was read from, or else the names of its network and services."""
        return self.network.name, self.services.source

    @cached_property
    def speeds(self) -> Floats:
        """Per server: the factor on the rate of each replica that it runs."""
        return server_speeds(self.network)

    @cached_property
    def cores(self) -> Floats:
        """Per server: those by which its power goes, or 0 where it is fully busy while any of its queues is."""
        return (
            server_cores(self.network, self.services.requirements.resources)
            if self.defaults.power_by_cores
            else np.zeros(self.network.servers)
        )

    @property
    def beyond_whole_chains(self) -> list[str]:
        """What a search over whole chains can neither keep nor count."""
        return self.services.beyond_whole_chains + [RELATIVE_SPEED] * bool((self.speeds != 1).any())

    @cached_property
    def named_ends(self) -> Ends:
        """Those that the services state. A failure that takes one of these away does not count against them."""
        return Ends.named_by(self.services, self.network)

    @cached_property
    def ends(self) -> Ends:
        """With the default ones."""
        if not self.defaults.has_gateways:
            return self.named_ends
        wanted = np.array([[not names for names in own] for own in self.services.requirements.ends])
        wanted[:, 0] &= not self.services.chains.first_vnf_is_source
        return self.named_ends.with_default(switches_of_servers(self.network), wanted)

    @cached_property
    def is_gateway(self) -> Flags:
        """Per node: whether it belongs to any end."""
        return np.isin(np.arange(len(self.network.nodes)), self.ends.nodes)

    @cached_property
    def rules_in_use(self) -> list[Rule]:
        """Those that the services ask for, and those that the network imposes."""
        rules = self.services.requirements.rules
        return [rule for rule in rules if rule.keys_in_use or rule.is_imposed_by(self.network)]

    @cached_property
    def zones_by_rule(self) -> dict[Rule, Zones]:
        zones = {rule: rule.zones(self) for rule in self.rules_in_use}
        return {rule: own for rule, own in zones.items() if own}

    @cached_property
    def zones(self) -> Zones:
        """The servers that all the rules allow."""
        zones = Zones(np.zeros(len(self.services.vnf_names), np.int64), np.ones((1, self.network.servers), bool))
        for own in self.zones_by_rule.values():
            pairs, of_vnf = np.unique(np.column_stack((zones.of_vnf, own.of_vnf)), axis=0, return_inverse=True)
            zones = Zones(of_vnf.ravel(), zones.allowed[pairs[:, 0]] & own.allowed[pairs[:, 1]])
        return zones

    @cached_property
    def survived(self) -> list[str]:
        """The kinds of failure that any service must survive."""
        services, known = self.services, failure_kinds(self.network)
        kinds = list(dict.fromkeys(kind for own in services.requirements.survive for kind in own))
        with Faults() as faults:
            for kind in [kind for kind in kinds if kind not in known]:
                asking = next(s for s, own in enumerate(services.requirements.survive) if kind in own)
                faults.add(
                    f"{services.source}: service {services.names[asking]!r}, survive: unknown kind of failure "
                    f"{kind!r}, as no node of {self.network.name} has this attribute. {suggest(kind, known)}"
                )
        if len(kinds) > MAX_FAILURE_KINDS:
            raise InputError(f"{services.source}: survive names more than {MAX_FAILURE_KINDS} kinds. Use fewer.")
        for kind in kinds:
            warn_about_domains(self.network, kind, "they are taken to fail together")
        return kinds

    def replica_limits(self, zones: Zones) -> ReplicaLimits:
        """What all the rules together allow, where the VNFs can run in these zones."""
        limits = ReplicaLimits.none(len(self.services.vnf_names))
        for rule in self.rules_in_use:
            rule.limit_replicas(self, zones, limits)
        return limits

    def with_limits_of(self, services: Services) -> "Problem":
        """For services that differ from its own in their limits and rates alone, so that no warning is given twice."""
        if services is self.services:
            return self
        twin = copy.copy(self)
        vars(twin)["services"] = services
        vars(twin).pop("_fullest_by_load", None)
        return twin

    def with_pods(self, pods: Iterable[Any]) -> "Problem":
        """As stated, and as if a list of pods had shown these replicas."""
        twin = copy.copy(self.as_stated)
        vars(twin)["network"] = replace(twin.network, pods=tuple(pods))
        return twin

    def in_canonical_order(self, gone: Flags | None = None, costs: Floats | float = 0.0) -> tuple["Problem", Ints]:
        """The same problem, numbered in a way that names do not affect, and what each node's number is here."""
        servers, nodes = self.network.servers, len(self.network.nodes)
        marks = np.zeros((nodes, 3 + self.capacities.shape[1]))
        marks[:servers, 3:] = self.capacities
        marks[:servers, 2] = np.sqrt(2 + np.arange(len(self.zones.allowed[:1000]))) @ self.zones.allowed[:1000]
        marks[:servers, 2] += np.sqrt(costs)
        uses = self.named_ends.of_service.ravel()
        weights = np.bincount(uses + 1, np.sqrt(2 + np.arange(len(uses))))[1:]
        for members, weight in zip(self.named_ends.members, weights, strict=True):
            marks[members, 1] += weight
        marks[:, 0] = 0 if gone is None else gone
        marks[:servers, 0] += 2 * self.cordoned
        for own in (self.speeds, self.cores):
            if (own != own[0]).any():
                marks = np.column_stack((marks, np.append(own, np.zeros(nodes - servers))))
        order = canonical_order(self.network, marks.round(6))
        twin = copy.copy(self)  # all is checked already

        def reordered(zones: Zones) -> Zones:
            return Zones(zones.of_vnf, np.ascontiguousarray(zones.allowed[:, order[:servers]]))

        for derived in ("capacity", "ends", "is_gateway"):
            vars(twin).pop(derived, None)
        vars(twin).update(
            network=renumbered(self.network, order),
            capacities=self.capacities[order[:servers]],
            cordoned=self.cordoned[order[:servers]],
            speeds=self.speeds[order[:servers]],
            cores=self.cores[order[:servers]],
            named_ends=self.named_ends.renumbered(np.argsort(order)),
            zones=reordered(self.zones),
            zones_by_rule={rule: reordered(zones) for rule, zones in self.zones_by_rule.items()},
        )
        return twin, order

    def settings_in_force(self, given: Settings | Mapping[str, Any], generating: bool = True) -> Settings:
        """Some settings, with the hardware and workload that made this problem. Others cannot take effect any more.

        Unless `generating`, the services are taken as given, however they were made.
        """
        settings, hardware = validate(Settings, given, "settings"), self.network.hardware
        if hardware and "hardware" in settings.model_fields_set and settings.hardware != hardware:
            raise InputError(
                f"settings.hardware is not the hardware with which {self.network.name} was loaded. "
                "Pass it to load_network(..., hardware=...), or leave it out here."
            )
        workload = self.workload or (settings.workload if self.generated else DEFAULTS.workload)
        if generating and "workload" in settings.model_fields_set and settings.workload != workload:
            cure = "Pass it to generate_problem(..., workload=...), or leave" if self.generated else "Leave"
            raise InputError(
                f"settings.workload did not make these services, so it would have no effect. {cure} it out."
            )
        return settings.model_copy(update={"hardware": hardware or settings.hardware, "workload": workload})

    def require_room(self) -> None:
        """Refuse services that cannot have even one instance each, going by the first resource."""
        sizes, capacity, resource = (
            self.services.requirements.sizes[:, 0],
            self.capacity,
            self.services.requirements.resources[0],
        )
        unit = self.resource_units[0]
        if sizes.max() > capacity.max():
            raise NoRoom(
                f"{self.services.place(int(sizes.argmax()))}: its size {amount(sizes.max(), unit)} exceeds the largest "
                f"server of {self.network.name} ({amount(capacity.max(), unit)}). "
                f"Shrink or split the VNF, or raise a server's {resource}."
            )
        if sizes.sum(dtype=float) > capacity.sum(dtype=float):
            raise NoRoom(
                f"{self.services.source}: one instance of every service needs a {resource} of "
                f"{amount(sizes.sum(dtype=float), unit)}, and the servers of {self.network.name} have "
                f"{amount(capacity.sum(dtype=float), unit)} in all. Remove services, or add servers or {resource}."
            )

    @cached_property
    def headroom(self) -> float:
        """How many instances of every service the total capacity would hold."""
        return max(1.0, float(self.capacity.sum(dtype=float) / instance_sizes(self.services.chains).sum()))

    def fullest(self, share: InitialShare | None = None) -> Floats:
        """Each service's instances when all the capacity is shared out."""
        if (share or self.initial_share) == "equal":
            return np.full(len(self.services), self.headroom)
        return self._fullest_by_load

    @cached_property
    def _fullest_by_load(self) -> Floats:
        sizes = instance_sizes(self.services.chains)
        loads = np.maximum(instance_loads(self.services.chains), 0.5)
        return 1 + loads * (self.headroom - 1) * sizes.sum() / (loads @ sizes)
