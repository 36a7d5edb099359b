"""The arrays with which one thread scores placements."""

from typing import Any, NamedTuple

import numpy as np

from vnfpp.models.catalogue import ACCURATE, Model
from vnfpp.models.replica import SPEEDS
from vnfpp.models.tails.impairments import IMPAIRMENTS
from vnfpp.network.forwarding import Forwarding, no_forwarding
from vnfpp.network.gateways import Gateways
from vnfpp.network.routes import STEP, Router, longest_route, make_router
from vnfpp.network.symmetry import Folded, fold
from vnfpp.problem.packet_sizes import packet_bits
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.chains import Chains, longest_chain
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records, record
from vnfpp.runtime.tuples_by_reference import by_reference

# A class of nodes, or of links that queue or delay. `hop` is 1 for the first and 0 for the second.
# It fills one line of the processor's cache.
STATION = record(
    rate=np.float64,
    members=np.float64,
    delay=np.float64,
    busy_power=np.float64,
    idle_power=np.float64,
    cores=np.float64,  # as in `Problem`
    capacity=np.int64,
    queue=np.int32,
    hop=np.int16,
    in_bits=np.int16,  # whether its rate, and so its load, is in bits a second
)
# Per station. An instance's visits count for 1/m, where its service has m instances.
STATION_SUMS = record(
    load=np.float64,
    visits=np.float64,
    users=np.int32,  # flows and VNFs; the node is off at 0
    touched=np.uint8,
    lossy=np.uint8,
    activity=np.float64,  # of a server's replicas, as in `part_in_power`
    vnf_visits=np.float64,
    used=np.int64,
    delay=np.float64,  # these three are what the totals now hold for the node
    loss=np.float64,
    energy=np.float64,
    packets=np.float64,  # a second, where the load is in bits
)
TOTALS = record(delay=np.float64, loss=np.float64, energy=np.float64, lossy=np.int64, touched=np.int64, queued=np.int64)
# Traffic between racks that waits to be applied, so that its routes can be fetched together.
HOP = record(a=np.int32, b=np.int32, load=np.float64, weight=np.float64, bits=np.float64)
QUEUED_HOPS = 48
# One instance of a service that has `count` of them, where the network loses nothing.
CHAIN = record(count=np.int64, delay=np.float64, loss=np.float64)
STAGE = record(departure=np.float64, log_idle=np.float64)
CACHED_COUNTS = 8
# Per station, while the traffic is followed.
FLOW = record(
    guess=np.float64,
    load=np.float64,
    residual=np.float64,
    activity=np.float64,
    wait=np.float64,
    lost=np.float64,
    passed=np.float64,
    share=np.float64,  # of the route being followed: what would arrive without loss
    alive=np.float64,  # and what does
    bits=np.float64,  # of the mean packet in the round before, where the load is in bits, and otherwise 1
    packets=np.float64,  # these five are as in STATION_SUMS
    visits=np.float64,
    users=np.int64,
    vnf_visits=np.float64,
    used=np.int64,
)
# The way of some packets from a node to the next. See `legs.py`.
LEG = record(
    origin=np.int32,
    target=np.int32,
    sender=np.int32,  # the places of those two nodes in their stages, or among the gateways
    receiver=np.int32,
    start=np.float64,  # the packets' hashes lie between these two,
    end=np.float64,
    portion=np.float64,  # and it takes this share of them,
    share=np.float64,  # which is this share of the service's
    part=np.int32,  # of the route between the two nodes: WHOLE, UP or DOWN
    users=np.int32,  # how many flows it counts for in the running sums
    # Only the legs of a mesh need the rest. Their `sender` is a stop.
    reach=np.float64,  # the share of the next VNF's replicas to which it leads
    bypassed=np.int32,  # a stop whose packets the sender has gathered, and that do not take this leg
    slowest=IMPAIRMENTS,  # of its equal-cost paths
)
# A place in a mesh at which legs join. See `mesh.py`.
STOP = record(
    replicas=np.int64,  # on this server, or on those of this anchor
    carried=np.float64,  # the share of the service's packets that would get here, were all of them sent this way
    sent=np.float64,  # of a sender: likewise, to its anchor
    pace=np.float64,  # the time between the packets of a burst
    ways=np.int64,
)
WAY = record(share=np.float64, slowest=IMPAIRMENTS)
_WAYS = 32  # that are told apart at one stop
# The packets whose hashes lie below `end` and in no earlier slice.
SLICE = record(
    end=np.float64,
    share=np.float64,
    alive=np.float64,  # the share of them that is not lost so far
    passed=np.float64,  # and of those, on the legs into one stage
    # Only the tails need the rest: its way as the average over the equal-cost paths, and along the slowest.
    average=IMPAIRMENTS,
    slowest=IMPAIRMENTS,
    slowest_leg=IMPAIRMENTS,  # into one stage
    latency=np.float64,  # the `Gamma` of the slowest way
    deviation=np.float64,
    skew=np.float64,
)
# Per service: the delay at its VNFs, the wait between them, its loss, and its number of slices.
OUTCOME = record(delay=np.float64, waited=np.float64, loss=np.float64, slices=np.int64)
# Per station, while the tails are followed: its `Bursts`, and scratch for one route.
TALLY = record(
    packets=np.float64,
    packets_ahead=np.float64,
    largest=np.float64,
    speed=np.float64,
    share=np.float64,  # of the route
    pace=np.float64,  # the time between the packets of a burst that leaves it
    reached=np.bool_,
    slowest=IMPAIRMENTS,  # the path to it, with itself
)
# Per service, with its bursts. `average` is over its slices.
TAIL_OUTCOME = record(latency=np.float64, latency_p99=np.float64, loss=np.float64, average=IMPAIRMENTS)


