"""Independent balancing, in which each replica sends an equal share to each of the next VNF's.

So many legs are not listed one by one. Packets go up from each server to its anchor (its switch, if it has only one),
across from anchor to anchor, and down to each server, and each such part is a leg that all its packets share. That
takes time for each server and each pair of racks. The legs join at *stops*, of which a mesh has four groups in turn:
the senders' servers, their anchors, the receivers' anchors, and the receivers' servers.
"""

from typing import NamedTuple

from vnfpp.models.legs import DOWN, IN, OUT, UP, WHOLE, hosts_of, legs_at_end, legs_into_stage
from vnfpp.models.workspace import Workspace
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Ints, Records
from vnfpp.runtime.jit import inline, subroutine, view

NO_STOP = -1
_SENDERS, _SENDING_ANCHORS, _RECEIVING_ANCHORS, _RECEIVERS = range(4)


class Mesh(NamedTuple):
    """The way into the VNF at a position of a chain. One stop stands for an ingress, or for an egress."""

    service: int
    position: int
    sending: int  # replicas
    receiving: int
    sending_anchors: int  # the first stop of each of these groups
    receiving_anchors: int
    receivers: int
    stops: int  # the number of all


@inline
def is_meshed(work: Workspace, replicas: Replicas, service: int) -> bool:
    """With one replica of each VNF there is only one way, however they are balanced."""
    entry, several = work.chains.services[service], False
    if work.chains.independent[service]:
        for count in replicas.counts[entry.first : entry.first + entry.length]:
            several |= count > 1
    return several


@subroutine
def make_mesh(work: Workspace, replicas: Replicas, service: int, position: int) -> Mesh:
    """Its senders are the receivers of the position before, in their order."""
    entry = work.chains.services[service]
    vnf, nothing = entry.first + position, replicas.server[:0]
    senders = hosts_of(replicas, vnf - 1) if position else nothing
    receivers = hosts_of(replicas, vnf) if position < entry.length else nothing
    is_inner = 0 < position < entry.length
    first = _gather(work, senders, _SENDERS, 0) if position else 1
    second = _gather(work, senders if is_inner else nothing, _SENDING_ANCHORS, first)
    third = _gather(work, receivers if is_inner else nothing, _RECEIVING_ANCHORS, second)
    stops = _gather(work, receivers, _RECEIVERS, third) if len(receivers) else third + 1
    return Mesh(service, position, len(senders), len(receivers), first, second, third, stops)


@subroutine
def _gather(work: Workspace, hosts: Ints, group: int, first: int) -> int:
    """Add a stop for each server, or for each anchor, with its number of replicas. Returns the new number of stops."""
    traffic, stop = work.traffic, first
    for host in hosts:
        if host != UNPLACED:
            node = host if group in (_SENDERS, _RECEIVERS) else work.router.anchor[host]
            if _stop_at(work, node, group, first, stop) == NO_STOP:
                traffic.stop_of[group, node], traffic.stop_nodes[stop], traffic.stops[stop].replicas = stop, node, 0
                stop += 1
            traffic.stops[traffic.stop_of[group, node]].replicas += 1
    return stop


@inline
def _stop_at(work: Workspace, node: int, group: int, first: int, stop: int) -> int:
    """`stop_of` is never cleared. An entry counts if it leads to a stop of the group that leads back to the node."""
    known = work.traffic.stop_of[group, node]
    return known if first <= known < stop and work.traffic.stop_nodes[known] == node else NO_STOP


@inline
def receiver_at(work: Workspace, mesh: Mesh, server: int) -> int:
    return _stop_at(work, server, _RECEIVERS, mesh.receivers, mesh.stops)


@view
def legs_into_stop(work: Workspace, mesh: Mesh, stop: int) -> Records:
    """Of a stop that is no sender. Each leg's `sender` is an earlier stop."""
    return work.traffic.legs[: _list_legs(work, mesh, stop)]


@subroutine
def _list_legs(work: Workspace, mesh: Mesh, stop: int) -> int:
    if not mesh.sending:
        return _outer_legs(work, mesh, stop, IN, 0)
    if not mesh.receiving:
        count = 0
        for sender in range(mesh.sending_anchors):
            count = _outer_legs(work, mesh, sender, OUT, count)
        return count
    if stop < mesh.receiving_anchors:
        return _legs_up(work, mesh, stop)
    return _legs_across(work, mesh, stop) if stop < mesh.receivers else _legs_down(work, mesh, stop)


@inline
def _outer_legs(work: Workspace, mesh: Mesh, stop: int, side: int, count: int) -> int:
    """Add those between a server and its gateways. Without that end, it is one leg that passes nothing."""
    server, legs = work.traffic.stop_nodes[stop : stop + 1], work.traffic.legs[count:]
    share = work.traffic.stops[stop].replicas / (mesh.receiving if side == IN else mesh.sending)
    added = legs_at_end(work, mesh.service, server, 0, side, legs)
    if not added:
        legs[0].origin, legs[0].target, legs[0].part, legs[0].portion, added = server[0], server[0], UP, 1.0, 1
    for leg in legs[:added]:
        leg.sender, leg.reach = (0, share) if side == IN else (stop, 1.0)
        leg.share, leg.bypassed = leg.portion * share, NO_STOP
    return count + added


