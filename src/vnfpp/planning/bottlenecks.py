"""Proofs that links or switches are too slow for the traffic, by maximum flow."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vnfpp.network.graph import Network, arc_sources, reverse_arcs
from vnfpp.planning.floors import Floors
from vnfpp.planning.site import Site
from vnfpp.problem.problem import NO_END
from vnfpp.runtime.arrays import Flags

_MOST_ENDS = 16  # the busiest are checked
_PARTS = 2**20  # into which the traffic is cut, as scipy's flows are whole numbers


def slow_links(site: Site, floors: Floors) -> Iterator[str]:
    """No queue passes more than its rate, so enough must be able to flow between each end and its services' servers."""
    problem, entries = site.problem, site.problem.services.chains.services
    delivered = entries["rate"] * (1 - floors.max_loss)
    for side, (verb, way) in enumerate((("enter", "from"), ("leave", "to"))):
        ends = problem.ends[:, side]
        traffic = np.bincount(ends[ends != NO_END], delivered[ends != NO_END], 1)
        zones = site.zones.of_vnf[entries["first"] + side * (entries["length"] - 1)]
        for end in np.argsort(-traffic, kind="stable")[: min(_MOST_ENDS, np.count_nonzero(traffic))].tolist():
            own = np.unique(zones[ends == end])
            for some in [own, *(own[:_MOST_ENDS, None] if len(own) > 1 else ())]:
                needed = delivered[(ends == end) & np.isin(zones, some)].sum()
                most, cut = _narrowest(site.network, end, site.zones.allowed[some].any(axis=0), bool(side), needed)
                if cut:
                    more = f" and {len(cut) - 4} more" if len(cut) > 4 else ""
                    yield (
                        f"A rate of {needed:.4g} must {verb} at {site.network.label(end)}, and at most {most:.4g} can "
                        f"pass {way} there: all of it crosses {', '.join(cut[:4])}{more}. "
                        "Raise their rates, or add links."
                    )
                    break


def _narrowest(network: Network, end: int, servers: Flags, leaving: bool, needed: float) -> tuple[float, list[str]]:
    """The rate of the narrowest cut, and its links and nodes, if that is less than `needed`."""
    nodes, source, target = len(network.nodes), arc_sources(network.graph), network.graph.target
    link_rates = np.full(len(target), np.inf) if network.links is None else network.links["rate"]
    link_rates = link_rates[reverse_arcs(network.graph)] if leaving else link_rates
    if needed <= 0 or min(link_rates.min(initial=np.inf), network.nodes["rate"].min()) >= needed:
        return np.inf, []
    # Node u is entered at u and left at nodes + u, and the servers lead on to one sink.
    hosts, sink = np.flatnonzero(servers), 2 * nodes
    tails = np.concatenate((np.arange(nodes), nodes + source, nodes + hosts))
    heads = np.concatenate((nodes + np.arange(nodes), target, np.full(len(hosts), sink)))
    rates = np.concatenate((network.nodes["rate"], link_rates, np.full(len(hosts), np.inf)))
    parts = np.ceil((rates / needed).clip(max=2) * _PARTS).astype(np.int32)
    graph = sparse.csr_array((parts, (tails.astype(np.int32), heads.astype(np.int32))), shape=(sink + 1, sink + 1))
    flow = csgraph.maximum_flow(graph, end, sink)
    if flow.flow_value >= _PARTS:
        return np.inf, []
    reached = np.isin(np.arange(sink + 1), csgraph.breadth_first_order(graph - flow.flow > 0, end)[0])
    cut, label = np.flatnonzero(reached[tails] & ~reached[heads]), network.label

    def name(k: int) -> str:
        if k < nodes:
            return f"{'switch' if k >= network.servers else 'the virtual switch of'} {label(k)}"
        a, b = (target[k - nodes], source[k - nodes]) if leaving else (source[k - nodes], target[k - nodes])
        return f"the link {label(a)} -> {label(b)}"

    return float(rates[cut].sum()), [name(k) for k in cut.tolist()]
