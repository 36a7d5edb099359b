"""The picture of a site: a box for each rack and switch, and a line for the links between two boxes.

A large site is drawn without what is off, and with like switches as one box.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.figures.plan_page.link_loads import LinkLoads
from vnfpp.figures.plan_page.positions import lay_out, tiers
from vnfpp.models.steady_state import SteadyState
from vnfpp.network.attributes.values import RACK, attribute
from vnfpp.network.graph import arc_sources
from vnfpp.network.symmetry import PLAIN
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Flags, Floats, Ints
from vnfpp.units.display import Display, bit_rate, percent

_DRAWN_IN_FULL = 70  # boxes
_MOST_RACKS, _MOST_BOXES = 60, 300
_NOT_DRAWN = -1


class Box(NamedTuple):
    name: str
    x: float
    y: float
    on: bool
    is_end: bool
    servers: list[int]  # none for a switch


class Line(NamedTuple):
    a: Box
    b: Box
    load: float  # as a share of the busiest line's
    utilisation: float | None  # of its busiest link, if any has a rate
    text: str


class SiteMap:
    def __init__(self, problem: Problem, state: SteadyState, display: Display) -> None:
        self._problem, self._state, self._loads = problem, state, LinkLoads(problem, state)
        network = state.network
        arcs = np.column_stack((arc_sources(network.graph), network.graph.target))
        load = self._loads.of_services(0, len(problem.services))[self._loads.bundle]
        self._box_of, names = _boxes(state, arcs, load)
        self.left_out = int(np.count_nonzero(state.nodes_on & (self._box_of == _NOT_DRAWN)))
        self.is_whole = bool((self._box_of != _NOT_DRAWN)[network.present].all())

        edges, self._line_of_arc = _edges(self._box_of[arcs])
        members = [np.flatnonzero(self._box_of == box) for box in range(len(names))]
        x, y, self.height, self.in_tiers = lay_out(np.array([own[0] < network.servers for own in members]), edges)
        is_on, ends = state.nodes_on, set(problem.named_ends.nodes.tolist())
        self.boxes = [
            Box(name, x[k], y[k], bool(is_on[own].any()), bool(ends & {*own}), own[own < network.servers].tolist())
            for k, (name, own) in enumerate(zip(names, members, strict=True))
        ]
        self.widest_rack = max(len(box.servers) for box in self.boxes)
        self.switch_names = {box.name for box in self.boxes if not box.servers}
        self._drawn_arcs = np.flatnonzero(self._line_of_arc != _NOT_DRAWN)
        self.lines = self._lines(edges, load, display)

    def _lines(self, edges: Ints, load: Floats, display: Display) -> list[Line]:
        network, state, line = self._state.network, self._state, self._line_of_arc[self._drawn_arcs]
        utilisation, total = _utilisation_of_arcs(state), np.bincount(line, load[self._drawn_arcs], len(edges))
        lines = []
        for k, (a, b) in enumerate(edges.tolist()):
            own = self._drawn_arcs[line == k]
            text, share = f"{display.rate(total[k], 3)} in all" if total[k] else "no traffic", None
            if total[k] and network.links is not None and np.isfinite(network.links["rate"][own]).any():
                arc = own[utilisation[own].argmax()]
                share, show = float(utilisation[arc]), bit_rate if network.in_bits[arc] else display.rate
                text = f"{percent(share, 2)} of {show(network.links['rate'][arc])}"
                text += f" on the busiest of {len(own) // 2:,} links" * (len(own) > 2)
            ends = self.boxes[a], self.boxes[b]
            names = " – ".join("the servers of " * (len(box.servers) > 1) + box.name for box in ends)
            lines.append(Line(*ends, total[k] / (total.max() or 1), share, f"{names}: {text}"))
        return lines

    def path(self, service: int) -> tuple[list[int], list[int]]:
        """The lines that a service's packets take, and the servers that host it."""
        carries = self._loads.of_services(service, service + 1)[self._loads.bundle[self._drawn_arcs]] > 0
        _, first, length = self._problem.services.chains.services[service]
        replicas, last = self._state.replicas, first + length - 1
        hosts = replicas.server[replicas.first[first] : replicas.first[last] + replicas.counts[last]]
        return np.unique(self._line_of_arc[self._drawn_arcs[carries]]).tolist(), np.unique(hosts).tolist()


