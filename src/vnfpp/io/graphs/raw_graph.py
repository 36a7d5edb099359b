"""A network as its file gives it: names and attributes, with no roles or defaults yet."""

import itertools
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from vnfpp.errors import Faults, InputError, listed, suggest
from vnfpp.io.inventory.left_out import LeftOut
from vnfpp.io.inventory.words import ROLE_KEYS, Words, role_of
from vnfpp.network.graph import Network, arc_sources
from vnfpp.runtime.progress import log

Attributes = dict[str, Any]
Link = tuple[str, str, Attributes]


@dataclass
class RawGraph:
    nodes: dict[str, Attributes] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    directed: bool = False
    hint: str = ""  # what else could explain a stray component
    numbered: bool = False  # its ids are the numbers of a built-in network, and no names
    lists_nodes: bool = False  # it was made from a table of nodes, or from a network that was
    is_uncabled: bool = False  # its links were made up, from each node to one switch
    is_stored: bool = False  # vnfpp wrote it, so all of it is part of the network, and its roles are exact
    ports: int | None = None  # of a built-in network
    left_out: LeftOut = field(default_factory=LeftOut)
    on_other_cables: set[str] = field(default_factory=set)  # the ends of the cables that are left out
    faults: Faults = field(default_factory=Faults)  # of its nodes and links so far

    def add_node(self, name: str | None, attributes: Attributes, place: str) -> None:
        if name is None or name in self.nodes:
            fault = "a node has no id. Give it one" if name is None else f"the id {name!r} is used twice. Rename one"
            self.faults.add(f"{place}: {fault}.")
        else:
            self.nodes[name] = attributes

    def add_link(self, a: str | None, b: str | None, attributes: Attributes, place: str) -> None:
        """Between nodes that have been added."""
        if a is None or b is None:
            self.faults.add(f'{place}: a link needs a "source" and a "target". Add them.')
        elif unknown := [end for end in (a, b) if end not in self.nodes]:
            for end in unknown:
                self.faults.add(
                    f"{place}: unknown node {end!r}. Declare it, or mend the link. {suggest(end, self.nodes)}"
                )
        else:
            self.links.append((a, b, attributes))

    def add_links(self, links: list[tuple[str | None, str | None, Attributes, str]], one_way: list[bool]) -> None:
        """Where each says for itself whether it is directed. Among directed ones, another is one each way."""
        self.directed = any(one_way)
        for (a, b, attributes, place), directed in zip(links, one_way, strict=True):
            self.add_link(a, b, attributes, place)
            if self.directed and not directed:
                self.add_link(b, a, attributes, place)

    def without_boxes(self, boxes: Collection[str], source: str) -> "RawGraph":
        """A box that only groups other nodes is no node, unless a link ends at it."""
        linked = {end for a, b, _ in self.links for end in (a, b)} if boxes else set()
        if kept := sorted(linked.intersection(boxes)):
            log.warning(
                "%s: links end at these groups, so each is a node beside those inside it: %s", source, listed(kept)
            )
        nodes = {name: data for name, data in self.nodes.items() if name in linked or name not in boxes}
        return replace(self, nodes=nodes)

    def labelled(self) -> "RawGraph":
        """Where ids are mere serial numbers, name nodes by their labels. Equal labels get their ids added."""
        if not all(re.fullmatch(r"n?-?\d+(\.0)?(::n\d+)*", node) for node in self.nodes):
            return self
        labels = {
            node: str(data.get("label") or data.get("name") or "").strip() or node for node, data in self.nodes.items()
        }
        uses = Counter(labels.values())
        names = {node: label if uses[label] == 1 else f"{label} ({node})" for node, label in labels.items()}
        if len(set(names.values())) < len(names):
            return self
        nodes = {names[node]: data for node, data in self.nodes.items()}
        return replace(self, nodes=nodes, links=[(names[a], names[b], data) for a, b, data in self.links])


def from_links(links: list[Link], hint: str = "") -> RawGraph:
    return RawGraph({name: {} for link in links for name in link[:2]}, links, hint=hint)


def on_one_switch(nodes: dict[str, Attributes], source: str) -> RawGraph:
    """For nodes whose links are not known. They are servers, unless their roles say otherwise."""
    roles = {name: role_of(own) for name, own in nodes.items()}
    stated = {name: next((str(own[key]) for key in ROLE_KEYS if key in own), "") for name, own in nodes.items()}
    tells_servers = any(roles[name] is Words.SERVER and stated[name] for name in nodes)
    taken = [name for name in nodes if roles[name] is None and not (tells_servers and stated[name])]
    if guessed := sorted({stated[name].lower() for name in taken} - {""}):
        log.warning("%s: no role is server or host, so these are taken as servers: %s", source, listed(guessed))
    for name in [*taken, *(name for name in nodes if roles[name] is Words.SERVER and "role" not in nodes[name])]:
        nodes[name]["type" if "role" in nodes[name] else "role"] = "server"
    switch = next(name for name in (f"switch{k or ''}" for k in itertools.count()) if name not in nodes)
    links: list[Link] = [(name, switch, {}) for name in nodes]
    return RawGraph(nodes | {switch: {"idle_power": 0, "busy_power": 0}}, links, lists_nodes=True, is_uncabled=True)


def from_built_in(network: Network, ports: int) -> RawGraph:
    nodes = {
        str(node): {"role": "server" if node < network.servers else "switch"} for node in range(len(network.nodes))
    }
    arcs = zip(arc_sources(network.graph).tolist(), network.graph.target.tolist(), strict=True)
    return RawGraph(nodes, [(str(a), str(b), {}) for a, b in arcs if a < b], numbered=True, ports=ports)


def from_networkx(graph: Any, source: str) -> RawGraph:
    nodes = {str(node): data for node, data in graph.nodes(data=True)}
    if len(nodes) < len(graph):
        twice = Counter(map(str, graph)).most_common(1)[0][0]
        raise InputError(f"{source}: two nodes are both written {twice!r}. Rename one.")
    return RawGraph(nodes, [(str(a), str(b), data) for a, b, data in graph.edges(data=True)], graph.is_directed())
