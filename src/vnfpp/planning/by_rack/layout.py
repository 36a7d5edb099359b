"""A layout: how many copies each chain has, and the rack of each copy's VNFs. Changes to it are trials."""

from typing import NamedTuple

import numpy as np

from vnfpp.models.workspace import room_for_legs
from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.routes import STEP, Router, longest_route, make_router
from vnfpp.network.symmetry import Folded
from vnfpp.planning.by_rack.site import Site
from vnfpp.runtime.arrays import Floats, Ints, Records, record
from vnfpp.runtime.tuples_by_reference import by_reference

SERVICE = record(
    copies=np.int64,
    size_option=np.int64,  # its size
    violation=np.float64,
    listed=np.bool_,  # whether it is in `listed`, as this trial moves it or changes its queues
    moved=np.bool_,
)
STATION = record(
    load=np.float64,  # with nothing failed
    peak=np.float64,  # the load that would make it as busy as it is in its worst scenario
    busiest_in=np.int64,  # that scenario
    packets_ahead=np.float64,  # the sum of each service's load times its packets ahead
    largest=np.float64,  # and of that times its packets ahead again, and times the speed of its bursts, as in `Bursts`
    speed=np.float64,
    users=np.int64,
    touched=np.bool_,
)
RACK = record(
    sections=np.int64,  # of copies
    alone=np.int64,  # those that need servers of their own
    activity=np.float64,
    power=np.float64,
    overfill=np.float64,
    touched=np.bool_,
)
TOTALS = record(
    energy=np.float64,
    fault=np.float64,  # the violations, the overfill, and the replicas too many
    congestion=np.float64,
    steps=np.int64,
    services=np.int64,  # the lengths of the three lists of what a trial has touched
    stations=np.int64,
    racks=np.int64,
    stamp=np.int64,
)


class Assignment(NamedTuple):
    """What a layout comes down to."""

    services: Records
    rack: Ints  # (VNFs, copies)


@by_reference
class Route(NamedTuple):
    """Scratch: how often one of a service's packets visits each of the first `length[0]` of `stations`."""

    stations: Ints
    visits: Floats  # per station
    entering: Floats  # those of the visits that come before any VNF has smoothed the bursts
    length: Ints
    delays: Floats  # (2,): those of the links on the mean way and on the slowest, if the service `has_spread`


@by_reference
class Layout(NamedTuple):
    services: Records  # (2, services): NOW, and as COMMITTED
    rack: Ints  # (2, VNFs, copies) likewise
    stations: Records
    shift: Floats  # (stations, scenarios): what a scenario adds to the load
    packets_ahead_shift: Floats  # and to the packets ahead. It has no rows where there are no bursts
    passes: Ints  # (stations, services): in how many scenarios a service passes there
    racks: Records
    demand: Floats  # (racks, resources)
    room_in_pools: Ints
    totals: Records  # (1,)
    listed: Ints  # the services, stations and racks that a trial has touched
    touched_stations: Ints
    touched_racks: Ints
    # The rest is scratch.
    router: Router
    steps: Records
    legs: Records
    intact: Route
    detour: Route
    stops: Ints  # (2, copies): the stations of two neighbouring stages
    latest: Floats  # likewise: the longest delay on the links before each
    reached_at: Floats  # per station
    met: Ints  # the scenarios that change one service's routes
    stamps: Ints  # per scenario: when it was last met
    rest: Floats  # per resource


def empty_layout(site: Site, folded: Folded, first: Assignment) -> Layout:
    """With an assignment that is not yet in its sums."""
    (stations, scenarios), (racks, resources), services = site.scenarios.left.shape, site.room.shape, len(site.services)

    def route() -> Route:
        return Route(
            np.zeros(stations, np.int64), np.zeros(stations), np.zeros(stations), np.zeros(1, np.int64), np.zeros(2)
        )

    return Layout(
        services=np.stack((first.services, first.services)),
        rack=np.stack((first.rack, first.rack)),
        stations=np.zeros(stations, STATION),
        shift=np.zeros((stations, scenarios)),
        packets_ahead_shift=np.zeros((stations * site.has_bursts, scenarios)),
        passes=np.zeros((stations, services), np.int16),
        racks=np.zeros(racks, RACK),
        demand=np.zeros((racks, resources)),
        room_in_pools=site.pool_sizes.copy(),
        totals=np.zeros(1, TOTALS),
        listed=np.zeros(services, np.int64),
        touched_stations=np.zeros(stations, np.int64),
        touched_racks=np.zeros(racks, np.int64),
        router=make_router(folded, no_forwarding(), 2**16),  # routes to remember
        steps=np.zeros(longest_route(folded.graph), STEP),
        legs=room_for_legs(site.scenarios.gateways, first.rack.shape[1]),
        intact=route(),
        detour=route(),
        stops=np.zeros((2, first.rack.shape[1]), np.int32),
        latest=np.zeros((2, first.rack.shape[1])),
        reached_at=np.zeros(stations),
        met=np.zeros(scenarios, np.int64),
        stamps=np.zeros(scenarios, np.int64),
        rest=np.zeros(resources),
    )
