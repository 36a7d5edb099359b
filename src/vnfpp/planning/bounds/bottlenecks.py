"""Proofs that links or switches are too slow for the traffic, by maximum flow."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vnfpp.errors import listed
from vnfpp.network.graph import Network, arc_sources, reverse_arcs
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.instance import Instance
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.problem import NO_END
from vnfpp.runtime.arrays import Flags, Floats, Ints

_PARTS = 2**20  # into which the traffic is cut, as scipy's flows are whole numbers
_NAMES_SHOWN = 4


def slow_links(instance: Instance, minimum: Minimum) -> Iterator[str]:
    """No queue passes more than its rate, so enough must be able to flow between each end and its services' servers."""
    entries = instance.problem.services.chains.services
    delivered = entries["rate"] * (1 - minimum.max_loss)
    first_vnfs, last_vnfs = entries["first"], entries["first"] + entries["length"] - 1
    for leaving, ends, vnfs in zip((False, True), instance.problem.ends.T, (first_vnfs, last_vnfs), strict=True):
        traffic = np.bincount(ends[ends != NO_END], delivered[ends != NO_END], 1)
        busiest = np.argsort(-traffic, kind="stable")[: min(TUNING.most_ends_checked, np.count_nonzero(traffic))]
        for end in busiest.tolist():
            own = ends == end
            if proof := _proof_at(instance, end, leaving, instance.zones.of_vnf[vnfs[own]], delivered[own]):
                yield proof


def _proof_at(instance: Instance, end: int, leaving: bool, zones: Ints, rates: Floats) -> str | None:
    """For the services of one end, with their zones and rates: all together, and then zone by zone."""
    distinct = np.unique(zones)
    groups = [distinct]
    if len(distinct) > 1:
        groups += list(distinct[: TUNING.most_ends_checked, None])
    for group in groups:
        needed, servers = rates[np.isin(zones, group)].sum(), np.any(instance.zones.allowed[group], axis=0)
        most, cut = _narrowest_cut(instance.network, end, servers, leaving, needed)
        if cut:
            verb, way = ("leave", "to") if leaving else ("enter", "from")
            return (
                f"A rate of {needed:.4g} must {verb} at {instance.network.label(end)}, and at most {most:.4g} can "
                f"pass {way} there: all of it crosses {listed(cut, _NAMES_SHOWN)}. "
                "Raise their rates, or add links."
            )
    return None


def _narrowest_cut(network: Network, end: int, servers: Flags, leaving: bool, needed: float) -> tuple[float, list[str]]:
    """Its rate, and its links and nodes, if that is less than `needed`."""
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
