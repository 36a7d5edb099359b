"""The problem as the coarse search sees it: racks in the place of servers.

Two representative servers stand for all of a rack's in routes. A chain's VNFs are at one and the other by turns.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.measures import MEASURES, limits_of
from vnfpp.models.workspace import make_stations
from vnfpp.network.graph import arc_sources
from vnfpp.network.routes import MOST_DETOURS, MOST_NODES_WITH_DETOURS
from vnfpp.network.symmetry import PLAIN
from vnfpp.planning.by_rack.grouping import Grouping
from vnfpp.planning.by_rack.scenarios import Scenarios, distinct_effects, make_scenarios
from vnfpp.planning.by_rack.sizings import Sizings, make_sizings
from vnfpp.planning.construct.replica_counts import chains_for_sizing, first_counts
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.context import MOST_CELLS, Context
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import ROUNDING, TINY, TUNING
from vnfpp.problem.packet_sizes import packet_bits
from vnfpp.problem.problem import Problem
from vnfpp.problem.rules.rule import NO_POOL, SHARED, Zones
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records, offsets, record
from vnfpp.runtime.tuples_by_reference import by_reference

SERVICE = record(
    rate=np.float64,
    bulk=np.float64,  # the size of its packets over that of the site's mean packet
    packets_ahead=np.float64,  # its burst size less 1
    slowest=np.float64,  # the rate of its slowest VNF, at which its bursts go on
    first=np.int64,  # VNF
    length=np.int64,
    ingress=np.int64,  # an end, or NO_END
    egress=np.int64,
    ends_row=np.int64,  # as in `Nearness`
    limits=MEASURES,
    has_spread=np.bool_,  # as in `Context`
    most_copies=np.int64,
    most_to_ease_links=np.int64,  # with so many copies, each is light for the slowest queue of the network
    survives=np.bool_,
    independent=np.bool_,
    alone=np.bool_,  # whether it needs servers of its own
)
# A section is a run of a chain's VNFs that stay in one rack. Most chains are a single one.
VNF = record(section_first=np.int64, section_stop=np.int64, most=np.int64, pool=np.int64)


@by_reference
class Site(NamedTuple):
    services: Records
    by_rate: Ints  # services, the busiest first
    vnfs: Records
    sizes: Floats  # (VNFs, resources), as shares of a typical server
    eligible: Flags  # (VNFs, racks): whether a VNF's whole section may go there
    preferred: Flags  # and whether that is near enough to its ends for all of its packets
    pool_sizes: Ints
    sizings: Sizings
    representatives: Ints  # (racks, 2)
    near: Ints  # as in `Nearness`
    rack_of: Ints  # per server
    start: Ints  # rack r has the servers `start[r]:start[r + 1]` of the next three, the most frugal first
    servers: Ints
    capacities: Floats
    powers: Floats  # (servers, 2): when idle and when busy, with their prices
    cores: Floats  # as in `Problem`, but either all are 0 or none
    room: Floats  # (racks, resources)
    stations: Records  # the rate of a link in bits counts the site's mean packets
    switch_power: Floats  # per station
    can_fill: Flags  # per station: whether enough traffic could reach it to make packets queue
    any_can_fill: bool
    noticed_from: float  # the utilisation from which they do
    max_utilisation: float  # of a station
    has_bursts: bool
    has_tails: bool  # whether a station does more to its users than the mean wait and the loss of Poisson traffic
    scenarios: Scenarios
    unit: float  # the power of a typical server


def make_site(inputs: SearchInputs, selection: Selection, racks: Grouping) -> Site | None:
    """None if the tables would be too large, or some VNF has no rack."""
    context, problem = inputs.context, inputs.context.problem
    stations, sizes = make_stations(context.folded, problem), problem.sizes
    if max(len(stations) * len(problem.services), len(racks.rack_switch) * sizes.size) > MOST_CELLS:
        return None
    effects = distinct_effects(context, racks)
    per_effect = len(stations) + problem.ends.with_several * len(racks.rack_switch)
    too_many = len(effects) >= MOST_DETOURS or per_effect * len(effects) > MOST_CELLS // 2
    if too_many or len(stations) >= MOST_NODES_WITH_DETOURS:
        return None

    usable = np.flatnonzero(context.usable)
    frugality = selection.power / (problem.capacities @ selection.prices).clip(min=TINY)
    servers = usable[np.lexsort((frugality[usable], racks.of_server[usable]))]
    start = offsets(np.bincount(racks.of_server[servers], minlength=len(racks.rack_switch)))
    capacities = problem.capacities[servers] * context.scale
    room = np.zeros((len(racks.rack_switch), capacities.shape[1]))
    np.add.at(room, racks.of_server[servers], capacities)
    vnfs, eligible = _sections(context, racks, room)
    if not eligible.any(axis=1).all():
        return None

    second = np.maximum(np.minimum(start[:-1] + 1, start[1:] - 1), 0)
    representatives = servers[np.column_stack((start[:-1].clip(max=len(servers) - 1), second))]
    scenarios = make_scenarios(context, effects, representatives)
    bulk = _count_mean_packets(problem, stations)
    is_shared = _share_representatives(context, stations, representatives)
    working_rate = stations["rate"] * stations["members"] * scenarios.left.min(axis=1)
    services = _service_records(inputs, eligible, float(working_rate.min()))
    services["bulk"] = bulk
    all_traffic = (services["rate"] * bulk.clip(min=1)) @ (services["length"] + 1)
    can_fill = (all_traffic > context.least_noticed_utilisation * working_rate) & ~is_shared
    asked = problem.services.requirements
    powers = np.column_stack([context.network.nodes[key] for key in ("idle_power", "busy_power")])
    cores = problem.cores[servers]
    cores = np.where(cores > 0, cores, np.median(cores[cores > 0]) if cores.any() else 0.0)
    is_switch = np.arange(len(stations)) >= context.network.servers
    return Site(
        services=services,
        by_rate=np.argsort(-services["rate"], kind="stable"),
        vnfs=vnfs,
        sizes=sizes * context.scale,
        eligible=eligible,
        preferred=eligible & _racks_in(context, racks, inputs.preferred),
        pool_sizes=np.array(context.replica_limits.pool_sizes, np.int64),
        sizings=_sizings(inputs, selection, services["most_copies"], float(cores.max())),
        representatives=representatives,
        near=racks.near,
        rack_of=racks.of_server,
        start=start,
        servers=servers,
        capacities=capacities,
        powers=powers[servers] + context.price[servers, None],
        cores=cores,
        room=room,
        stations=stations,
        switch_power=stations["members"] * stations["idle_power"] * is_switch,
        can_fill=can_fill,
        any_can_fill=bool(can_fill.any()),
        noticed_from=context.least_noticed_utilisation,
        max_utilisation=asked.network_utilisation,
        has_bursts=problem.services.has_bursts,
        has_tails=problem.services.needs_tails or asked.network_utilisation < np.inf,
        scenarios=scenarios,
        unit=selection.unit,
    )


def _count_mean_packets(problem: Problem, stations: Records) -> Floats:
    """Convert the rates in bits, and return each service's bulk. Loads are then exact, and waits nearly so."""
    bits = packet_bits(problem.services, problem.network).clip(min=1)
    mean = np.average(bits, weights=problem.services.chains.services["rate"])
    stations["rate"][stations["in_bits"] > 0] /= mean
    return bits / mean


