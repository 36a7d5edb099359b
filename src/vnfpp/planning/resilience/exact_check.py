"""A placement's exact check, failure by failure, and what it shows that the search's estimate missed."""

from dataclasses import replace

import numpy as np

from vnfpp.models.legs import note_speeds
from vnfpp.models.limit_check import LimitCheck, check_limits
from vnfpp.models.measures import MEASURES, Measures, limits_of
from vnfpp.models.steady_state import SteadyState, steady_state
from vnfpp.models.workspace import Workspace
from vnfpp.network.symmetry import PLAIN
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.local_search.state import SearchState
from vnfpp.planning.resilience.ceilings import corrected_ceilings, links_into_servers
from vnfpp.planning.resilience.failure_estimate import estimate_failures
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import HUGE, TINY
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Flags, Floats, Records
from vnfpp.runtime.jit import kernel

_ALLOWANCE_MARGIN = 1.2  # on what the estimate missed, so that one repair is usually enough
_MOST_ALLOWANCE_SHARE = 0.25  # of a limit's slack. Beyond it a queue overflows, and derating has to help


class Inspection:
    """A placement's check, and the `worst` measures of each service and the `peak` load of each station in it."""

    def __init__(self, inputs: SearchInputs, replicas: Replicas, threads: int) -> None:
        self.inputs, self.replicas, context = inputs, replicas, inputs.context
        self.state = state = steady_state(context.problem, context.network, replicas)
        self.worst, self.peak = np.zeros(len(state.up), MEASURES), state.loads
        self.load = state.loads  # like `peak`, but only over the failures that take a service over a limit
        self._watch(state, state.up)
        self.limit_check: LimitCheck = check_limits(
            context.problem, replicas, state, context.failures, threads, self._watch
        )

    def _watch(self, after: SteadyState, applies: Flags) -> None:
        applies = applies & after.up
        for name in Measures._fields:
            np.fmax(self.worst[name], getattr(after, name), out=self.worst[name], where=applies)
        services = self.inputs.context.problem.services
        if after is self.state:
            return
        loads = self._loads_of(after)
        np.maximum(self.peak, loads, out=self.peak)
        if (after.strain(services)[applies] > 1).any():
            np.maximum(self.load, loads, out=self.load)

    def _loads_of(self, after: SteadyState) -> Floats:
        """A failure may fold the network in another way, so the two states' stations are matched node by node."""
        before, loads = self.state, after.loads
        if after.network is before.network:
            return loads
        matched = np.zeros(len(before.stations))
        np.maximum.at(matched, before.folded.class_of, loads[after.folded.class_of])
        if len(after.folded.wires.of_arc):
            graph, present = before.network.graph, after.network.present
            kept = np.repeat(present, np.diff(graph.start)) & present[graph.target]
            old, new = before.folded.wires.of_arc[kept], after.folded.wires.of_arc
            wired = (old != PLAIN) & (new != PLAIN)
            np.maximum.at(matched, len(before.folded.nodes) + old[wired], loads[len(after.folded.nodes) + new[wired]])
        return matched

    def corrected_inputs(self, selection: Selection, is_stuck: bool = False) -> SearchInputs:
        """Under which the search sees trouble where this placement has it, and nowhere else.

        Derating slows every service, also those that need survive nothing, and they make up for it with replicas. So
        where ceilings keep the queues from overflowing, it waits until the repairs are stuck.
        """
        ceilings = self._ceilings()
        derating = self._derating() if ceilings is None or is_stuck else self.inputs.derating
        inputs = replace(self.inputs, derating=derating, corrected_ceilings=ceilings)
        limits, slack = limits_of(inputs.context.problem.services.requirements), inputs.minimum.slack
        solution, estimated, allowances = (
            Solution(inputs, selection, self.replicas),
            self.worst.copy(),
            inputs.allowances.copy(),
        )
        solution.refresh()
        _estimate_worst(solution.work, solution.state, estimated)
        for name in Measures._fields:
            allowances[name] = _allowance(*(own[name] for own in (allowances, estimated, self.worst, limits, slack)))
        return replace(inputs, failure_adds=allowances)

    def _ceilings(self) -> Floats | None:
        context, members = self.inputs.context, self.state.stations["members"]
        if not len(context.most_loads):
            return None
        known = context.most_loads, context.first_ceilings, self.inputs.ceilings
        links = links_into_servers(context.folded)[1]
        return corrected_ceilings(*known, self.state.loads * members, self.peak * members, links)

    def _derating(self) -> Floats:
        """A station that a failure makes hot is counted on for so much less that it looks as hot beforehand."""
        stations, before = self.state.stations, self.state.loads
        derating = np.broadcast_to(self.inputs.derating, len(stations))
        hot = (self.load > 0.5 * stations["rate"]) & (self.load > 1.01 * before)
        lowered = np.minimum(before / self.load.clip(min=TINY), 0.97 * derating)
        derating = np.where(hot, lowered, derating)
        return np.minimum(derating, _derating_of_like(stations, derating, hot)).clip(min=0.2)


@kernel
def _estimate_worst(work: Workspace, state: SearchState, estimates: Records) -> None:
    """The `Measures` that the search expects each service to have after its worst failure, with no allowance."""
    for service, own in enumerate(estimates):
        note_speeds(work, state.replicas, service)
        own.latency, own.latency_p99, own.loss = estimate_failures(work, state, service).worst


def _derating_of_like(stations: Records, derating: Floats, hot: Flags) -> Floats:
    """Where one of several like links or switches has failed, all such groups are as exposed."""
    _, kind = np.unique(stations[["rate", "queue", "members", "hop"]], return_inverse=True)
    without_one = 1 - 1 / stations["members"]  # no more than this can be put down to a lost member
    of_kind = np.ones(kind.max() + 1)
    np.minimum.at(of_kind, kind[hot], np.maximum(derating, without_one)[hot])
    return np.where(stations["members"] > 1, of_kind[kind], 1)


def _allowance(old: Floats, estimated: Floats, worst: Floats, limit: Floats, slack: Floats) -> Floats:
    """What to add to each service's estimate of one of its measures after a failure."""
    missed, room, failed = worst - estimated, limit - estimated, worst > limit

    # One that failed gets what the estimate missed, with a margin, and in any case more than before.
    needed = np.where(failed, np.minimum(_ALLOWANCE_MARGIN * missed, _MOST_ALLOWANCE_SHARE * slack), 0.0)
    # After a near miss no queue has overflowed, so it gets all that was missed, and a few more replicas may do.
    needed = np.where(failed & (worst < 1.1 * limit), np.maximum(needed, missed), needed)
    more_than_before = np.maximum(old, 0) + 0.2 * np.maximum(needed, 0)
    if_failed = np.maximum(needed, more_than_before)

    # One that held gets what the estimate missed, but never so much that it would seem to fail.
    just_inside = room - 1e-6 * np.abs(room.clip(max=HUGE))
    if_held = np.minimum(np.maximum(old, missed), just_inside)
    return np.where(failed, if_failed, if_held)
