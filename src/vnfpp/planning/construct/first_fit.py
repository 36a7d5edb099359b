"""First fit: servers for one service's replicas, in one rack or anywhere. Nothing here is committed."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.hash_slices import replica_at
from vnfpp.models.incremental import NOW
from vnfpp.models.legs import hosts_of
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.admission_gate import admits, fits, in_zone, verdict
from vnfpp.planning.local_search.delta_cost import place
from vnfpp.planning.local_search.state import NONE, SearchState, is_start, rack_servers
from vnfpp.planning.local_search.suitability import is_fast_enough, suits
from vnfpp.planning.resilience.failure_estimate import count_taken, start_tally
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.rules.rule import RESERVED
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.jit import inline, subroutine
from vnfpp.runtime.tuples_by_reference import by_reference

_REFUSALS_UNTIL_FULL = 200  # scans then start after the server, which keeps first fit linear


@by_reference
class Scan(NamedTuple):
    """The order in which to try all servers."""

    servers: Ints
    cursors: Ints  # per zone: how many of `servers` are of no more use


@subroutine
def fill_rack(work: Workspace, state: SearchState, service: int, rack: int, any_server: bool) -> bool:
    """Place all of a service's replicas. Unless `any_server`, only on those that are on or selected."""
    entry = work.chains.services[service]
    turns = _most_replicas(state, entry)
    for turn in range(turns):
        for vnf in range(entry.first, entry.first + entry.length):
            first, stop = _slots_of_turn(state, vnf, turn, turns)
            for slot in range(first, stop):
                server = _first_in_rack(work, state, vnf, rack, any_server)
                if server == NONE or not place(work, state, slot, server):
                    return False
    return True


@subroutine
def fill_anywhere(work: Workspace, state: SearchState, scan: Scan, service: int) -> bool:
    """Fill a service's gaps, overfilling a server where none has room. Fails only where the gate admits none."""
    entry, kinds = work.chains.services[service], state.services[NOW, service].failure_kinds
    turns = 1 if kinds else _most_replicas(state, entry)  # failures are tallied for one VNF at a time
    for turn in range(turns):
        for vnf in range(entry.first, entry.first + entry.length):
            if kinds:
                _tally_placed(state, vnf, kinds)
            first, stop = _slots_of_turn(state, vnf, turn, turns)
            for slot in range(first, stop):
                if state.replicas.server[slot] != UNPLACED:
                    continue
                server = _choose_server(work, state, scan, slot, kinds)
                if server == NONE or not place(work, state, slot, server):
                    return False
                count_taken(state, kinds, server, 1)
    return True


@inline
def _most_replicas(state: SearchState, service: np.record) -> int:
    most = 1
    for count in state.replicas.counts[service.first : service.first + service.length]:
        most = max(most, count)
    return most


@inline
def _slots_of_turn(state: SearchState, vnf: int, turn: int, turns: int) -> tuple[int, int]:
    """Replicas are placed in turns along the chain, so that those which share packets land together."""
    first, count = state.replicas.first[vnf], state.replicas.counts[vnf]
    return first + (turn * count + turns - 1) // turns, first + ((turn + 1) * count + turns - 1) // turns


@inline
def _tally_placed(state: SearchState, vnf: int, kinds: int) -> None:
    start_tally(state, state.vnfs[vnf].service)
    for server in hosts_of(state.replicas, vnf):
        if server != UNPLACED:
            count_taken(state, kinds, server, 1)


@subroutine
def _first_in_rack(work: Workspace, state: SearchState, vnf: int, rack: int, any_server: bool) -> int:
    """The first server with room: one that is on, else one that is selected, else any if `any_server`."""
    selected = other = NONE
    for server in rack_servers(state, rack):
        host = state.servers[server]
        could_win = host.held > 0 or (selected == NONE and (host.selected or (any_server and other == NONE)))
        if not (
            could_win and fits(state, vnf, server) and admits(state, vnf, server) and suits(work, state, vnf, server)
        ):
            continue
        if host.held:
            return server
        if host.selected:
            selected = server
        else:
            other = server
    return other if selected == NONE else selected


@inline
def _choose_server(work: Workspace, state: SearchState, scan: Scan, slot: int, kinds: int) -> int:
    vnf = state.slots[slot].vnf
    server = _where_it_runs(state, vnf, kinds)
    if server == NONE and not kinds:
        server = _in_neighbours_rack(work, state, vnf, slot - state.replicas.first[vnf])
    return _scan_all(work, state, scan, vnf, kinds) if server == NONE else server


@inline
def _where_it_runs(state: SearchState, vnf: int, kinds: int) -> int:
    """A server on which a replica would be no start."""
    own = state.vnfs[vnf]
    for server in state.running[own.running_first : own.running_stop]:
        usable = fits(state, vnf, server) and admits(state, vnf, server) and not is_start(state, vnf, server)
        if usable and (not kinds or count_taken(state, kinds, server, 0) < own.quota):
            return server
    return NONE


@inline
def _in_neighbours_rack(work: Workspace, state: SearchState, vnf: int, position: int) -> int:
    entry, replicas = work.chains.services[state.vnfs[vnf].service], state.replicas
    for other in (vnf - 1, vnf + 1):
        if entry.first <= other < entry.first + entry.length:
            neighbour = replica_at(replicas.counts[other], (position, replicas.counts[vnf]))
            host = replicas.server[replicas.first[other] + neighbour]
            server = NONE if host == UNPLACED else _first_in_rack(work, state, vnf, state.servers[host].rack, False)
            if server != NONE:
                return server
    return NONE


@inline
def _scan_all(work: Workspace, state: SearchState, scan: Scan, vnf: int, kinds: int) -> int:
    """The first server that suits, has room and keeps to the VNF's quota. Failing that, the one that comes nearest."""
    start, found, least = _advance_cursor(state, scan, vnf), NONE, np.inf
    for k in range(len(scan.servers)):
        server = scan.servers[(start + k) % len(scan.servers)]
        if not admits(state, vnf, server):
            state.servers[server].refusals += verdict(state, vnf, server) == RESERVED
            continue
        fault = max(count_taken(state, kinds, server, 0) + 1.0 - state.vnfs[vnf].quota, 0.0) if kinds else 0.0
        if not fits(state, vnf, server):
            state.servers[server].refusals += 1
            fault += 0.5  # against 1 for each replica over a quota
            for r in range(len(state.scale)):
                fault += max(state.sizes[vnf, r] - state.free[server, r], 0) * state.scale[r]
        if fault < least and not suits(work, state, vnf, server):
            state.servers[server].refusals += is_fast_enough(work, state, vnf, server)  # its link is full
            fault += 0.4
        if fault == 0:
            return server
        if fault < least:
            found, least = server, fault
    return found


@inline
def _advance_cursor(state: SearchState, scan: Scan, vnf: int) -> int:
    """Past the servers that are taken to be full, or that lie outside the VNF's zone."""
    zone = state.vnfs[vnf].zone
    while scan.cursors[zone] < len(scan.servers):
        server = scan.servers[scan.cursors[zone]]
        if state.servers[server].refusals <= _REFUSALS_UNTIL_FULL and in_zone(state, vnf, server):
            break
        scan.cursors[zone] += 1
    return scan.cursors[zone]
