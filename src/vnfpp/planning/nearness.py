"""The servers to try first for services that have ends."""

import numpy as np

from vnfpp.models.failures import keeps_ends
from vnfpp.models.state import homes
from vnfpp.planning.floors import Floors
from vnfpp.planning.site import MOST_CELLS, Site
from vnfpp.problem.problem import NO_END, Zones
from vnfpp.runtime.arrays import Flags


def preferred_zones(site: Site, floors: Floors) -> Zones:
    """Each VNF's zone, less the servers that are too far for its limit or that a failure would cut off from its ends.

    A plan may still send a small share of the packets to those, so only first drafts keep to this.
    """
    problem, servers = site.problem, site.network.servers
    if site.ways is None:
        return site.zones
    services, of_vnf, rows = problem.services, site.zones.of_vnf.copy(), list(site.zones.allowed)
    is_end = np.isin(np.arange(len(site.network.nodes)), problem.end_nodes)
    at_ends = [failure for failure in site.failures if is_end[failure.stranded].any()]
    slack, numbers = services.rules.max_latency - floors.at_vnfs, dict[bytes, int]()
    cases, case = np.unique(np.column_stack((problem.ends, site.kinds)), axis=0, return_inverse=True)
    for k in np.flatnonzero((cases[:, :2] != NO_END).any(axis=1)).tolist():
        own, time = np.flatnonzero(case.ravel() == k), np.zeros(servers)
        for end, table in zip(cases[k, :2], site.ways, strict=True):
            time += 0 if end == NO_END else table[np.searchsorted(problem.end_nodes, end), :servers]
        for failure in at_ends:
            if failure.kind in services.rules.survive[own[0]] and keeps_ends(problem, failure)[own[0]]:
                parts = failure.all_parts(len(is_end))
                time[parts[:servers] != homes(problem, parts)[own[0]]] = np.inf
        for s in own[np.minimum(slack[own], 1e300) < time.max()].tolist():
            _, first, length = services.chains.services[s]
            for v in range(first, first + length):
                near: Flags = site.zones.allowed[of_vnf[v]] & (time <= min(slack[s], 1e300))
                if near.any() and len(rows) * servers < MOST_CELLS:
                    of_vnf[v] = numbers.setdefault(np.packbits(near).tobytes(), len(rows))
                    rows += [near] * int(of_vnf[v] == len(rows))
    return Zones(of_vnf, np.array(rows))
