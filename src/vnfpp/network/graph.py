"""Networks as flat arrays."""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from vnfpp.errors import many
from vnfpp.limits import MAX_QUEUE, UNITS
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records, offsets, record
from vnfpp.settings import Hardware

# `capacity` is in millionths, and 0 on a switch. `rate` and `queue` describe a switch, or a server's virtual switch.
NODE = record(capacity=np.int64, rate=np.float64, queue=np.int64, busy_power=np.float64, idle_power=np.float64)
# One direction of a link. With an infinite `rate` it never queues.
LINK = record(rate=np.float64, queue=np.int64, delay=np.float64)
# In its place, where the rate of some link is in bits a second.
LINK_WITH_BITS = record(rate=np.float64, queue=np.int64, delay=np.float64, in_bits=np.int64)
METRIC, METRIC_DIGITS = "metric", 12
LINK_KEYS = (*(LINK.names or ()), METRIC)
POWER_KEYS, LINK_QUEUE = ("idle_power", "busy_power"), "link.queue"


class Graph(NamedTuple):
    """Node u's arcs are `start[u]:start[u + 1]`, in ascending order of `target`. Servers come first."""

    servers: int
    start: Ints
    target: Ints
    # (arcs, 2): each arc's metric and that of the way back, as whole numbers above 0. Empty where all are equal
    metrics: Ints = np.zeros((0, 2), np.int64)

    def metrics_of(self, arcs: Ints | Flags) -> Ints:
        return self.metrics[arcs] if len(self.metrics) else self.metrics


class Unused(NamedTuple):
    """A file's numeric attributes that mean nothing to vnfpp. The lists are emptied once that has been said."""

    of_nodes: list[str]
    of_links: list[str]


class Default(NamedTuple):
    """A value that some servers, switches or links did not state."""

    key: str
    of: str  # "server", "switch", "link" or "VNF"
    number: int
    value: float  # as the key is written. The least, where they differ
    most: float | None = None


class Closure(NamedTuple):
    """Servers of a cluster on which some VNFs' pods cannot start."""

    servers: frozenset[str]
    holds_for: Callable[..., bool]  # of a service's name, its VNF's key, and what that one's pods are made from
    reason: str  # to follow the word "as"


class Stated(NamedTuple):
    """How a network's files put it, for what people read."""

    has_units: bool = False
    capacity_unit: str = ""
    defaults: tuple[Default, ...] = ()
    # Which nodes have the default `queue` or power, and which arcs the default LINK_QUEUE. A missing key means none.
    lacking: Mapping[str, Flags] = {}
    counts_servers: bool = False  # whether its power is no power, but 1 for each server that is on
    left_out: tuple[str, ...] = ()  # sentences on the rows of its files that are no working server, switch or link
    absent: frozenset[str] = frozenset()  # the names of the devices among those


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A data centre. `names` holds a file's own node names; built-in topologies use numbers."""

    name: str
    graph: Graph
    nodes: Records
    names: tuple[str, ...] | None = None
    links: Records | None = None  # per arc, if any link has a rate or a delay
    attributes: Mapping[str, tuple[str | None, ...]] = field(default_factory=dict)  # a file's own, as text, per node
    hardware: Hardware | None = None  # the defaults with which it was made; None if it was stored without them
    default_rate: float | None = None  # of the nodes that state none, if there are any
    unused: Unused | None = None
    gone: Flags | None = None  # nodes that have failed or are drained. They keep their numbers and lose their links
    first_order: Ints | None = None  # if it has been renumbered: its nodes, in the order that they had before
    standby: Floats | None = None  # per node: power that it draws whatever runs, on top of what `nodes` says
    stated: Stated = field(default_factory=Stated)
    pods: tuple[Any, ...] | None = None  # of an earlier plan, if a list was read. Only `kubernetes/` looks into them
    closures: tuple[Closure, ...] = ()
    # Where other pods run: the network for some services, in which those that their workloads select are among `pods`.
    for_services: Callable[[Any], "Network | None"] | None = None

    @property
    def servers(self) -> int:
        return self.graph.servers

    @property
    def capacity(self) -> Ints:
        return np.ascontiguousarray(self.nodes["capacity"][: self.servers])

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(str(self.servers).encode())
        for array in (self.graph.start, self.graph.target, self.nodes, self.links, self.standby, self.graph.metrics):
            digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()[:16]

    def label(self, node: int) -> str | int:
        return self.names[node] if self.names else int(node)

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Each node's number, by its name."""
        return {str(self.label(node)): node for node in range(len(self.nodes))}

    @property
    def present(self) -> Flags:
        return np.ones(len(self.nodes), bool) if self.gone is None else ~self.gone

    @property
    def in_bits(self) -> Flags:
        """Per arc: whether its rate is in bits a second, and not in packets."""
        if self.links is None or self.links.dtype != LINK_WITH_BITS:
            return np.zeros(len(self.graph.target), bool)
        return self.links["in_bits"] > 0

    @property
    def counts_bits(self) -> bool:
        return bool(self.in_bits.any())

    @property
    def states_power(self) -> bool:
        """Of any server."""
        return not all(np.all(self.stated.lacking.get(key, np.zeros(1))[: self.servers]) for key in POWER_KEYS)

    def standby_power(self, present: Flags | None = None) -> float:
        return 0.0 if self.standby is None else float(self.standby @ (self.present if present is None else present))

    def without(self, nodes: Ints) -> Self:
        if not len(nodes):
            return self
        present, source = self.present, arc_sources(self.graph)
        present[nodes] = False
        kept = present[source] & present[self.graph.target]
        start = offsets(np.bincount(source[kept], minlength=len(present)))
        graph = Graph(self.servers, start, self.graph.target[kept], self.graph.metrics_of(kept))
        return replace(self, graph=graph, links=None if self.links is None else self.links[kept], gone=~present)

    def __repr__(self) -> str:
        switches = len(self.nodes) - self.servers
        return f"Network({self.name!r}, {many(self.servers, 'server')}, {many(switches, 'switch')})"


