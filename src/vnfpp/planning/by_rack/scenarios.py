"""Failures as the coarse search sees them: racks that are lost, switches to route round, and classes that shrink.

Failures with the same effect are one scenario. A rack that loses any server is taken to be lost whole, as the coarse
search does not know which servers a copy will get.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.failures import Failure, keeps_ends
from vnfpp.network.gateways import Gateways, Nearest, make_gateways, nearest_members, ways_that_differ
from vnfpp.network.graph import Graph, arc_sources
from vnfpp.network.parts import GONE, MAIN
from vnfpp.network.symmetry import PLAIN, Folded
from vnfpp.planning.by_rack.grouping import Grouping
from vnfpp.planning.context import Context
from vnfpp.runtime.arrays import Flags, Floats, Ints, offsets
from vnfpp.runtime.tuples_by_reference import by_reference

INTACT = 0  # the scenario in which nothing has failed


@by_reference
class Scenarios(NamedTuple):
    part: Ints  # (scenarios, racks): the part of the network in which a rack is left, or GONE
    home: Ints  # (scenarios, services): the part in which a service lives, or GONE
    counts: Flags  # (scenarios, services): whether it must keep its limits
    left: Floats  # (stations, scenarios): the share of a station's members that still work
    blocked_start: Ints  # scenario k routes round the stations `blocked[blocked_start[k]:blocked_start[k + 1]]`
    blocked: Ints
    hits_start: Ints  # likewise, the scenarios that change the routes which pass a station
    hits: Ints
    gateways: Gateways  # its states are the scenarios, and its places the racks


class Effect(NamedTuple):
    """Failures that look alike from the racks."""

    failure: Failure  # any one of them
    kinds: int  # a bit for each of their kinds
    part: Ints  # per rack
    switches: Ints  # that are removed, and that routes between other racks may pass


def distinct_effects(context: Context, racks: Grouping) -> list[Effect]:
    network, folded, ends = context.network, context.folded, context.problem.ends.nodes
    usable = np.append(context.usable, np.zeros(len(network.nodes) - network.servers, bool))
    servers_in_rack = np.bincount(racks.of_server, context.usable)
    forwards = np.arange(len(usable)) >= network.servers
    forwards[context.rack_switch] = True
    source, target = arc_sources(folded.graph), folded.graph.target
    dead_end = (
        np.bincount(source, target >= network.servers, len(folded.nodes))[folded.class_of[racks.rack_switch]] <= 1
    )
    dead_end &= racks.rack_switch >= network.servers

    effects: dict[tuple[bytes, ...], Effect] = {}
    for failure in context.failures:
        parts, part = failure.all_parts(len(usable)), np.full(len(racks.rack_switch), MAIN, np.int32)
        stranded = failure.stranded[usable[failure.stranded]]
        rack = racks.of_server[stranded]
        part[rack] = parts[stranded]
        together = np.bincount(rack, parts[stranded] == part[rack], len(part)) == servers_in_rack
        part[rack[~together[rack]]] = GONE
        switches = np.setdiff1d(failure.nodes[forwards[failure.nodes]], racks.rack_switch[dead_end & (part == GONE)])
        key = part.tobytes(), np.sort(folded.class_of[switches]).tobytes(), parts[ends].tobytes()
        kinds = 1 << context.problem.survived.index(failure.kind) | (effects[key].kinds if key in effects else 0)
        effects[key] = Effect(failure, kinds, part, switches)
    return list(effects.values())


def make_scenarios(context: Context, effects: list[Effect], representatives: Ints) -> Scenarios:
    problem, folded = context.problem, context.folded
    stations, count = len(folded.nodes) + len(folded.wires.links), 1 + len(effects)
    part = np.full((count, len(representatives)), MAIN, np.int32)
    home = np.tile(problem.ends.homes(context.parts), (count, 1)).astype(np.int32)
    part[INTACT] = context.parts[representatives[:, 0]]
    counts, left = np.ones(home.shape, bool), np.ones((stations, count))
    nothing = np.zeros(0, np.int64)
    blocked, changed = [nothing], [nothing]
    for k, effect in enumerate(effects, start=1):
        parts = effect.failure.all_parts(len(context.network.nodes))
        part[k], home[k] = effect.part, problem.ends.homes(parts)
        counts[k] = (context.failure_kinds & effect.kinds > 0) & keeps_ends(problem, effect.failure)
        working = 1 - np.bincount(folded.class_of[effect.switches], minlength=len(folded.nodes)) / folded.members
        blocked.append(np.flatnonzero(working == 0))
        left[:, k] = _with_links(folded, np.where(working > 0, working, 1))
        cut_off = folded.class_of[problem.ends.nodes[parts[problem.ends.nodes] != MAIN]]
        changed.append(np.unique(np.concatenate((blocked[-1], cut_off, representatives[effect.part != MAIN].ravel()))))
    station, scenario = np.concatenate(changed), np.repeat(np.arange(count), [len(own) for own in changed])
    return Scenarios(
        part,
        home,
        counts,
        left,
        offsets(np.array([len(own) for own in blocked])),
        np.concatenate(blocked),
        offsets(np.bincount(station, minlength=stations)),
        scenario[np.argsort(station, kind="stable")],
        _gateways(context, effects, representatives[:, 0]),
    )


def _gateways(context: Context, effects: list[Effect], representatives: Ints) -> Gateways:
    ends, network = context.problem.ends, context.network
    several, nearest = ends.members[: ends.with_several], []

    def at_racks(graph: Graph, members: Ints, way: int) -> Nearest:
        found = nearest_members(graph, members, way).at(representatives)
        return found._replace(nodes=context.folded.class_of[found.nodes])

    for removed in (np.zeros(0, np.int64), *(effect.failure.nodes for effect in effects)):
        graph = network.without(removed).graph if several else network.graph
        nearest.append([[at_racks(graph, own, way) for own in several] for way in ways_that_differ(network.graph)])
    return make_gateways(ends.stations(context.folded), nearest, len(representatives))


def _with_links(folded: Folded, working: Floats) -> Floats:
    """Per station. A class of links loses as large a share as the classes at its two ends."""
    links, wire = np.ones(len(folded.wires.links)), folded.wires.of_folded_arc
    if len(wire):
        at_ends = working[arc_sources(folded.graph)] * working[folded.graph.target]
        links[wire[wire != PLAIN]] = at_ends[wire != PLAIN]
    return np.append(working, links)