@by_reference
class RunningSums(NamedTuple):
    """What incremental evaluation keeps from one change to the next."""

    stations: Records  # (2, stations): as they are, and as they were at the last commit
    totals: Records  # (2,) likewise
    touched: Ints
    queue: Records
    chains: Records  # (services, CACHED_COUNTS)
    stages: Records  # (CACHED_COUNTS, VNFs)


@by_reference
class Traffic(NamedTuple):
    flows: Records
    steps: Records
    services: Records
    slices: Records
    legs: Records
    stops: Records
    stop_nodes: Ints
    stop_of: Ints  # (groups of stops, nodes)
    speeds: Records  # per position in a chain, as `note_speeds` has left them
    arrivals: Floats  # per replica, or empty where nobody asks for them
    position: Ints  # per VNF: its place in its chain
    ones: Ints  # per VNF


@by_reference
class Tails(NamedTuple):
    needed: bool  # whether limits cannot be judged without them
    has_bursts: bool
    wanted: Flags  # per service: whether to find its percentile
    stations: Records
    services: Records
    ways: Records  # (stops, ways)


@by_reference
class Workspace(NamedTuple):
    model: Model
    chains: Chains
    ends: Ints  # (services, 2): ends of `gateways`, or NO_END; no rows where no service has one
    gateways: Gateways
    packet_bits: Floats  # per service, or 0 where no link's rate is in bits
    standby_power: float
    speeds: Floats  # per server
    top_speed: float
    speeds_differ: bool
    stations: Records
    router: Router
    sums: RunningSums
    traffic: Traffic
    tails: Tails


def make_stations(folded: Folded, problem: Problem) -> Records:
    stations = np.zeros(len(folded.nodes) + len(folded.wires.links), STATION)
    nodes, links = stations[: len(folded.nodes)], stations[len(folded.nodes) :]
    for part, hardware in ((nodes, folded.nodes), (links, folded.wires.links)):
        for field in hardware.dtype.names or ():
            part[field] = hardware[field]
    nodes["members"], links["members"], nodes["hop"] = folded.members, folded.wires.members, 1
    servers = nodes[: problem.network.servers]
    servers["capacity"], servers["cores"] = problem.capacity, problem.cores
    return stations


