"""All that stays fixed while a plan is searched for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from vnfpp.limits import MAX_REPLICAS
from vnfpp.models.failures import Failure, list_failures
from vnfpp.models.state import homes
from vnfpp.network.graph import Network
from vnfpp.network.parts import GONE, find_parts
from vnfpp.network.racks import hubs, nearest_racks
from vnfpp.network.symmetry import Folded, fold
from vnfpp.planning.board import NONE, Risks
from vnfpp.planning.spreading import make_risks
from vnfpp.problem.problem import NO_END, Problem, Zones
from vnfpp.runtime.arrays import Flags, Floats, Ints

MOST_CELLS = 2 * 10**7  # of a table with a column per node
_NEAR = 8  # racks


@dataclass(frozen=True, eq=False)
class Site:
    problem: Problem
    network: Network  # the problem's, perhaps without some nodes

    @cached_property
    def folded(self) -> Folded:
        return fold(self.network, self.problem.end_nodes)

    @cached_property
    def parts(self) -> Ints:
        return find_parts(self.network.graph, self.network.present)

    @cached_property
    def zones(self) -> Zones:
        """The servers that `where` allows and that a service can reach."""
        problem = self.problem
        home = homes(problem, self.parts)[problem.services.owner]
        kinds, of_vnf = np.unique(np.column_stack((problem.zones.of_vnf, home)), axis=0, return_inverse=True)
        reached = (self.parts[: self.network.servers] == kinds[:, 1:]) & (kinds[:, 1:] != GONE)
        return Zones(of_vnf.ravel(), problem.zones.allowed[kinds[:, 0]] & reached)

    @cached_property
    def usable(self) -> Flags:
        return np.any(self.zones.allowed, axis=0)

    @cached_property
    def scale(self) -> Floats:
        """Per resource: one over the mean amount of the servers that have any."""
        capacities = self.problem.capacities
        return np.count_nonzero(capacities, axis=0).clip(min=1) / capacities.sum(axis=0, dtype=float).clip(min=1)

    @cached_property
    def most(self) -> Ints:
        """Per VNF: no plan has more replicas, as they would not fit."""
        rules, room = self.problem.services.rules, self.problem.capacities.sum(axis=0, dtype=float)
        fitting = np.where(rules.sizes > 0, room / rules.sizes.clip(min=1), MAX_REPLICAS).min(axis=1)
        return np.minimum(rules.max_replicas, fitting).astype(np.int64).clip(min=rules.min_replicas)

    @cached_property
    def licence(self) -> Ints:
        """Per VNF: the number of its licence, or NONE."""
        numbers = {name: number for number, name in enumerate(self.problem.services.rules.licences)}
        return np.array([numbers.get(name or "", NONE) for name in self.problem.services.vnf_names])

    def licences_left(self, counts: Ints) -> Ints:
        """Of each licence, where the VNFs have these numbers of replicas. Below 0 where too many are used."""
        allowed = np.array(list(self.problem.services.rules.licences.values()), np.int64)
        return allowed - np.bincount(self.licence + 1, counts, len(allowed) + 1)[1:].astype(np.int64)

    def over_licence(self, counts: Ints) -> Flags:
        """The VNFs of whose licence too many are used."""
        return np.append(self.licences_left(counts) < 0, False)[self.licence]

    @cached_property
    def _racks(self) -> tuple[Ints, Ints]:
        hub, rack = np.unique(hubs(self.network.graph), return_inverse=True)
        return hub, rack

    @property
    def hub(self) -> Ints:
        """Per rack: its switch, or its one server."""
        return self._racks[0]

    @property
    def rack(self) -> Ints:
        """Per server."""
        return self._racks[1]

    @cached_property
    def near(self) -> tuple[Ints, Ints]:
        """The racks nearest to each rack and then to each pair of ends, and each service's first row, or NONE."""
        ends = self.problem.ends
        ends = np.where(ends == NO_END, ends[:, ::-1], ends)
        pairs, number = np.unique(ends, axis=0, return_inverse=True)
        table = nearest_racks(self.network.graph, self.hub, np.append(self.hub, pairs.clip(min=0)), _NEAR)
        return table, np.where(ends[:, 0] == NO_END, NONE, len(self.hub) + 2 * number.ravel())

    @cached_property
    def ways(self) -> tuple[Floats, Floats] | None:
        """(ends, nodes): the least time from each end, and to it, with no load. None if there are none, or too many."""
        network, ends = self.network, self.problem.end_nodes
        times = 1 / network.nodes["rate"]
        if not 0 < len(ends) * len(times) <= MOST_CELLS:
            return None
        weights = times[network.graph.target]
        if network.links is not None:
            weights = weights + network.links["delay"] + 1 / network.links["rate"]
        graph = sparse.csr_array((weights, network.graph.target, network.graph.start), shape=(len(times),) * 2)
        return csgraph.dijkstra(graph, indices=ends) + times[ends, None], csgraph.dijkstra(
            graph.T, indices=ends
        ) + times

    @cached_property
    def failures(self) -> list[Failure]:
        return list_failures(self.problem, self.network, self.problem.survived)

    @cached_property
    def kinds(self) -> Ints:
        """Per service: a bit for each kind of failure that it must survive."""
        known = self.problem.survived
        return np.array([sum(1 << known.index(kind) for kind in own) for own in self.problem.services.rules.survive])

    @cached_property
    def risks(self) -> Risks:
        return make_risks(self.problem, self.folded, self.failures, self.problem.survived)
