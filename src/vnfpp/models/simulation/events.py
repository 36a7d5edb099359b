"""The event loop of the packet simulation. It shares no formula or folding with the model that it checks.

A packet has one pending event: the end of its service or its delay. A queue is first come, first served, so that time
is known as soon as the packet is admitted.
"""

import math
from typing import NamedTuple

import numpy as np

from vnfpp.models.legs import IN, OUT
from vnfpp.network.forwarding import Forwarding, next_ports
from vnfpp.network.gateways import Gateways, gateways_used
from vnfpp.network.graph import Graph
from vnfpp.problem.ends import NO_END
from vnfpp.problem.placement import Replicas
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Floats, Ints, Records, record, wide
from vnfpp.runtime.jit import inline, kernel
from vnfpp.runtime.rng import Stream, below, chance, exponential, uniform

BATCHES = 20
# Latencies are counted in bins that are about 1% wide, from 1/16 to 1024 times a service's `scale`.
BINS_PER_OCTAVE, OCTAVES_BELOW, BINS = 64, 4, 64 * 14

QUEUE = record(
    mean=np.float64,  # time for a packet, or for a bit if `in_bits`
    free_at=np.float64,
    delay=np.float64,
    held=np.int32,
    room=np.int32,
    in_bits=np.bool_,
    bits=np.float64,  # of all the packets that have reached it
    packets=np.int64,
)
EVENT = record(time=np.float64, packet=np.int64)
# `stage` is the VNF that the packet is heading for or is in, and `target` that VNF's server or the egress.
PACKET = record(
    born=np.float64,
    hash=np.float64,
    service=np.int32,
    stage=np.int32,
    node=np.int32,
    target=np.int32,
    queue=np.int32,
    phase=np.int16,
    batch=np.int16,
)
TALLY = record(sent=np.int64, lost=np.int64, latency=np.float64)
CLOCK = record(
    next_arrival=np.float64,
    warm=np.float64,
    end=np.float64,
    sent=np.int64,
    pending=np.int64,
    counted=np.int64,
    visits=np.int64,
    in_burst=np.bool_,  # whether the next packet belongs to the last one's burst, which has these two
    service=np.int64,
    hash=np.float64,
)
_ON_LINK, _IN_FLIGHT, _AT_NODE, _AT_VNF, _PAST_VNF = range(5)
_NONE = -1
_DELIVERED, _LOST = -1.0, -2.0


class Plant(NamedTuple):
    """What the packets pass. Queues are numbered: nodes, then arcs if `wired`, then replicas."""

    graph: Graph
    forwarding: Forwarding  # with every node as a destination
    wired: bool
    chains: Chains
    ends: Ints  # (services, 2), or NO_END
    gateways: Gateways
    packet_bits: Floats
    replicas: Replicas
    queues: Records
    offered: Floats  # the services' rates of bursts, added up one by one


class Trial(NamedTuple):
    packets: int
    warm_up: int
    rng: Stream
    clock: Records
    heap: Records  # the pending events, and after them the free packets
    pool: Records
    tallies: Records  # (services, BATCHES)
    scale: Floats
    bins: Ints  # (services, BINS)


@kernel
def handle_events(plant: Plant, trial: Trial, events: int) -> bool:
    """Handle some events, or fewer if the pool runs out of packets. Returns whether every counted packet has left.

    Packets keep arriving until then, so that the last ones meet the same queues as the others.
    """
    clock, heap = trial.clock[0], trial.heap
    for _ in range(events):
        if clock.sent >= trial.packets and clock.counted == 0:
            return True
        arrives = clock.pending == 0 or clock.next_arrival <= heap[0].time
        if arrives and clock.pending == len(heap):
            break
        now, number = (clock.next_arrival, heap[clock.pending].packet) if arrives else (heap[0].time, heap[0].packet)
        packet = trial.pool[number]
        if arrives:
            _create(plant, trial, packet, now)
        due = _move(plant, trial.rng, packet, now)
        if due >= 0:
            clock.visits += packet.queue != _NONE
            if arrives:
                _rise(heap, clock.pending, due, number)
                clock.pending += 1
            else:
                _sink(heap, clock.pending, due, number)
            continue
        _count(trial, packet, now, due == _LOST)
        if not arrives:
            clock.pending -= 1
            _sink(heap, clock.pending, heap[clock.pending].time, heap[clock.pending].packet)
            heap[clock.pending].packet = number
    return False


@inline
def _create(plant: Plant, trial: Trial, packet: np.record, now: float) -> None:
    clock, offered = trial.clock[0], plant.offered
    service = clock.service
    if not clock.in_burst:
        service, clock.hash = _draw_service(offered, trial.rng), uniform(trial.rng)
    packet.born, packet.hash, packet.service, packet.batch = now, clock.hash, service, _NONE
    packet.stage, packet.phase, packet.queue, packet.node = -1, _PAST_VNF, _NONE, _NONE
    if trial.warm_up <= clock.sent < trial.packets:
        packet.batch = (clock.sent - trial.warm_up) * BATCHES // (trial.packets - trial.warm_up)
        clock.warm, clock.end = now if clock.sent == trial.warm_up else clock.warm, now
        clock.counted += 1
    clock.sent += 1
    burst = plant.chains.bursts[service]
    clock.service, clock.in_burst = service, burst > 1 and not chance(trial.rng, 1 / burst)  # so sizes are geometric
    clock.next_arrival = now if clock.in_burst else now + exponential(trial.rng) / offered[-1]


