"""Proofs that links or switches are too slow for the traffic, by maximum flow: as they are, and after each failure."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vnfpp.errors import listed
from vnfpp.models.failures import Failure, askers, keeps_ends
from vnfpp.network.graph import arc_sources, reverse_arcs
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.context import Context
from vnfpp.problem.ends import NO_END
from vnfpp.runtime.arrays import Flags, Floats, Ints
from vnfpp.units.display import bit_rate

_MOST_ZONES_WITH_FLOWS = 16  # the busiest, as each takes a maximum flow
_MOST_FAILURES_CHECKED = 8  # of each kind, as those do too
_PARTS = 2**20  # into which the traffic is cut, as scipy's flows are whole numbers
_NAMES_SHOWN = 4


class _Cut(NamedTuple):
    ends: Ints  # that lie on one side of it
    needed: float
    most: float
    pipes: tuple[int, ...]


class _Pipes:
    """A network's nodes and then its arcs, as pipes from the ends to some servers. Outgoing traffic runs backwards."""

    def __init__(self, context: Context, in_bits: bool, servers: Flags, leaving: bool) -> None:
        network, (of_nodes, links, _) = context.network, context.throughput(in_bits)
        self.network, self.ends, self.servers = network, context.problem.ends, np.flatnonzero(servers)
        self.leaving, self.shown = leaving, bit_rate if in_bits else context.problem.display.rate
        self.capped = context.problem.services.requirements.network_utilisation < 1
        self.rates = np.append(of_nodes, links[reverse_arcs(network.graph)] if leaving else links)
        # Node u is entered at u and left at nodes + u. Each end then has a vertex that feeds its gateways.
        self.nodes = nodes = len(network.nodes)
        self.tails = np.append(np.arange(nodes), nodes + arc_sources(network.graph))
        self.heads = np.append(nodes + np.arange(nodes), network.graph.target)
        self.feeds = 2 * nodes + np.arange(len(self.ends.members))
        self.source = 2 * nodes + len(self.feeds)
        self.sink = self.source + 1

    def cuts(self, traffic: Floats, removed: Ints) -> Iterator[_Cut]:
        """Those that are too slow for the traffic, which is given per end: the narrowest, and then any behind it."""
        rates = self.rates.copy()
        rates[removed] = 0
        for _ in range(3):  # as many as the tiers of a data centre
            room, flow = self._flow(traffic, rates)
            reached = np.isin(np.arange(self.sink + 1), csgraph.breadth_first_order(room - flow > 0, self.source)[0])
            pipes = np.flatnonzero(reached[self.tails] & ~reached[self.heads] & (rates > 0))
            ends = np.flatnonzero(self.ends.reduced(np.logical_and, reached, False)[:-1] & (traffic > 0))
            if not len(pipes) or rates[pipes].sum() >= traffic[ends].sum():
                return
            yield _Cut(ends, traffic[ends].sum(), rates[pipes].sum(), tuple(pipes.tolist()))
            rates[pipes] = np.inf

    def suspects(self, traffic: Floats, failures: list[Failure]) -> list[Failure]:
        """The few that take most from a flow of twice the traffic. Those that leave the half of it are harmless."""
        flow, ends = self._flow(2 * traffic, self.rates)[1], np.flatnonzero(traffic)
        through = flow.diagonal(self.nodes)[: self.nodes]
        spare = (flow[[self.source]].toarray()[0, self.feeds[ends]] - traffic[ends] / traffic.sum() * _PARTS / 2).min()
        taken = np.array([through[failure.nodes].sum() for failure in failures])
        return [failures[k] for k in np.argsort(-taken, kind="stable")[:_MOST_FAILURES_CHECKED] if taken[k] > spare]

    def _flow(self, traffic: Floats, rates: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        """What each pipe can carry, and a maximum flow. Rounding favours the pipes."""
        arcs: list[tuple[Any, Any, Any]] = [
            (self.tails, self.heads, np.ceil((rates / traffic.sum()).clip(max=2) * _PARTS)),
            (self.source, self.feeds, np.floor(traffic / traffic.sum() * _PARTS)),
            (self.nodes + self.servers, self.sink, 2 * _PARTS),
            *((feed, gateways, 2 * _PARTS) for feed, gateways in zip(self.feeds, self.ends.members, strict=True)),
        ]
        tails, heads, parts = np.hstack([np.broadcast_arrays(*own) for own in arcs]).astype(np.int32)
        room = sparse.csr_array((parts, (tails, heads)), (self.sink + 1,) * 2)
        return room, csgraph.maximum_flow(room, self.source, self.sink).flow

    def name(self, pipe: int) -> str:
        nodes, label = len(self.network.nodes), self.network.label
        if pipe < nodes:
            return f"{'switch' if pipe >= self.network.servers else 'the virtual switch of'} {label(pipe)}"
        a, b = label(self.tails[pipe] - nodes), label(self.heads[pipe])
        return f"the link {b} -> {a}" if self.leaving else f"the link {a} -> {b}"


def slow_links(context: Context, minimum: Minimum) -> Iterator[str]:
    """No queue passes more than its rate, so enough must flow between the ends and their services' servers."""
    proofs = list(_slow_pipes(context, minimum, in_bits=True)) if context.network.counts_bits else []
    yield from proofs or _slow_pipes(context, minimum, in_bits=False)


def _slow_pipes(context: Context, minimum: Minimum, in_bits: bool) -> Iterator[str]:
    problem, entries = context.problem, context.problem.services.chains.services
    delivered = context.throughput(in_bits).services * (1 - minimum.max_loss)
    first_vnfs, last_vnfs = entries["first"], entries["first"] + entries["length"] - 1
    for leaving, ends, vnfs in zip((False, True), problem.ends.of_service.T, (first_vnfs, last_vnfs), strict=True):
        rates, zone = np.where(ends != NO_END, delivered, 0), context.zones.of_vnf[vnfs]
        by_zone = np.bincount(zone, rates)
        busiest = np.argsort(-by_zone, kind="stable")[: np.count_nonzero(by_zone)]
        # All zones together, and then the busiest one by one.
        groups = [busiest, *busiest[:_MOST_ZONES_WITH_FLOWS, None]] if len(busiest) > 1 else busiest[:, None]
        told: set[tuple[int, ...]] = set()
        for group in groups:
            pipes = _Pipes(context, in_bits, context.zones.allowed[group].any(axis=0), leaving)
            proofs: dict[tuple[bytes, float, float], tuple[_Cut, list[Failure]]] = {}
            for failure, cut in _cuts_in_each_state(context, pipes, ends, rates * np.isin(zone, group)):
                if cut.pipes not in told:
                    told.add(cut.pipes)
                    if failure is None:
                        yield _sentence(pipes, cut, [])
                    else:
                        proofs.setdefault((cut.ends.tobytes(), cut.needed, cut.most), (cut, []))[1].append(failure)
            yield from (_sentence(pipes, cut, failures) for cut, failures in proofs.values())


def _cuts_in_each_state(
    context: Context, pipes: _Pipes, ends: Ints, rates: Floats
) -> Iterator[tuple[Failure | None, _Cut]]:
    """After a failure, only the services that must survive it count."""

    def traffic_of(services: Flags) -> Floats:
        return np.bincount(ends.clip(min=0), rates * services, len(context.problem.ends.members)).astype(float)

    if pipes.rates.min() >= rates.sum():
        return
    yield from ((None, cut) for cut in pipes.cuts(traffic_of(rates > 0), np.zeros(0, np.int64)))
    for kind, asks in askers(context.problem).items():
        if not rates[asks].any():
            continue
        failures = [failure for failure in context.failures if failure.kind == kind]
        for failure in pipes.suspects(traffic_of(asks), failures):
            traffic = traffic_of(asks & keeps_ends(context.problem, failure))
            if traffic.any():
                yield from ((failure, cut) for cut in pipes.cuts(traffic, failure.nodes))


def _sentence(pipes: _Pipes, cut: _Cut, failures: list[Failure]) -> str:
    """The failures are alike, and the cut is that of the first."""
    verb, way = ("leave", "to") if pipes.leaving else ("enter", "from")
    start = f"After the failure of {failures[0]}, a" if failures else "A"
    gateways = np.unique(np.concatenate([pipes.ends.members[end] for end in cut.ends]))
    ends = listed([str(pipes.network.label(node)) for node in gateways.tolist()], _NAMES_SHOWN)
    others = list(dict.fromkeys(map(str, failures)))[1:]
    likewise = f"So it is after the failure of {listed(others, _NAMES_SHOWN)}. " if others else ""
    return (
        f"{start} rate of {pipes.shown(cut.needed)} must {verb} at {ends}, "
        f"and at most {pipes.shown(cut.most)} can pass {way} there{' under --max-utilisation' * pipes.capped}: "
        f"all of it crosses {listed([pipes.name(pipe) for pipe in cut.pipes], _NAMES_SHOWN)}. "
        f"{likewise}Raise their rates, or add links."
    )
