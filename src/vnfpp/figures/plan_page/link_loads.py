"""The packets that services send over each link. The scorer knows that only of links with a rate or a delay."""

import numpy as np

from vnfpp.models.mesh import batch_of_legs, count_batches
from vnfpp.models.steady_state import SteadyState, SteadyStateSolver
from vnfpp.models.workspace import Workspace
from vnfpp.network.graph import arc_sources
from vnfpp.network.routes import whole_route
from vnfpp.problem.placement import Replicas
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.jit import kernel, subroutine


class LinkLoads:
    """Like links carry equal loads, so they are counted together, as one *bundle*. No packet is taken to be lost."""

    def __init__(self, problem: Problem, state: SteadyState) -> None:
        self._work, self._replicas = SteadyStateSolver(problem, state.network, state.replicas).work, state.replicas
        folded, graph = state.folded, state.network.graph
        classes, class_of = len(folded.nodes), folded.class_of.astype(np.int64)
        keys = arc_sources(folded.graph) * classes + folded.graph.target
        wanted = class_of[arc_sources(graph)] * classes + class_of[graph.target]
        # Per arc. One inside a class carries nothing, and gets a last bundle that stays empty.
        self.bundle = np.where(np.isin(wanted, keys), np.searchsorted(keys, wanted), len(keys))
        self._links = np.bincount(self.bundle, minlength=len(keys) + 1).clip(min=1)

    def of_services(self, first: int, stop: int) -> Floats:
        """Per bundle: the load on each of its links."""
        loads = np.zeros(len(self._links))
        _add_services(self._work, self._replicas, first, stop, loads)
        return loads / self._links


@kernel
def _add_services(work: Workspace, replicas: Replicas, first: int, stop: int, loads: Floats) -> None:
    for service in range(first, stop):
        entry = work.chains.services[service]
        for position in range(entry.length + 1):
            mesh, batches = count_batches(work, replicas, service, position)
            for batch in range(batches):
                for leg in batch_of_legs(work, replicas, mesh, batch):
                    _add_leg(work, leg.origin, leg.target, entry.rate * leg.share, loads)


@subroutine
def _add_leg(work: Workspace, a: int, b: int, rate: float, loads: Floats) -> None:
    graph, steps = work.router.finder.graph, work.traffic.steps
    nodes = len(graph.start) - 1
    for k in range(1, whole_route(work.router, a, b, steps)):
        if steps[k].node < nodes:  # a link that queues is a step of its own, just before the node that it leads to
            origin = steps[k].previous if steps[k].previous < nodes else steps[k - 1].previous
            arc = graph.start[origin]
            while graph.target[arc] != steps[k].node:
                arc += 1
            loads[arc] += rate * steps[k].share
