"""How much longer the links' delays are on a service's slowest way than on its mean one.

A percentile follows the slowest slice. Running sums know only means, so this is worked out afresh.
"""

from vnfpp.models.legs import IN, OUT, legs_of_replica
from vnfpp.models.workspace import Workspace
from vnfpp.network.routes import whole_route
from vnfpp.planning.link_delays import delays_along
from vnfpp.planning.local_search.state import SearchState
from vnfpp.runtime.jit import subroutine


@subroutine
def delay_spread(work: Workspace, state: SearchState, service: int) -> float:
    entry, replicas, legs = work.chains.services[service], state.replicas, work.traffic.legs
    latest = state.lists.latest  # per slot: the longest delay before its replica
    last, mean, slowest = entry.first + entry.length - 1, 0.0, 0.0
    for vnf in range(entry.first, last + 1):
        for own in range(replicas.counts[vnf]):
            slot = replicas.first[vnf] + own
            latest[slot] = 0.0
            for side in range(OUT + 1 if vnf == last else OUT):
                for leg in legs[: legs_of_replica(work, replicas, service, vnf, own, side, legs)]:
                    mean_delay, longest = _delays(work, state, leg.origin, leg.target)
                    mean += leg.share * mean_delay
                    if side == IN:
                        before = latest[replicas.first[vnf - 1] + leg.sender] if vnf > entry.first else 0.0
                        latest[slot] = max(latest[slot], before + longest)
                    else:
                        slowest = max(slowest, latest[slot] + longest)
            if vnf == last:
                slowest = max(slowest, latest[slot])
    return slowest - mean


@subroutine
def _delays(work: Workspace, state: SearchState, a: int, b: int) -> tuple[float, float]:
    if a == b:
        return 0.0, 0.0
    state.status[0].steps += 1
    steps = work.traffic.steps[: whole_route(work.router, a, b, work.traffic.steps)]
    return delays_along(steps, work.stations, state.lists.reached_at)
