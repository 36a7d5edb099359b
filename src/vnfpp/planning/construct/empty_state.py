"""A search state with no replica placed yet, and the prices at which a search begins."""

import numpy as np

from vnfpp.models.incremental import NOW
from vnfpp.models.measures import limits_of
from vnfpp.models.tails.bursts import Bursts
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.context import Context
from vnfpp.planning.local_search.rule_hooks import make_occupancies
from vnfpp.planning.local_search.state import (
    NONE,
    PENALTIES,
    SERVER,
    SERVICE,
    SLOT,
    STATUS,
    TOTALS,
    VNF,
    Lists,
    Racks,
    SearchState,
)
from vnfpp.planning.resilience.ceilings import links_into_servers
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Ints, Records, offsets

_UNLIMITED_STARTS = 2**62


def count_slots(context: Context, counts: Ints) -> Ints:
    """With some to grow into."""
    spare = 3 + counts // 8  # each costs time at every refresh
    return np.maximum(counts, np.minimum(context.most_replicas, counts + spare))


def empty_state(inputs: SearchInputs, selection: Selection, replicas: Replicas, slots_per_vnf: Ints) -> SearchState:
    context, problem = inputs.context, inputs.context.problem
    slots = np.zeros(slots_per_vnf.sum(), SLOT)
    slots["vnf"] = np.repeat(np.arange(len(slots_per_vnf)), slots_per_vnf)
    servers = _server_records(context, selection, bool((replicas.server == UNPLACED).all()))
    services = _service_records(inputs, selection.unit)
    best_first = np.lexsort((selection.cost, ~selection.selected, context.rack))
    status = np.zeros(1, STATUS)
    status["max_starts"] = _UNLIMITED_STARTS if inputs.max_starts is None else min(inputs.max_starts, _UNLIMITED_STARTS)
    status["noticed_from"] = context.least_noticed_utilisation
    status["ranks_starts"] = inputs.wants_fewest_starts
    # With one more entry, it is never empty, which would mean that starts are not counted.
    running = np.append(inputs.running.server, np.int32(0)) if inputs.running else np.zeros(0, np.int32)

    stations = len(context.folded.nodes) + len(context.folded.wires.links)

    def list_of(items: int) -> Ints:
        return np.zeros(items, np.int32)

    return SearchState(
        replicas=Replicas(offsets(slots_per_vnf)[:-1], replicas.counts.copy(), np.full(len(slots), UNPLACED, np.int32)),
        slots=slots,
        vnfs=_vnf_records(inputs, selection, slots_per_vnf),
        sizes=problem.sizes,
        servers=servers,
        capacities=problem.capacities,
        free=problem.capacities.copy(),
        scale=context.scale,
        allowed=context.zones.allowed,
        room_in_pools=context.room_in_pools(replicas.counts),
        occupancies=make_occupancies(problem),
        running=running,
        racks=Racks(offsets(np.bincount(context.rack)), best_first, context.nearness.racks),
        exposure=context.exposure.with_own_scratch(),
        services=services,
        totals=np.zeros(2, TOTALS),
        penalties=_first_penalties(inputs, selection.unit, services["violation_price"][NOW, 0]),
        status=status,
        ceilings=inputs.ceilings,
        switch_prices=np.zeros(stations),
        bursts=np.zeros((stations, len(Bursts._fields))),
        lists=Lists(
            touched=list_of(len(problem.services)),
            changed=list_of(len(slots)),
            active=list_of(len(servers)),
            violated=list_of(len(problem.services)),
            congesting=list_of(len(slots)),
            chosen=list_of(len(slots)),
            latest=np.zeros(len(slots)),
            reached_at=np.zeros(stations),
        ),
    )


def _vnf_records(inputs: SearchInputs, selection: Selection, slots_per_vnf: Ints) -> Records:
    context, services = inputs.context, inputs.context.problem.services
    vnfs = np.zeros(len(services.owner), VNF)
    vnfs["service"], vnfs["zone"], vnfs["pool"] = services.owner, context.zones.of_vnf, context.pool
    vnfs["fewest"], vnfs["most"] = context.fewest_replicas, np.minimum(slots_per_vnf, context.most_replicas)
    vnfs["value"] = services.requirements.sizes @ selection.prices + ROUNDING * selection.unit  # never 0
    if running := inputs.running:
        vnfs["running_first"], vnfs["running_stop"] = running.first, running.first + running.counts
    return vnfs


def _server_records(context: Context, selection: Selection, nothing_placed: bool) -> Records:
    servers = np.zeros(context.network.servers, SERVER)
    servers["rack"], servers["owned"] = context.rack, context.usable
    servers["cordoned"], servers["price"] = context.problem.cordoned, context.price
    servers["link"] = NONE
    if len(context.most_loads):
        server, link = links_into_servers(context.folded)
        servers["link"][server], servers["link_share"] = (
            link,
            1 / np.diff(context.folded.graph.start)[: len(servers)].clip(min=1),
        )
    servers["selected"] = selection.selected & nothing_placed
    servers["power"], servers["value"] = selection.power, context.problem.capacities @ selection.prices
    return servers


def _service_records(inputs: SearchInputs, unit: float) -> Records:
    context, limits = inputs.context, inputs.context.problem.services.requirements
    services = np.zeros((2, len(limits.max_latency)), SERVICE)
    # Just inside the limits, so that no other order of adding up can cross one.
    services["limits"], services["allowance"] = limits_of(limits, 1 - ROUNDING), inputs.allowances
    services["has_spread"] = context.has_spread
    services["violation_price"] = TUNING.violation_price * unit
    if inputs.wants_fewest_starts:
        services["violation_price"] *= 4 * TUNING.start_price_fewest  # a limit comes before a start
    services["failure_kinds"], services["ends_row"] = context.failure_kinds, context.nearness.first_row
    services["owned"] = True
    return services


def _first_penalties(inputs: SearchInputs, unit: float, violation_price: float) -> Records:
    penalties = np.zeros(1, PENALTIES)
    penalties["unit"] = unit
    penalties["overfill"] = 0.4 * violation_price  # overfill is the easier to work off
    penalties["congestion"] = violation_price
    # A lost packet counts for a hundred service times of a typical VNF.
    penalties["loss"] = 100 * np.median(1 / inputs.context.problem.services.chains.vnfs["rate"])
    penalties["least_saving"] = max(inputs.context.least_saving, 1e-7 * unit)  # even where servers draw nothing
    penalties["start"] = unit * TUNING.start_price_fewest * inputs.wants_fewest_starts
    return penalties
