"""The most load that the search puts on each station, so that none is above the network's limit after any failure.

The search follows only the loads with nothing failed. So each station keeps some of its rate in reserve: at first by
what the failures take of the stations like it, and later by what an exact check has shown.
"""

import numpy as np

from vnfpp.models.failures import Failure
from vnfpp.network.graph import Network, arc_sources, neighbours, reverse_arcs
from vnfpp.network.symmetry import PLAIN, Folded
from vnfpp.runtime.arrays import Floats, Ints

_MARGIN = 0.98  # on the ceiling of a station that was overloaded, so that one repair is usually enough
_LEAST_CEILING = 0.05  # of the limit


def shares_left(network: Network, folded: Folded, failures: list[Failure]) -> Floats:
    """Per station: the least share of it, or of its server's links, that a failure leaves to do the work of all."""
    left, is_lost = np.ones(len(folded.nodes)), np.zeros(len(folded.nodes), bool)
    for failure in failures:
        switches = failure.nodes[failure.nodes >= network.servers]
        classes, lost = np.unique(folded.class_of[switches], return_counts=True)
        working = 1 - lost / folded.members[classes]
        left[classes] = np.minimum(left[classes], np.where(working > 0, working, 1))
        for switch in switches[np.isin(folded.class_of[switches], classes[working == 0])].tolist():
            around = neighbours(network.graph, switch)
            is_lost[folded.class_of[switch]] |= not np.isin(around[around < network.servers], failure.stranded).all()
    wire, source, target = folded.wires.of_folded_arc, arc_sources(folded.graph), folded.graph.target
    of_links = np.ones(len(folded.wires.links))
    if len(wire):
        # A server whose switches are not alike sends over the others what it sent to the one that is lost.
        own = np.flatnonzero((source < network.servers) & is_lost[target])
        np.minimum.at(left, source[own], 1 - folded.links[own] / np.bincount(source, folded.links)[source[own]])
        left[left == 0] = 1
        of_links[wire[wire != PLAIN]] = np.minimum(left[source], left[target])[wire != PLAIN]
    left[: network.servers] = 1
    return np.append(left, of_links)


def links_into_servers(folded: Folded) -> tuple[Ints, Ints]:
    """The servers, each once for every station by which packets come to it, and those stations."""
    wire, arcs = folded.wires.of_folded_arc, np.arange(folded.graph.start[folded.graph.servers])
    if not len(wire):
        return arcs[:0], arcs[:0]
    back = wire[reverse_arcs(folded.graph)[arcs]]
    return arc_sources(folded.graph)[arcs][back != PLAIN], len(folded.nodes) + back[back != PLAIN]


def corrected_ceilings(limits: Floats, first: Floats, old: Floats, loads: Floats, peaks: Floats, links: Ints) -> Floats:
    """From the `loads` of a placement and their `peaks` over its failures. `links` are those into the servers.

    A station is then above its ceiling just if its peak is above its limit. One that carries nothing keeps its old
    ceiling, but the link of a server that is off is taken to fare like those of the others.
    """
    rated, ceilings = np.flatnonzero((loads > 0) & np.isfinite(limits)), old.copy()
    limit, load, peak, usual = limits[rated], loads[rated], peaks[rated], first[rated] / limits[rated]
    slope = np.maximum(load / peak, usual / 2)  # what is far from its limit says little about the rest of the way
    shown = load + slope * (limit - peak)
    ceilings[rated] = np.where(peak > limit, _MARGIN * np.minimum(shown, old[rated]), shown)
    if len(used := links[loads[links] > 0]) and np.isfinite(limits[used]).all():
        unused = links[loads[links] == 0]
        ceilings[unused] = first[unused] * min(np.median(ceilings[used] / first[used]), 1)
    return np.maximum(ceilings, _LEAST_CEILING * limits)
