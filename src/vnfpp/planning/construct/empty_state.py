"""A search state with no replica placed yet, and the prices at which a search begins."""

import numpy as np

from vnfpp.models.incremental import NOW
from vnfpp.models.tails.bursts import Bursts
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.instance import Instance
from vnfpp.planning.local_search.rule_hooks import make_occupancies
from vnfpp.planning.local_search.state import (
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
from vnfpp.planning.setup import Setup
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.planning.violation import limits_of
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import Replicas
from vnfpp.runtime.arrays import Ints, Records, offsets

_UNLIMITED_STARTS = 2**62


def count_slots(instance: Instance, counts: Ints) -> Ints:
    """With some to grow into."""
    few = counts.sum() < TUNING.few_replicas
    spare = counts // TUNING.spare_slots_divisor + (TUNING.spare_slots_few if few else TUNING.spare_slots)
    return np.maximum(counts, np.minimum(instance.most_replicas, counts + spare))


def empty_state(setup: Setup, selection: Selection, replicas: Replicas, slots_per_vnf: Ints) -> SearchState:
    instance, problem = setup.instance, setup.instance.problem
    slots = np.zeros(slots_per_vnf.sum(), SLOT)
    slots["vnf"] = np.repeat(np.arange(len(slots_per_vnf)), slots_per_vnf)
    servers = _server_records(instance, selection, bool((replicas.server == UNPLACED).all()))
    services = _service_records(setup, selection.unit)
    best_first = np.lexsort((selection.cost, ~selection.selected, instance.rack))
    status = np.zeros(1, STATUS)
    status["max_starts"] = _UNLIMITED_STARTS if setup.max_starts is None else min(setup.max_starts, _UNLIMITED_STARTS)
    status["noticed_from"] = instance.least_noticed_utilisation
    status["ranks_starts"] = setup.wants_fewest_starts
    # With one more entry, it is never empty, which would mean that starts are not counted.
    running = np.append(setup.running.server, np.int32(0)) if setup.running else np.zeros(0, np.int32)

    stations = len(instance.folded.nodes) + len(instance.folded.wires.links)

    def list_of(items: int) -> Ints:
        return np.zeros(items, np.int32)

    return SearchState(
        replicas=Replicas(offsets(slots_per_vnf)[:-1], replicas.counts.copy(), np.full(len(slots), UNPLACED, np.int32)),
        slots=slots,
        vnfs=_vnf_records(setup, selection, slots_per_vnf),
        sizes=problem.services.requirements.sizes,
        servers=servers,
        capacities=problem.capacities,
        free=problem.capacities.copy(),
        scale=instance.scale,
        allowed=instance.zones.allowed,
        room_in_pools=instance.room_in_pools(replicas.counts),
        occupancies=make_occupancies(problem),
        running=running,
        racks=Racks(offsets(np.bincount(instance.rack)), best_first, instance.nearness.racks),
        exposure=instance.exposure.with_own_scratch(),
        services=services,
        totals=np.zeros(2, TOTALS),
        penalties=_first_penalties(setup, selection.unit, services["violation_price"][NOW, 0]),
        status=status,
        switch_prices=np.zeros(stations),
        bursts=np.zeros((stations, len(Bursts._fields))),
        lists=Lists(
            touched=list_of(len(problem.services)),
            changed=list_of(len(slots)),
            active=list_of(len(servers)),
            violated=list_of(len(problem.services)),
            chosen=list_of(len(slots)),
            latest=np.zeros(len(slots)),
            reached_at=np.zeros(stations),
        ),
    )


def _vnf_records(setup: Setup, selection: Selection, slots_per_vnf: Ints) -> Records:
    instance, services = setup.instance, setup.instance.problem.services
    vnfs = np.zeros(len(services.owner), VNF)
    vnfs["service"], vnfs["zone"], vnfs["pool"] = services.owner, instance.zones.of_vnf, instance.pool
    vnfs["fewest"], vnfs["most"] = instance.fewest_replicas, np.minimum(slots_per_vnf, instance.most_replicas)
    vnfs["value"] = services.requirements.sizes @ selection.prices + ROUNDING * selection.unit  # never 0
    if running := setup.running:
        vnfs["running_first"], vnfs["running_stop"] = running.first, running.first + running.counts
    return vnfs


def _server_records(instance: Instance, selection: Selection, nothing_placed: bool) -> Records:
    servers = np.zeros(instance.network.servers, SERVER)
    servers["rack"], servers["owned"] = instance.rack, instance.usable
    servers["cordoned"], servers["price"] = instance.cordoned, instance.price
    servers["selected"] = selection.selected & nothing_placed
    servers["power"], servers["value"] = selection.power, instance.problem.capacities @ selection.prices
    return servers


def _service_records(setup: Setup, unit: float) -> Records:
    instance, limits = setup.instance, setup.instance.problem.services.requirements
    services = np.zeros((2, len(limits.max_latency)), SERVICE)
    # Just inside the limits, so that no other order of adding up can cross one.
    services["limits"], services["allowance"] = limits_of(limits, 1 - ROUNDING), setup.allowances
    services["has_spread"] = instance.has_spread
    services["violation_price"] = TUNING.violation_price * unit
    if setup.wants_fewest_starts:
        services["violation_price"] *= TUNING.violation_over_start * TUNING.start_price_fewest
    services["failure_kinds"], services["ends_row"] = instance.failure_kinds, instance.nearness.first_row
    services["owned"] = True
    return services


def _first_penalties(setup: Setup, unit: float, violation_price: float) -> Records:
    penalties = np.zeros(1, PENALTIES)
    penalties["unit"] = unit
    penalties["overfill"] = TUNING.overfill_price_share * violation_price
    penalties["loss"] = TUNING.loss_as_wait * np.median(1 / setup.instance.problem.services.chains.vnfs["rate"])
    penalties["least_saving"] = max(setup.instance.least_saving, TUNING.replica_price * unit)
    penalties["start"] = unit * TUNING.start_price_fewest * setup.wants_fewest_starts
    return penalties