@inline
def _legs_up(work: Workspace, mesh: Mesh, stop: int) -> int:
    stops, nodes, count = work.traffic.stops, work.traffic.stop_nodes, 0
    for sender in range(mesh.sending_anchors):
        if work.router.anchor[nodes[sender]] == nodes[stop]:
            beside = receiver_at(work, mesh, nodes[sender])
            elsewhere = mesh.receiving - (0 if beside == NO_STOP else stops[beside].replicas)
            count = _add(work, mesh, count, sender, stop, UP, stops[sender].replicas, elsewhere)
    return count


@inline
def _legs_across(work: Workspace, mesh: Mesh, stop: int) -> int:
    stops, nodes, count = work.traffic.stops, work.traffic.stop_nodes, 0
    for anchor in range(mesh.sending_anchors, mesh.receiving_anchors):
        if nodes[anchor] != nodes[stop]:
            count = _add(work, mesh, count, anchor, stop, WHOLE, stops[anchor].replicas, stops[stop].replicas)
    return count


@inline
def _legs_down(work: Workspace, mesh: Mesh, stop: int) -> int:
    """From other racks, from the other servers of its own rack, and from the server itself."""
    stops, server = work.traffic.stops, work.traffic.stop_nodes[stop]
    anchor, receiving = work.router.anchor[server], stops[stop].replicas
    arrived = _stop_at(work, anchor, _RECEIVING_ANCHORS, mesh.receiving_anchors, mesh.receivers)
    rack = _stop_at(work, anchor, _SENDING_ANCHORS, mesh.sending_anchors, mesh.receiving_anchors)
    beside = _stop_at(work, server, _SENDERS, 0, mesh.sending_anchors)
    in_rack = 0 if rack == NO_STOP else stops[rack].replicas
    on_server = 0 if beside == NO_STOP else stops[beside].replicas
    count = _add(work, mesh, 0, arrived, stop, DOWN, mesh.sending - in_rack, receiving)
    if in_rack > on_server:
        count = _add(work, mesh, count, rack, stop, WHOLE, in_rack - on_server, receiving)
        work.traffic.legs[count - 1].bypassed = beside
    return _add(work, mesh, count, beside, stop, WHOLE, on_server, receiving)


@inline
def _add(work: Workspace, mesh: Mesh, count: int, sender: int, stop: int, part: int, sending: int, reached: int) -> int:
    """Add the leg from so many replicas to so many of the next VNF's, if any take it. Returns the number of legs."""
    if not sending * reached:
        return count
    leg, nodes = work.traffic.legs[count], work.traffic.stop_nodes
    leg.origin, leg.target, leg.part, leg.sender, leg.bypassed = nodes[sender], nodes[stop], part, sender, NO_STOP
    leg.portion, leg.reach = 1.0, reached / mesh.receiving
    leg.share = leg.reach * sending / mesh.sending
    return count + 1


@subroutine
def legs_of_one(work: Workspace, server: int, count: int, side: int, others: Ints, paired: bool) -> int:
    """What one of `count` replicas adds on one side, for running sums. Returns the number of legs.

    It loads its server's link with all its packets, and the link of each of the `others` is left to that one. Unless
    it is `paired`, so is all that lies between them. A pair on one server takes its packets off that link again.
    """
    legs, anchor, each = work.traffic.legs, work.router.anchor[server], 1 / count / len(others)
    size, partners = 0, others[: len(others) * paired]
    beside = replicas_on(partners, server)
    for stop in range(_gather(work, partners, _SENDING_ANCHORS, 0)):
        node = work.traffic.stop_nodes[stop]
        pairs = work.traffic.stops[stop].replicas - beside * (node == anchor)
        origin, target = (node, anchor) if side == IN else (anchor, node)
        size = _set(legs, size, origin, target, WHOLE, pairs * each, pairs)
    size = _set(legs, size, server, server, WHOLE, beside * each, beside)
    if anchor != server:
        own, theirs = (len(others) - beside) * each, -beside * each
        size = _set(legs, size, server, anchor, UP, theirs if side == IN else own, side == OUT)
        size = _set(legs, size, anchor, server, DOWN, own if side == IN else theirs, side == IN)
    return size


@inline
def replicas_on(hosts: Ints, server: int) -> int:
    count = 0
    for host in hosts:
        count += host == server
    return count


@inline
def _set(legs: Records, size: int, origin: int, target: int, part: int, share: float, users: int) -> int:
    leg = legs[size]
    leg.origin, leg.target, leg.part, leg.share, leg.users = origin, target, part, share, users
    return size + (share != 0 or users != 0)


@inline
def count_batches(work: Workspace, replicas: Replicas, service: int, position: int) -> tuple[Mesh, int]:
    """For a reader that needs only the legs into a stage and their shares, however the service is balanced."""
    if not is_meshed(work, replicas, service):
        return Mesh(service, position, 0, 0, 0, 0, 0, 0), 1
    mesh = make_mesh(work, replicas, service, position)
    return mesh, mesh.stops - mesh.sending_anchors


@view
def batch_of_legs(work: Workspace, replicas: Replicas, mesh: Mesh, batch: int) -> Records:
    if mesh.stops:
        return legs_into_stop(work, mesh, mesh.sending_anchors + batch)
    return work.traffic.legs[: legs_into_stage(work, replicas, mesh.service, mesh.position, work.traffic.legs)]