@inline
def _draw_service(offered: Floats, rng: Stream) -> int:
    draw, low, high = uniform(rng) * offered[-1], 0, len(offered) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if offered[middle] <= draw else (low, middle)
    return low


@inline
def _move(plant: Plant, rng: Stream, packet: np.record, now: float) -> float:
    """Take a packet out of its queue and on to the next. Returns when it will leave that, _DELIVERED or _LOST."""
    queues, replicas, entry = plant.queues, plant.replicas, plant.chains.services[packet.service]
    left, packet.queue = packet.queue, _NONE
    if left != _NONE:
        queues[left].held -= 1
    while True:  # past what takes no time
        if packet.phase == _AT_VNF:
            packet.phase = _PAST_VNF
            if plant.chains.delays[entry.first + packet.stage] > 0:
                return now + plant.chains.delays[entry.first + packet.stage]
        elif packet.phase == _PAST_VNF:  # a leg starts here, unless the chain has no end on this side
            packet.stage += 1
            if plant.chains.independent[packet.service]:
                packet.hash = _rehashed(packet.hash)
            ingress, egress = plant.ends[packet.service, IN], plant.ends[packet.service, OUT]
            if packet.stage < entry.length:
                packet.target = replicas.server[_replica_for(plant, packet)]
            elif egress == NO_END:
                return _DELIVERED
            else:
                packet.target = _nearest_gateway(plant, rng, OUT, egress, packet.node)
            if packet.stage == 0 and ingress != NO_END:
                packet.node = _nearest_gateway(plant, rng, IN, ingress, wide(packet.target))
            packet.phase = _AT_NODE
            if packet.node != _NONE:
                entering = packet.node
                break
            packet.node = packet.target
        elif packet.phase == _AT_NODE and packet.node == packet.target:
            if packet.stage == entry.length:
                return _DELIVERED
            packet.phase = _AT_VNF
            if packet.stage or not plant.chains.first_vnf_is_source:
                entering = len(queues) - len(replicas.server) + _replica_for(plant, packet)
                break
        elif packet.phase == _AT_NODE:
            ports = next_ports(plant.forwarding, packet.node, packet.target)
            arc = plant.graph.start[packet.node] + ports[below(rng, len(ports)) if len(ports) > 1 else 0]
            packet.node, packet.phase = plant.graph.target[arc], _ON_LINK if plant.wired else _IN_FLIGHT
            left = len(plant.graph.start) - 1 + arc
            if plant.wired and queues[left].mean > 0:
                entering = left
                break
        elif packet.phase == _ON_LINK:
            packet.phase = _IN_FLIGHT
            if queues[left].delay > 0:
                return now + queues[left].delay
        else:
            packet.phase, entering = _AT_NODE, packet.node
            break
    queue = queues[entering]
    mean = queue.mean
    if queue.in_bits:
        queue.bits += plant.packet_bits[packet.service]
        queue.packets += 1
        mean *= queue.bits / queue.packets
    if queue.held >= queue.room:
        return _LOST
    queue.held += 1
    packet.queue, queue.free_at = entering, max(now, queue.free_at) + mean * exponential(rng)
    return queue.free_at


@inline
def _replica_for(plant: Plant, packet: np.record) -> int:
    vnf = plant.chains.services[packet.service].first + packet.stage
    return plant.replicas.first[vnf] + int(packet.hash * plant.replicas.counts[vnf])


@inline
def _rehashed(old: float) -> float:
    """Another hash in [0, 1), which is the same for all the packets of a burst."""
    bits = np.uint64(old * 2.0**53)
    for factor in (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)):  # SplitMix64's
        bits = (bits ^ (bits >> np.uint64(29))) * factor
    return (bits >> np.uint64(11)) / 2.0**53


@inline
def _nearest_gateway(plant: Plant, rng: Stream, side: int, end: int, server: int) -> int:
    """One of those that are nearest to a server, at random."""
    gateways = gateways_used(plant.gateways, 0, side, end, server)
    return gateways[below(rng, len(gateways)) if len(gateways) > 1 else 0]


@inline
def _count(trial: Trial, packet: np.record, now: float, lost: bool) -> None:
    if packet.batch == _NONE:
        return
    trial.clock[0].counted -= 1
    tally = trial.tallies[packet.service, packet.batch]
    tally.sent += 1
    tally.lost += lost
    if not lost:
        tally.latency += now - packet.born
        octaves = math.log2(max((now - packet.born) / trial.scale[packet.service], 1e-9)) + OCTAVES_BELOW
        trial.bins[packet.service, min(max(int(octaves * BINS_PER_OCTAVE), 0), BINS - 1)] += 1


@inline
def _rise(heap: Records, place: int, time: float, packet: int) -> None:
    while place and heap[(place - 1) >> 1].time > time:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place].time, heap[place].packet = time, packet


@inline
def _sink(heap: Records, size: int, time: float, packet: int) -> None:
    """Put an event in the place of the first."""
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1].time < heap[child].time
        if heap[child].time >= time:
            break
        heap[place] = heap[child]
        place = child
    heap[place].time, heap[place].packet = time, packet
