"""The server to which a move sends a replica."""

from vnfpp.models.incremental import NOW
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.state import (
    NONE,
    SearchState,
    is_in_trouble,
    rack_servers,
    random_active_server,
)
from vnfpp.runtime.arrays import wide
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.rng import Stream, below, chance, coin, less_same_or_more, uniform

_OPEN_CHANCE = 0.01  # a server that is off hardly ever pays
_OPEN_CHANCE_NEEDED = 0.3  # unless limits are missed, or servers are overfull


@inline
def open_chance(state: SearchState, slot: int, may_overfill: bool) -> float:
    """How often to try a server that is off."""
    return _OPEN_CHANCE_NEEDED if may_overfill or is_in_trouble(state, slot) else _OPEN_CHANCE


@subroutine
def choose_target(work: Workspace, state: SearchState, slot: int, opening: float, rng: Stream) -> int:
    """Near the replica's chain or ends, or any that is on. With the chance `opening`, one that is off, or NONE."""
    vnf, draw = state.vnfs[state.slots[slot].vnf], uniform(rng)
    running = vnf.running_stop - vnf.running_first
    if running > 0 and chance(rng, 1 / 3):  # which saves a start
        return state.running[vnf.running_first + below(rng, running)]
    beside, anywhere = _neighbours_server(work, state, slot, rng), wide(random_active_server(state, rng))
    opens = chance(rng, opening)
    if opens:
        rack = _rack_near(state, vnf.service, beside if draw > 0.3 else anywhere, draw, rng)
        return server_to_open(state, random_rack(state, rng) if draw < 0.1 else rack, rng)
    if draw < 0.15:  # which takes the leg off the network
        return beside
    if draw < 0.55:  # where most packing gains are
        is_quiet = vnf.log_idle > -0.4 and not work.stations[anywhere].cores  # idle for two thirds of the time
        return _quieter_server(work, state, anywhere, rng) if is_quiet else anywhere
    servers = rack_servers(state, _rack_near(state, vnf.service, beside, draw, rng))
    for _ in range(6):
        server = servers[_early_index(len(servers), rng)]
        if state.servers[server].held:
            return server
    return anywhere


@inline
def server_to_open(state: SearchState, rack: int, rng: Stream) -> int:
    """One of a rack's servers that are off, most often its best. NONE if there is none."""
    servers, found = rack_servers(state, rack), NONE
    for server in servers[int(uniform(rng) ** 3 * len(servers)) :]:
        if state.servers[server].held == 0 and state.servers[server].owned:
            found = server
            if coin(rng):
                break
    return found


@inline
def random_rack(state: SearchState, rng: Stream) -> int:
    return below(rng, len(state.racks.start) - 1)


@inline
def _neighbours_server(work: Workspace, state: SearchState, slot: int, rng: Stream) -> int:
    """That of a replica just before or after it that shares its packets, or of any replica of its own VNF."""
    vnf, replicas = state.slots[slot].vnf, state.replicas
    entry = work.chains.services[state.vnfs[vnf].service]
    shift = less_same_or_more(rng)
    other = min(max(vnf + shift, entry.first), entry.first + entry.length - 1)
    packet_hash = uniform(rng)
    if other != vnf:  # one of this replica's own packets
        packet_hash = (slot - replicas.first[vnf] + packet_hash) / replicas.counts[vnf]
    count = replicas.counts[other]
    return wide(replicas.server[replicas.first[other] + min(int(packet_hash * count), count - 1)])


@inline
def _quieter_server(work: Workspace, state: SearchState, server: int, rng: Stream) -> int:
    """Where a server is idle only while all its replicas are, quiet ones belong together."""
    for _ in range(below(rng, 4)):
        rival = random_active_server(state, rng)
        if work.sums.stations[NOW, rival].activity > work.sums.stations[NOW, server].activity:
            server = rival
    return server


@inline
def _rack_near(state: SearchState, service: int, server: int, draw: float, rng: Stream) -> int:
    """A server's own rack. For a high draw, or a lone server: one near to that, or to the service's ends."""
    rack = wide(state.servers[server].rack)
    if draw <= 0.85 and len(rack_servers(state, rack)) > 1:
        return rack
    ends_row, row = state.services[NOW, service].ends_row, rack
    if ends_row != NONE and coin(rng):
        row = ends_row + below(rng, 2)
    nearby = state.racks.near[row, _early_index(state.racks.near.shape[1], rng)]
    return rack if nearby == NONE else nearby


@inline
def _early_index(length: int, rng: Stream) -> int:
    """Any index of a list that has its best first, but more often an early one."""
    return int(uniform(rng) ** 2 * length)
