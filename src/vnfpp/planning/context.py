"""A problem instance: all that stays fixed while a plan is searched for, in the forms that the planner reads."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vnfpp.limits import MAX_REPLICAS, UTILISATION_TOLERANCE
from vnfpp.models.failures import Failure, list_failures
from vnfpp.models.workspace import make_stations
from vnfpp.network.graph import Network, arc_sources
from vnfpp.network.parts import GONE, network_parts
from vnfpp.network.racks import nearest_racks, rack_switches
from vnfpp.network.symmetry import Folded, fold
from vnfpp.planning.resilience.ceilings import shares_left
from vnfpp.planning.resilience.exposure import Exposure, make_exposure
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.ends import NO_END
from vnfpp.problem.packet_sizes import packet_bits
from vnfpp.problem.placement import Replicas
from vnfpp.problem.problem import Problem
from vnfpp.problem.rules.rule import NO_POOL, SHARED, ReplicaLimits, Zones
from vnfpp.problem.services.chains import Chains, at_speeds
from vnfpp.runtime.arrays import Flags, Floats, Ints
from vnfpp.runtime.progress import log

MOST_CELLS = 2 * 10**7  # of a table with a column per node
LEAST_SAVING = 0.01  # of the power of the median server when it is busy


class EndTimes(NamedTuple):
    """(ends, nodes): the least time that a packet takes with no load."""

    from_end: Floats
    to_end: Floats


class Throughput(NamedTuple):
    """The most that each node and arc can pass, and what each service sends, all in packets or all in bits."""

    nodes: Floats
    links: Floats
    services: Floats


class Nearness(NamedTuple):
    racks: Ints  # a row of the nearest racks for each rack, and then two for each pair of ends
    first_row: Ints  # per service: that of its ingress, or -1 if it has no ends. Its egress has the next


@dataclass(frozen=True, eq=False)
class Context:
    problem: Problem
    network: Network  # the problem's, perhaps without some nodes
    in_use: Flags | None = None  # in a re-plan: the servers on which something is running
    prices: Floats | None = None  # per server: what it costs if it hosts anything, as an amount of energy
    closed: Flags | None = None  # the servers on offer that are not bought
    _warned: set[str] = field(default_factory=set)

    def warn_once(self, message: str) -> None:
        """For what each first solution may meet again."""
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s", message)

    @cached_property
    def folded(self) -> Folded:
        return fold(self.network, self.problem.named_ends.nodes)

    @cached_property
    def parts(self) -> Ints:
        return network_parts(self.network, self.network.present)

    @cached_property
    def has_spread(self) -> Flags:
        """Per service: whether the links' delays can make some of its packets too late for its percentile."""
        has_delays = self.network.links is not None and self.network.links["delay"].any()
        return np.isfinite(self.problem.services.requirements.max_latency_p99) & has_delays

    @property
    def least_noticed_utilisation(self) -> float:
        """Below it, estimates may leave out what a station's load does to its users."""
        return min(0.1, self.problem.services.requirements.network_utilisation)

    @cached_property
    def has_choice_of_home(self) -> bool:
        """Whether the nodes left out part some service's gateways. The search then keeps to the largest such part."""
        return any(len(parts) > 1 for _, parts in self.problem.ends.choices_of_home(self.parts))

    @cached_property
    def zones(self) -> Zones:
        """The servers that the rules allow and that a service can reach."""
        problem = self.problem
        home = problem.ends.homes(self.parts)[problem.services.owner]
        pairs, of_vnf = np.unique(np.column_stack((problem.zones.of_vnf, home)), axis=0, return_inverse=True)
        zone, part = pairs[:, 0], pairs[:, 1:]
        reached = (self.parts[: self.network.servers] == part) & (part != GONE)
        # A cordoned server that runs replicas stays in the zones, and the gate sees to it that it gets no new one.
        closed = problem.cordoned if self.in_use is None else problem.cordoned & ~self.in_use
        closed = closed if self.closed is None else closed | self.closed
        return Zones(of_vnf.ravel(), problem.zones.allowed[zone] & reached & ~closed)

    @cached_property
    def price(self) -> Floats:
        """Per server, and 0 for one that cannot be used."""
        return np.zeros(self.network.servers) if self.prices is None else self.prices * self.usable

    def purchases(self, replicas: Replicas) -> float:
        return 0.0 if self.prices is None else float(self.prices[np.unique(replicas.server)].sum())

    @cached_property
    def least_saving(self) -> float:
        """The power that a start, or a replica that is not needed, must save."""
        return LEAST_SAVING * float(np.median(self.network.nodes["busy_power"][: self.network.servers]))

    @cached_property
    def usable(self) -> Flags:
        return np.any(self.zones.allowed, axis=0)

    @cached_property
    def speeds_in_zones(self) -> tuple[Floats, Floats]:
        """Per VNF: that of the slowest server that it may use, and of the fastest."""
        speeds, (of_vnf, allowed) = self.problem.speeds, self.zones
        ranges = [(own.min(), own.max()) if len(own := speeds[zone]) else (1.0, 1.0) for zone in allowed]
        slowest, fastest = np.array(ranges)[of_vnf].T
        return slowest, fastest

    @cached_property
    def fastest_chains(self) -> Chains:
        """As they would run on their fastest servers, which is what proofs must allow for."""
        return at_speeds(self.problem.services.chains, self.speeds_in_zones[1])

    @cached_property
    def scale(self) -> Floats:
        """Per resource: one over the mean amount of the servers that have any."""
        capacities = self.problem.capacities
        return np.count_nonzero(capacities, axis=0).clip(min=1) / capacities.sum(axis=0, dtype=float).clip(min=1)

    @cached_property
    def replica_limits(self) -> ReplicaLimits:
        return self.problem.replica_limits(self.zones)

    @property
    def fewest_replicas(self) -> Ints:
        """Per VNF, by the rules."""
        return self.replica_limits.fewest

    @cached_property
    def most_replicas(self) -> Ints:
        """Per VNF: no plan has more, as the rules forbid it or they would not fit."""
        services, room = self.problem.services, self.problem.capacities.sum(axis=0, dtype=float)
        sizes = services.requirements.sizes
        fitting = np.where(sizes > 0, room / sizes.clip(min=1), MAX_REPLICAS).min(axis=1)
        return np.minimum(self.replica_limits.most, fitting).astype(np.int64).clip(min=self.fewest_replicas)

    @cached_property
    def tenant(self) -> Ints:
        """Per service: SHARED, or a number. Services with different ones share no server."""
        by_rule = (rule.tenants(self.problem) for rule in self.problem.rules_in_use)
        return next((own for own in by_rule if own is not None), np.full(len(self.problem.services), SHARED))

    @property
    def pool(self) -> Ints:
        """Per VNF: the pool from which its replicas are taken, or NO_POOL."""
        return self.replica_limits.pool

    def room_in_pools(self, counts: Ints) -> Ints:
        """Where the VNFs have these numbers of replicas. It is below 0 where they take too many."""
        sizes, pooled = np.array(self.replica_limits.pool_sizes, np.int64), self.pool != NO_POOL
        return sizes - np.bincount(self.pool[pooled], counts[pooled], len(sizes)).astype(np.int64)

    def in_overdrawn_pool(self, counts: Ints) -> Flags:
        return np.isin(self.pool, np.flatnonzero(self.room_in_pools(counts) < 0))

    @cached_property
    def _racks(self) -> tuple[Ints, Ints]:
        rack_switch, rack = np.unique(rack_switches(self.network.graph), return_inverse=True)
        return rack_switch, rack

    @property
    def rack_switch(self) -> Ints:
        """Per rack: its switch, or its one server."""
        return self._racks[0]

    @property
    def rack(self) -> Ints:
        """Per server."""
        return self._racks[1]

    @cached_property
    def nearness(self) -> Nearness:
        named = self.problem.named_ends
        numbers, nodes = named.of_service, np.arange(len(self.network.nodes))
        numbers = np.where(numbers == NO_END, numbers[:, ::-1], numbers)  # a lone end stands for both
        # Of several gateways, the first that is there stands for an ingress, and the last for an egress.
        first = named.reduced(np.minimum, np.where(self.network.present, nodes, nodes[-1]), NO_END)
        last = named.reduced(np.maximum, np.where(self.network.present, nodes, 0), NO_END)
        ends = np.column_stack((first[numbers[:, 0]], last[numbers[:, 1]]))
        pairs, number = np.unique(ends, axis=0, return_inverse=True)
        origins = np.append(self.rack_switch, pairs.clip(min=0))
        racks = nearest_racks(self.network.graph, self.rack_switch, origins, TUNING.near_racks)
        return Nearness(racks, np.where(ends[:, 0] == NO_END, -1, len(self.rack_switch) + 2 * number.ravel()))

    @cached_property
    def end_times(self) -> EndTimes | None:
        """None if there are no ends, or too many."""
        network, ends = self.network, self.problem.ends
        times = 1 / network.nodes["rate"]
        if not 0 < len(ends.members) * len(times) <= MOST_CELLS:
            return None
        weights = times[network.graph.target]
        if network.links is not None:
            weights = weights + network.links["delay"] + 1 / self._rates(in_bits=False).links
        # Each end becomes a node, with an arc to each of its gateways.
        added = len(times) + np.arange(len(ends.members))
        own, gateways = np.repeat(added, np.diff(ends.first_member)), ends.all_members
        source, target = arc_sources(network.graph), network.graph.target

        def from_ends(tails: Ints, heads: Ints, at_gateways: Floats) -> Floats:
            arcs = np.append(weights, at_gateways), (np.append(tails, own), np.append(heads, gateways))
            graph = sparse.csr_array(arcs, shape=(added[-1] + 1,) * 2)
            return np.asarray(csgraph.dijkstra(graph, indices=added))[:, : len(times)]

        to_end = from_ends(target, source, np.zeros(len(gateways))) + times
        return EndTimes(from_ends(source, target, times[gateways]), to_end)

    def throughput(self, in_bits: bool) -> Throughput:
        """Within the network's max_utilisation."""
        nodes, links, services = self._rates(in_bits)
        share = min(self.problem.services.requirements.network_utilisation * UTILISATION_TOLERANCE, 1)
        return Throughput(share * nodes, share * links, services)

    def _rates(self, in_bits: bool) -> Throughput:
        """A rate in the other unit is converted by the packet size that flatters it most."""
        network, services = self.network, self.problem.services
        nodes, rates = network.nodes["rate"], services.chains.services["rate"]
        links = np.full(len(network.graph.target), np.inf) if network.links is None else network.links["rate"]
        bits = packet_bits(services, self.problem.network)
        if in_bits:
            return Throughput(nodes * bits.max(), np.where(network.in_bits, links, links * bits.max()), rates * bits)
        return Throughput(nodes, np.where(network.in_bits, links / max(bits.min(), 1), links), rates)

    @cached_property
    def failures(self) -> list[Failure]:
        """Those that some service must survive."""
        return list_failures(self.problem, self.network, self.problem.survived)

    @cached_property
    def failure_kinds(self) -> Ints:
        """Per service: a bit for each kind of failure that it must survive."""
        known, survive = self.problem.survived, self.problem.services.requirements.survive
        return np.array([sum(1 << known.index(kind) for kind in kinds) for kinds in survive])

    @cached_property
    def most_loads(self) -> Floats:
        """Per station: what all its members may carry. It is empty where there is no limit on the network."""
        stations, limit = (
            make_stations(self.folded, self.problem),
            self.problem.services.requirements.network_utilisation,
        )
        most = limit * UTILISATION_TOLERANCE**0.5 * stations["rate"] * stations["members"]  # just inside the tolerance
        return most if np.isfinite(most).any() else most[:0]

    @cached_property
    def first_ceilings(self) -> Floats:
        """`most_loads`, less a reserve for the failures."""
        if not len(self.most_loads):
            return self.most_loads
        return self.most_loads * shares_left(self.network, self.folded, self.failures)

    @cached_property
    def exposure(self) -> Exposure:
        return make_exposure(self.problem, self.folded, self.failures, self.problem.survived)
