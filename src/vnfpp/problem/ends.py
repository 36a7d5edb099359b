"""The nodes at which services enter and leave. An end is one node, or several gateways that stand in for each other."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from vnfpp.errors import Faults
from vnfpp.network.attributes.values import node_named
from vnfpp.network.gateways import Gateways, Nearest, make_gateways, nearest_members, ways_that_differ
from vnfpp.network.graph import Network
from vnfpp.network.parts import GONE, MAIN
from vnfpp.network.symmetry import Folded
from vnfpp.problem.services.requirements import is_none
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Flags, Ints, offsets

NO_END = -1
SIDES = ("ingress", "egress")


@dataclass(frozen=True, eq=False)
class Ends:
    members: tuple[Ints, ...]  # each end's nodes. Those with several come first
    of_service: Ints  # (services, 2): its ingress and egress, or NO_END

    @classmethod
    def named_by(cls, services: Services, network: Network) -> Self:
        nodes: dict[tuple[str, ...], tuple[int, ...]] = {(): ()}
        with Faults() as faults:
            for name, own in zip(services.names, services.requirements.ends, strict=True):
                for side, names in zip(SIDES, own, strict=True):
                    if names not in nodes:
                        nodes[names] = _nodes_named(
                            network, names, f"{services.source}: service {name!r}, {side}", faults
                        )
        return cls._of([[nodes[names] for names in own] for own in services.requirements.ends])

    @classmethod
    def _of(cls, services: list[list[tuple[int, ...]]]) -> Self:
        """From the nodes of each service's ingress and egress."""
        distinct = sorted({nodes for own in services for nodes in own} - {()}, key=lambda own: (len(own) == 1, own))
        numbers = {own: number for number, own in enumerate(distinct)} | {(): NO_END}
        return cls(tuple(map(np.array, distinct)), np.array([[numbers[nodes] for nodes in own] for own in services]))

    def with_default(self, gateways: Ints, wanted: Flags) -> "Ends":
        """With some gateways for the sides that are `wanted`, which is shaped like `of_service`."""
        if not len(gateways) or not wanted.any():
            return self
        pairs, pair = np.unique(np.where(wanted, len(self.members), self.of_service), axis=0, return_inverse=True)
        members = [tuple(own.tolist()) for own in (*self.members, gateways)] + [()]  # NO_END reads the last
        ends = Ends._of([[members[end] for end in own] for own in pairs])
        return Ends(ends.members, ends.of_service[pair.ravel()])

    def renumbered(self, number: Ints) -> "Ends":
        """Where node n has become `number[n]`. The ends are in the order of the new numbers."""
        members = [np.sort(number[own]) for own in self.members]
        order = sorted(range(len(members)), key=lambda end: (len(members[end]) == 1, members[end].tolist()))
        return Ends(tuple(members[end] for end in order), np.append(np.argsort(order), NO_END)[self.of_service])

    @cached_property
    def with_several(self) -> int:
        return sum(len(own) > 1 for own in self.members)

    @cached_property
    def all_members(self) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *self.members])

    @cached_property
    def first_member(self) -> Ints:
        """End e has the nodes `all_members[first_member[e]:first_member[e + 1]]`."""
        return offsets(np.array([len(own) for own in self.members], np.int64))

    @cached_property
    def nodes(self) -> Ints:
        return np.unique(self.all_members)

    @property
    def has_any(self) -> Flags:
        """Per service."""
        return np.any(self.of_service != NO_END, axis=1)

    def reduced(self, join: np.ufunc, per_node: np.ndarray, if_none: object) -> np.ndarray:
        """Per end: its nodes' values, joined. `if_none` stands last, where NO_END reads it."""
        joined = join.reduceat(per_node[self.all_members], self.first_member[:-1])
        return np.append(joined, np.array(if_none, per_node.dtype))

    def lost(self, removed: Flags) -> Flags:
        """Per service: whether all the nodes of one of its ends are among those that are removed."""
        return np.any(self.reduced(np.logical_and, removed, False)[self.of_service], axis=1)

    def homes(self, parts: Ints) -> Ints:
        """The part in which each service would live, or GONE where it has lost an end or the way between its ends."""
        ingress, egress = self.of_service.T
        part = self.reduced(np.maximum, parts, MAIN)
        home = np.where(ingress != NO_END, part[ingress], part[egress])
        home = np.where((egress == NO_END) | (part[egress] == home), home, GONE)
        for services, choices in self.choices_of_home(parts):
            home[services] = choices[0] if len(choices) else GONE
        return home

    def choices_of_home(self, parts: Ints) -> list[tuple[Ints, Ints]]:
        """Services with several gateways, and the parts that hold both an ingress and an egress, the largest first."""
        choices: list[tuple[Ints, Ints]] = []
        if not self.with_several:
            return choices
        sizes = np.bincount(parts[parts != GONE])
        for ends, services in self._with_a_choice:
            held = [set(parts[self.members[end]].tolist()) for end in ends if end != NO_END]
            shared = sorted(set.intersection(*held) - {GONE}, key=lambda part: (-sizes[part], part))
            choices.append((services, np.array(shared, np.int64)))
        return choices

    @cached_property
    def _with_a_choice(self) -> list[tuple[Ints, Ints]]:
        """Each pair of ends in which one has several gateways, and its services."""
        services = np.flatnonzero(np.any((self.of_service != NO_END) & (self.of_service < self.with_several), axis=1))
        pairs, pair = np.unique(self.of_service[services], axis=0, return_inverse=True)
        return [(ends, services[pair.ravel() == k]) for k, ends in enumerate(pairs)]

    def stations(self, folded: Folded) -> list[Ints]:
        return [folded.class_of[own].astype(np.int64) for own in self.members]

    def nearest(self, folded: Folded) -> list[list[Nearest]]:
        """`nearest_members`, by side and by end with several. A station is all gateways, or has none."""
        several = self.stations(folded)[: self.with_several]
        return [
            [nearest_members(folded.graph, own, way).repeated(folded.members) for own in several]
            for way in ways_that_differ(folded.graph)
        ]

    def gateways(self, folded: Folded) -> Gateways:
        """With one state, whose places are the servers."""
        return make_gateways(self.stations(folded), [self.nearest(folded)], folded.graph.servers)


def switches_of_servers(network: Network) -> Ints:
    """The default gateways. There are none unless some server's link has a rate."""
    arcs = network.graph.start[network.servers]
    if network.links is None or np.isinf(network.links["rate"][:arcs]).all():
        return np.zeros(0, np.int64)
    neighbours = np.unique(network.graph.target[:arcs])
    return neighbours[neighbours >= network.servers]


def _nodes_named(network: Network, names: tuple[str, ...], place: str, faults: Faults) -> tuple[int, ...]:
    """A name may hold spaces, commas or bars, so those part names only where the whole is none."""
    if (whole := "|".join(names)) in network.numbers:
        return (network.numbers[whole],)
    if is_none(names):
        return ()
    nodes = set()
    for name in names:
        parts = [part for part in re.split(r"[\s,;|\[\]]+", name) if part]
        is_list = name not in network.numbers and any(part in network.numbers for part in parts)
        for part in parts if is_list else [name]:
            with faults.noted():
                nodes.add(node_named(network, part, place))
    return tuple(sorted(nodes))
