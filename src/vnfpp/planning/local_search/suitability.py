"""Whether a server looks fast enough for a replica, and its link too. Unlike the gate, this only saves trials."""

from vnfpp.models.incremental import NOW
from vnfpp.models.legs import hosts_of
from vnfpp.models.mesh import replicas_on
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.state import NONE, SearchState
from vnfpp.problem.ends import NO_END
from vnfpp.runtime.jit import inline, subroutine


@inline
def suits(work: Workspace, state: SearchState, vnf: int, server: int) -> bool:
    has_link = state.servers[server].link != NONE
    return is_fast_enough(work, state, vnf, server) and (not has_link or _has_bandwidth(work, state, vnf, server))


@inline
def is_fast_enough(work: Workspace, state: SearchState, vnf: int, server: int) -> bool:
    return not work.speeds_differ or work.speeds[server] >= state.vnfs[vnf].least_speed


@subroutine
def _has_bandwidth(work: Workspace, state: SearchState, vnf: int, server: int) -> bool:
    """For the packets that would come to it. About as many leave."""
    host, service = state.servers[server], state.vnfs[vnf].service
    entry = work.chains.services[service]
    room = state.ceilings[host.link] - work.sums.stations[NOW, host.link].load
    load = host.link_share * entry.rate / state.replicas.counts[vnf]
    load *= work.packet_bits[service] if work.stations[host.link].in_bits else 1.0
    if load <= room:
        return True
    if vnf == entry.first:
        return not len(work.ends) or work.ends[service, 0] == NO_END
    beside = replicas_on(hosts_of(state.replicas, vnf - 1), server)
    if not work.chains.independent[service]:
        return beside > 0
    return load * (1 - beside / state.replicas.counts[vnf - 1]) <= max(room, 0.0)