def _share_representatives(context: Context, stations: Records, representatives: Ints) -> Flags:
    """A representative and its links stand for many, of unknown load. Returns those, and makes them seem busy."""
    folded, is_shared = context.folded, np.zeros(len(stations), bool)
    is_shared[representatives] = np.bincount(context.rack, context.usable)[context.rack[representatives]] > 1
    if len(wire := folded.wires.of_folded_arc):
        at_representative = is_shared[arc_sources(folded.graph)] | is_shared[folded.graph.target]
        is_shared[len(folded.nodes) + wire[at_representative & (wire != PLAIN)]] = True
    stations["rate"][is_shared] *= 1 - 0.3  # about as busy as a full server
    return is_shared


def _racks_in(context: Context, racks: Grouping, zones: Zones) -> Flags:
    """(VNFs, racks): whether a VNF's zone has as much of each resource on some server there as one replica needs."""
    capacities = context.problem.capacities
    largest = np.full((len(zones.allowed), len(racks.rack_switch), capacities.shape[1]), -1)
    zone, server = np.nonzero(zones.allowed)
    np.maximum.at(largest, (zone, racks.of_server[server]), capacities[server])
    return np.all(largest[zones.of_vnf] >= context.problem.sizes[:, None], axis=2)


def _sections(context: Context, racks: Grouping, room: Floats) -> tuple[Records, Flags]:
    """Cut each chain into as few sections as have racks that can hold one replica of each of their VNFs."""
    services = context.problem.services
    sizes, eligible = services.requirements.sizes, _racks_in(context, racks, context.zones)
    vnfs = np.zeros(len(sizes), VNF)
    vnfs["most"], vnfs["pool"] = context.most_replicas, context.pool
    for (_, first, length), kinds in zip(services.chains.services.tolist(), context.failure_kinds, strict=True):
        racks_needed, chain_stop = 2 if kinds else 1, first + length
        while first < chain_stop:
            together = np.cumsum(sizes[first:chain_stop], axis=0)[:, None] * context.scale
            hold = np.logical_and.accumulate(eligible[first:chain_stop]) & (together <= room + ROUNDING).all(axis=2)
            stop = first + max(np.count_nonzero(hold.sum(axis=1) >= racks_needed), 1)
            if stop > first + 1:
                eligible[first:stop] = hold[stop - first - 1]
            vnfs["section_first"][first:stop], vnfs["section_stop"][first:stop] = first, stop
            first = stop
    return vnfs, eligible