def make_workspace(
    model: Model, problem: Problem, folded: Folded, forwarding: Forwarding, slices: int = 1, routes: int | None = None
) -> Workspace:
    """`slices` is the most replicas that one service will have, unless all are whole chains."""
    chains, stations = problem.services.chains, make_stations(folded, problem)
    services, vnfs = len(chains.services), len(chains.vnfs)
    gateways = problem.ends.gateways(folded)
    sums = RunningSums(
        np.zeros((2, len(stations)), STATION_SUMS),
        np.zeros(2, TOTALS),
        np.zeros(len(stations) + 1, np.int32),
        np.zeros(QUEUED_HOPS + longest_chain(chains), HOP),
        np.zeros((services, CACHED_COUNTS), CHAIN),
        np.zeros((CACHED_COUNTS, vnfs), STAGE),
    )
    top_speed, room = float(problem.speeds.max()), _room_for_chain(chains, gateways, slices, len(problem.speeds))
    traffic = Traffic(
        flows=np.zeros(len(stations), FLOW),
        steps=np.zeros(longest_route(folded.graph), STEP),
        services=np.zeros(services, OUTCOME),
        stop_of=np.zeros((4, len(folded.nodes) * chains.independent.any()), np.int32),
        speeds=np.array([(top_speed, 1.0, top_speed)] * longest_chain(chains), SPEEDS),
        arrivals=np.zeros(0),
        position=np.arange(vnfs) - chains.services["first"][problem.services.owner],
        ones=np.ones(vnfs, np.int64),
        **room,
    )
    return Workspace(
        model=model,
        chains=chains,
        ends=problem.ends.of_service[: services if problem.ends.members else 0],
        gateways=gateways,
        packet_bits=packet_bits(problem.services, problem.network),
        standby_power=problem.network.standby_power(),
        speeds=problem.speeds,
        top_speed=top_speed,
        speeds_differ=bool(problem.speeds.min() < top_speed),
        stations=stations,
        router=make_router(folded, forwarding, routes),
        sums=sums,
        traffic=traffic,
        tails=_make_tails(problem, len(stations), len(traffic.stops)),
    )


def _make_tails(problem: Problem, stations: int, stops: int) -> Tails:
    services, wanted = problem.services, np.isfinite(problem.services.requirements.max_latency_p99)
    arrays = np.zeros(stations, TALLY), np.zeros(len(wanted), TAIL_OUTCOME), np.empty((stops, _WAYS), WAY)
    return Tails(services.needs_tails, services.has_bursts, wanted, *arrays)


def room_for_legs(gateways: Gateways, slices: int) -> Records:
    """For those into any one stage of a chain with up to so many slices, or into any one stop."""
    return np.zeros(3 + slices * np.diff(gateways.start)[gateways.nearest].max(initial=1), LEG)


def _room_for_chain(chains: Chains, gateways: Gateways, slices: int, servers: int) -> dict[str, Any]:
    """The scratch of `Traffic` whose size depends on the number of one service's replicas."""
    stops = (2 + min(2 * slices, 4 * servers)) * chains.independent.any()
    return {
        "slices": np.zeros(max(slices, _WAYS), SLICE),
        "legs": room_for_legs(gateways, slices),
        "stops": np.zeros(stops, STOP),
        "stop_nodes": np.zeros(stops, np.int32),
    }


def with_room_for(work: Workspace, replicas: int, slices: int) -> Workspace:
    """One that notes the arrivals of so many replicas, of which a service has up to `slices`."""
    room = _room_for_chain(work.chains, work.gateways, slices, len(work.speeds))
    tails = work.tails._replace(ways=np.empty((len(room["stops"]), _WAYS), WAY))
    return work._replace(traffic=work.traffic._replace(**room, arrivals=np.zeros(replicas)), tails=tails)


def accurate_workspace(problem: Problem) -> Workspace:
    """For scoring whole chains outside a search, where too few routes are needed to repay forwarding tables."""
    return make_workspace(ACCURATE, problem, fold(problem.network, problem.named_ends.nodes), no_forwarding())