def make_graph(servers: int, nodes: int, links: Ints) -> Graph:
    """A graph from (links, 2) node pairs, without self-loops, and with parallel links counted once."""
    a, b = links[links[:, 0] != links[:, 1]].astype(np.int64).T
    arcs = np.sort(np.concatenate((a * nodes + b, b * nodes + a)))
    source, target = np.divmod(arcs[np.diff(arcs, prepend=-1) > 0], nodes)
    return Graph(servers, offsets(np.bincount(source, minlength=nodes)), target.astype(np.int32))


def with_metrics(graph: Graph, metrics: Floats) -> Graph:
    """From a number for each arc. They are rounded to 12 digits of the largest, so that equal sums are exactly so."""
    if not len(metrics) or (metrics == metrics[0]).all():
        return graph
    digits = METRIC_DIGITS - 1 - math.floor(math.log10(metrics.max()))
    whole = np.rint(metrics * 10.0**digits).astype(np.int64).clip(min=1)
    whole //= np.gcd.reduce(whole)
    return graph._replace(metrics=np.column_stack((whole, whole[reverse_arcs(graph)])))


def arc_sources(graph: Graph) -> Ints:
    return np.repeat(np.arange(len(graph.start) - 1), np.diff(graph.start))


def reverse_arcs(graph: Graph) -> Ints:
    """For each arc, the one that runs the other way."""
    return np.lexsort((arc_sources(graph), graph.target)).astype(np.int32)


def neighbours(graph: Graph, node: int) -> Ints:
    return graph.target[graph.start[node] : graph.start[node + 1]]


def link_columns(network: Network) -> list[np.ndarray]:
    """All that tells one arc from another."""
    hardware = [] if network.links is None else [network.links[field] for field in network.links.dtype.names or ()]
    return hardware + ([network.graph.metrics[:, 0]] if len(network.graph.metrics) else [])


def anchors(graph: Graph) -> Ints:
    """For each server, the one node through which all its traffic passes, or itself if it has several links."""
    degree = np.diff(graph.start)
    anchor = np.arange(graph.servers, dtype=np.int32)
    leaves = np.flatnonzero(degree[: graph.servers] == 1)
    uplinks = graph.target[graph.start[leaves]]
    anchor[leaves] = np.where(degree[uplinks] > 1, uplinks, leaves)
    return anchor


def to_units(amount: Floats | float) -> Ints:
    return np.rint(np.multiply(amount, UNITS)).astype(np.int64)


def node_defaults(nodes: Records, servers: int, unstated: Mapping[str, Flags]) -> tuple[Default, ...]:
    """For each key, `unstated` marks the nodes that have its default. A queue that never fills shapes nothing."""
    is_server, found = np.arange(len(nodes)) < servers, []
    matters = {"capacity": is_server, "queue": np.isfinite(nodes["rate"])}
    for key, lacking in unstated.items():
        for of, members in (("server", is_server), ("switch", ~is_server)):
            if len(values := nodes[key][lacking & members & matters.get(key, True)]):
                found.append(Default(key, of, len(values), float(values[0]) / (UNITS if key == "capacity" else 1)))
    return tuple(found)


def left_to_defaults(unstated: Mapping[str, Flags], hardware: Hardware, has_ports: bool = False) -> dict[str, Flags]:
    """For `Stated.lacking`. What a setting or `--ports` has given counts as stated."""
    given = hardware.model_fields_set | ({"queue_per_port"} if has_ports else set())
    settings = {"queue": "queue_per_port"} | {key: key for key in POWER_KEYS}
    return {key: unstated[key] for key, setting in settings.items() if setting not in given}


def uniform_nodes(graph: Graph, ports: int, hardware: Hardware) -> Records:
    nodes = np.zeros(len(graph.start) - 1, NODE)
    nodes["capacity"][: graph.servers] = to_units(hardware.capacity)
    nodes["rate"] = hardware.rate_per_port * ports
    nodes["queue"] = min(hardware.queue_per_port * ports, MAX_QUEUE)
    nodes["busy_power"] = hardware.busy_power
    nodes["idle_power"] = hardware.idle_power
    return nodes
