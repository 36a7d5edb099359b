"""How much longer the links' delays are on a service's slowest way than on its mean one.

A percentile follows the slowest slice. Running sums know only means, so this is worked out afresh.
"""

from vnfpp.models.hash_slices import is_before, replica_at, share_between, slice_end
from vnfpp.models.workspace import Workspace
from vnfpp.network.gateways import gateways_used
from vnfpp.network.routes import whole_route
from vnfpp.planning.link_delays import delays_along
from vnfpp.planning.local_search.state import SearchState, servers_of_vnf
from vnfpp.problem.ends import NO_END
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import wide
from vnfpp.runtime.jit import inline, subroutine


@subroutine
def delay_spread(work: Workspace, state: SearchState, service: int) -> float:
    entry, latest = work.chains.services[service], state.lists.latest
    mean = slowest = 0.0
    for vnf in range(entry.first, entry.first + entry.length):
        hosts, first = servers_of_vnf(state, vnf), state.replicas.first[vnf]
        for i, host in enumerate(hosts):
            if vnf == entry.first:
                own_mean, latest[first + i] = _outer_leg(work, state, service, host, 0)
                mean += own_mean / len(hosts)
            else:
                mean += _legs_into(work, state, vnf, i)
            if vnf == entry.first + entry.length - 1:
                own_mean, own_slowest = _outer_leg(work, state, service, host, 1)
                mean, slowest = mean + own_mean / len(hosts), max(slowest, latest[first + i] + own_slowest)
    return slowest - mean


@inline
def _legs_into(work: Workspace, state: SearchState, vnf: int, position: int) -> float:
    """Note the latest that a packet reaches a replica. Returns what its legs add to the service's mean."""
    hosts, before, first = servers_of_vnf(state, vnf), servers_of_vnf(state, vnf - 1), state.replicas.first
    start, mean, latest = (wide(position), wide(len(hosts))), 0.0, 0.0
    while is_before(start, (position + 1, len(hosts))):
        end, sender = slice_end((len(hosts), len(before)), start), replica_at(len(before), start)
        own_mean, own_slowest = _leg(work, state, before[sender], hosts[position])
        mean += share_between(start, end) * own_mean
        latest = max(latest, state.lists.latest[first[vnf - 1] + sender] + own_slowest)
        start = end
    state.lists.latest[first[vnf] + position] = latest
    return mean


@inline
def _outer_leg(work: Workspace, state: SearchState, service: int, host: int, side: int) -> tuple[float, float]:
    """From the ingress (`side` 0), or to the egress (1)."""
    mean = slowest = 0.0
    if len(work.ends) and work.ends[service, side] != NO_END and host != UNPLACED:
        gateways = gateways_used(work.gateways, 0, work.ends[service, side], host)
        for gateway in gateways:
            a, b = (wide(host), wide(gateway)) if side else (wide(gateway), wide(host))
            own_mean, own_slowest = _leg(work, state, a, b)
            mean, slowest = mean + own_mean / len(gateways), max(slowest, own_slowest)
    return mean, slowest


@subroutine
def _leg(work: Workspace, state: SearchState, a: int, b: int) -> tuple[float, float]:
    if a in (b, UNPLACED) or b == UNPLACED:
        return 0.0, 0.0
    state.status[0].steps += 1
    steps = work.traffic.steps[: whole_route(work.router, a, b, work.traffic.steps)]
    return delays_along(steps, work.stations, state.lists.reached_at)
