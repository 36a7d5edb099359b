"""A placement's exact check, failure by failure, and what it shows that the search's estimate missed."""

from dataclasses import replace

import numpy as np

from vnfpp.models.audit import Audit, audit
from vnfpp.models.steady_state import SteadyState, assess
from vnfpp.network.symmetry import PLAIN
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.headroom import estimated_worst, headroom
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.setup import Setup
from vnfpp.planning.tuning import HUGE, TINY, TUNING
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Flags, Floats


class Inspection:
    """A placement's audit, and the worst latency, loss and load that each service and station meets in it."""

    def __init__(self, setup: Setup, replicas: Replicas, threads: int) -> None:
        self.setup, self.replicas, instance = setup, replicas, setup.instance
        self.state = state = assess(instance.problem, instance.network, replicas)
        self.latency, self.loss, self.load = state.latency.copy(), state.loss.copy(), state.loads
        self.audit: Audit = audit(instance.problem, replicas, state, instance.failures, threads, self._watch)

    def _watch(self, after: SteadyState, counts: Flags) -> None:
        counts = counts & after.up
        np.maximum(self.latency, after.latency, out=self.latency, where=counts)
        np.maximum(self.loss, after.loss, out=self.loss, where=counts)
        limits = self.setup.instance.problem.services.requirements
        if after is not self.state and (after.strain(limits)[counts] > 1).any():
            self._note_loads(after)

    def _note_loads(self, after: SteadyState) -> None:
        """A failure folds the network in another way, so the two states' stations are matched node by node."""
        before, loads = self.state, after.loads
        np.maximum.at(self.load, before.folded.class_of, loads[after.folded.class_of])
        if len(after.folded.wires.of_arc):
            graph, present = before.network.graph, after.network.present
            kept = np.repeat(present, np.diff(graph.start)) & present[graph.target]
            old, new = before.folded.wires.of_arc[kept], after.folded.wires.of_arc
            wired = (old != PLAIN) & (new != PLAIN)
            np.maximum.at(self.load, len(before.folded.nodes) + old[wired], loads[len(after.folded.nodes) + new[wired]])

    def corrected_setup(self, selection: Selection) -> Setup:
        """Under which the search sees trouble where this placement has it, and nowhere else."""
        setup = replace(self.setup, derating=self._derating())
        minimum, limits = setup.minimum, setup.instance.problem.services.requirements
        latency, loss = estimated_worst(Solution(setup, selection, self.replicas))
        slack = limits.max_latency - minimum.at_vnfs - minimum.in_network
        return replace(
            setup,
            failure_wait=_allowance(setup.failure_wait, latency, self.latency, limits.max_latency, slack),
            failure_lost=_allowance(setup.failure_lost, loss, self.loss, limits.max_loss, limits.max_loss),
        )

    def headroom(self, selection: Selection) -> Floats:
        """With allowances under which the estimate of each service's worst failure is exact at today's rates."""
        setup = replace(self.setup, derating=1.0)
        if setup.instance.failures:
            latency, loss = estimated_worst(Solution(setup, selection, self.replicas))
            setup = replace(setup, failure_wait=self.latency - latency, failure_lost=self.loss - loss)
        return headroom(Solution(setup, selection, self.replicas))

    def _derating(self) -> Floats:
        """A station that a failure makes hot is counted on for so much less that it looks as hot beforehand."""
        stations, before = self.state.stations, self.state.loads
        derating = np.broadcast_to(self.setup.derating, len(stations))
        hot = (self.load > TUNING.hot_utilisation * stations["rate"]) & (self.load > TUNING.noticeable_rise * before)
        lowered = np.minimum(before / self.load.clip(min=TINY), TUNING.derating_step * derating)
        derating = np.where(hot, lowered, derating)
        # Where one of several like links or switches has failed, the others of their kind are as exposed.
        _, kind = np.unique(stations[["rate", "queue", "members", "hop"]], return_inverse=True)
        of_kind = np.ones(kind.max() + 1)
        np.minimum.at(of_kind, kind[hot], np.maximum(derating, 1 - 1 / stations["members"])[hot])
        derating = np.minimum(derating, np.where(stations["members"] > 1, of_kind[kind], 1))
        return derating.clip(min=TUNING.least_derating)


def _allowance(old: Floats | float, estimated: Floats, worst: Floats, limit: Floats, slack: Floats) -> Floats:
    """More where a service failed. Elsewhere what the estimate missed, but never so much that it would seem to fail."""
    missed, room, failed = worst - estimated, limit - estimated, worst > limit
    needed = np.where(failed, np.minimum(TUNING.allowance_margin * missed, TUNING.most_allowance_share * slack), 0.0)
    raised = np.maximum(needed, np.maximum(old, 0) + TUNING.allowance_growth * np.maximum(needed, 0))
    just_inside = room - TUNING.allowance_clearance * np.abs(room.clip(max=HUGE))
    return np.where(failed, raised, np.minimum(np.maximum(old, missed), just_inside))