def _boxes(state: SteadyState, arcs: Ints, load: Floats) -> tuple[Ints, list[str]]:
    """Each node's box, and the boxes' names. A server with no rack has a box of its own."""
    network, servers, is_on = state.network, state.network.servers, state.nodes_on
    first_in_rack: dict[str | int, int] = {}
    racks = attribute(network, RACK)[:servers]
    leader = np.arange(len(network.nodes))  # the first node of each one's box
    leader[:servers] = [first_in_rack.setdefault(rack or server, server) for server, rack in enumerate(racks)]
    drawn = network.present
    if len(np.unique(leader)) > _DRAWN_IN_FULL:
        leader[servers:] = np.unique(state.folded.class_of, return_index=True)[1][state.folded.class_of[servers:]]
        is_on[state.replicas.server] = True
        drawn = drawn & _busiest(leader, np.isin(leader, leader[is_on]), servers, arcs, load)
    leaders, box = np.unique(leader[drawn], return_inverse=True)
    box_of = np.full(len(leader), _NOT_DRAWN)
    box_of[drawn] = box

    def name(node: int, members: int) -> str:
        if node < servers:
            return racks[node] or str(network.label(node))
        return f"{network.label(node)}" + f" +{members - 1}" * (members > 1)

    return box_of, [name(*own) for own in zip(leaders.tolist(), np.bincount(box).tolist(), strict=True)]


def _busiest(leader: Ints, in_use: Flags, servers: int, arcs: Ints, load: Floats) -> Flags:
    """Per node: whether its box is one of those that there is room for."""
    traffic = np.bincount(leader[arcs[:, 0]], load, len(leader))
    boxes = np.unique(leader[in_use])
    edges = _edges(np.where(in_use, np.searchsorted(boxes, leader), _NOT_DRAWN)[arcs])[0]
    tier, busiest_first = tiers(boxes < servers, edges), np.argsort(-traffic[boxes], kind="stable")
    if tier is None:
        kept = np.isin(np.arange(len(boxes)), busiest_first[:_MOST_BOXES])
        kept[busiest_first[(boxes[busiest_first] < servers).argmax()]] = True  # so that there is some rack
    else:
        kept = np.zeros(len(boxes), bool)
        for level in range(tier.max() + 1):  # the busiest racks, and the switches above those
            reached = np.isin(np.arange(len(boxes)), edges[kept[edges].any(axis=1)]) | (level == 0)
            kept[busiest_first[(reached & (tier == level))[busiest_first]][:_MOST_RACKS]] = True
    return np.isin(leader, boxes[kept])


def _edges(pairs: Ints) -> tuple[Ints, Ints]:
    """The distinct pairs of different boxes, in either order, and which of those each given pair is."""
    low, high = pairs.min(axis=1).astype(np.int64), pairs.max(axis=1)
    drawn, width = (low != _NOT_DRAWN) & (low != high), high.max(initial=0) + 1
    keys, number = np.unique((low * width + high)[drawn], return_inverse=True)
    edge = np.full(len(pairs), _NOT_DRAWN)
    edge[drawn] = number
    return np.column_stack(np.divmod(keys, width)), edge


def _utilisation_of_arcs(state: SteadyState) -> Floats:
    wire = state.folded.wires.of_arc
    if not len(wire):
        return np.zeros(len(state.network.graph.target))
    return np.where(wire == PLAIN, 0, state.station_utilisation[len(state.folded.nodes) + wire])
