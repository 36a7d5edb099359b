"""Congestion: how far stations are above their ceilings. It is a fault of the solution, and of no one service."""

from vnfpp.models.incremental import COMMITTED, NOW
from vnfpp.models.legs import IN, OUT, legs_of_replica, steps_of
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.state import SearchState
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.jit import inline, subroutine


@inline
def _excess(load: float, ceiling: float) -> float:
    return load / ceiling - 1 + TUNING.least_violation if load > ceiling else 0.0


@inline
def update_congestion(work: Workspace, state: SearchState) -> None:
    """From the stations that the trial has touched."""
    sums, change = work.sums, 0.0
    for node in sums.touched[: sums.totals[NOW].touched if len(state.ceilings) else 0]:
        change += _excess(sums.stations[NOW, node].load, state.ceilings[node])
        change -= _excess(sums.stations[COMMITTED, node].load, state.ceilings[node])
    state.totals[NOW].congestion = state.totals[COMMITTED].congestion + change


@subroutine
def exact_congestion(work: Workspace, state: SearchState) -> float:
    """Of the traffic that has just been followed. It lists the replicas that add to it, so that moves begin there."""
    status, congestion = state.status[0], 0.0
    for node, ceiling in enumerate(state.ceilings):
        congestion += _excess(work.traffic.flows[node].load, ceiling)
    for slot in state.lists.congesting[: status.congesting]:
        state.slots[slot].congests = False
    status.congesting = 0
    for slot in range(len(state.slots) if congestion else 0):
        if state.replicas.server[slot] != UNPLACED and _congests(work, state, slot):
            state.slots[slot].congests, state.lists.congesting[status.congesting] = True, slot
            status.congesting += 1
    return congestion


@inline
def _congests(work: Workspace, state: SearchState, slot: int) -> bool:
    """Of many legs it looks at a few. They all pass its server's link, and the others' replicas look at the rest."""
    vnf, legs = state.slots[slot].vnf, work.traffic.legs
    own, service = slot - state.replicas.first[vnf], state.vnfs[vnf].service
    for side in (IN, OUT):
        count = legs_of_replica(work, state.replicas, service, vnf, own, side, legs)
        for k in range(min(count, 3)):
            state.status[0].steps += 1
            for step in steps_of(work, legs[(own + k) % count]):
                if work.traffic.flows[step.node].load > state.ceilings[step.node]:
                    return True
    return False