def _service_records(inputs: SearchInputs, eligible: Flags, slowest: float) -> Records:
    context, problem = inputs.context, inputs.context.problem
    entries, limits = problem.services.chains.services, problem.services.requirements
    services = np.zeros(len(entries), SERVICE)
    for field in ("rate", "first", "length"):
        services[field] = entries[field]
    services["ingress"], services["egress"], services["ends_row"] = (
        *problem.ends.of_service.T,
        context.nearness.first_row,
    )
    chains = problem.services.chains
    services["packets_ahead"], services["slowest"] = (
        chains.bursts - 1,
        np.minimum.reduceat(chains.vnfs["rate"], entries["first"]),
    )
    services["limits"], services["has_spread"] = limits_of(limits), context.has_spread
    services["independent"] = chains.independent
    services["survives"], services["alone"] = context.failure_kinds > 0, context.tenant != SHARED

    # More copies than its widest VNF has replicas help a service only to share its traffic among more links.
    widest = np.maximum.reduceat(inputs.minimum.working, entries["first"])
    racks = np.maximum.reduceat(eligible.sum(axis=1), entries["first"])
    easy = 0.25 * min(limits.network_utilisation, 1)  # a copy that loads a queue by less is not worth splitting
    fair_share = np.ceil(racks * entries["rate"] / entries["rate"].sum())
    services["most_to_ease_links"] = np.ceil(entries["rate"] / (easy * slowest))
    useful = np.maximum(widest, np.minimum(fair_share, services["most_to_ease_links"])).clip(max=racks + 1) + 1
    allowed = np.minimum.reduceat(context.most_replicas, entries["first"])
    services["most_copies"] = np.minimum(useful, allowed).clip(min=1 + services["survives"])
    return services


def _sizings(inputs: SearchInputs, selection: Selection, most_copies: Ints, cores: float) -> Sizings:
    context = inputs.context
    value = context.problem.sizes @ selection.prices + TUNING.least_replica_cost * selection.unit
    scarce, pool_sizes = np.zeros(len(value), bool), np.array(context.replica_limits.pool_sizes)
    if (context.pool != NO_POOL).any():
        wanted = first_counts(inputs, selection).replicas
        # The VNFs of a pool with little room are dear, so that the others grow in their place.
        scarce = np.isin(context.pool, np.flatnonzero(context.room_in_pools(wanted) < 0.1 * pool_sizes))
    return make_sizings(
        inputs, chains_for_sizing(inputs, selection), np.where(scarce, 10 * value, value), value, most_copies, cores
    )
