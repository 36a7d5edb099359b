"""Placing and lifting replicas, with the cost kept up to date by their differences.

Energy comes from the running sums, and is exact while the network loses nothing. A service's own wait in the network is
followed as its replicas move. What it does to the others is charged at their delay prices, until the next `refresh`.
"""

import numpy as np

from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.chain import follow_chain
from vnfpp.models.incremental import COMMITTED, NOW, apply_vnf, commit_if, update_score, visit_any
from vnfpp.models.legs import IN, OUT, legs_of_replica
from vnfpp.models.objectives import mean_bits, station_queue
from vnfpp.models.tails.bursts import Bursts, station_impairments
from vnfpp.models.tails.impairments import joined, store
from vnfpp.models.workspace import Workspace
from vnfpp.network.routes import whole_route
from vnfpp.planning.local_search.admission_gate import admits
from vnfpp.planning.local_search.spread import delay_spread
from vnfpp.planning.local_search.state import SearchState, occupy
from vnfpp.planning.resilience.failure_estimate import estimate_failures
from vnfpp.planning.tuning import TUNING
from vnfpp.planning.violation import measure, violation
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import wide
from vnfpp.runtime.jit import inline, subroutine, view


@inline
def place(work: Workspace, state: SearchState, slot: int, server: int) -> bool:
    """Put a replica that is on no server on this one, if the gate admits it."""
    admitted = admits(state, state.slots[slot].vnf, server)
    if admitted:
        _change(work, state, slot, server, 1)
    return admitted


@inline
def restore(work: Workspace, state: SearchState, slot: int, server: int) -> None:
    """`place`, to rebuild a placement that has passed the gate before."""
    _change(work, state, slot, server, 1)


@inline
def lift(work: Workspace, state: SearchState, slot: int) -> None:
    """Take a replica off its server."""
    _change(work, state, slot, state.replicas.server[slot], -1)


@subroutine
def lift_service(work: Workspace, state: SearchState, service: int) -> None:
    entry, replicas = work.chains.services[service], state.replicas
    for vnf in range(entry.first, entry.first + entry.length):
        for slot in range(replicas.first[vnf], replicas.first[vnf] + replicas.counts[vnf]):
            lift(work, state, slot)


@subroutine
def _change(work: Workspace, state: SearchState, slot: int, server: int, sign: int) -> None:
    own, totals = state.slots[slot], state.totals[NOW]
    if not own.changed:
        own.changed, own.origin = True, state.replicas.server[slot]
        state.lists.changed[totals.changed] = slot
        totals.changed += 1
    state.replicas.server[slot] = server  # its legs are found from where it is, whether it comes or goes
    apply_replica(work, state, slot, sign, True)
    occupy(state, slot, server, sign)


@view
def _touch_service(state: SearchState, service: int) -> np.record:
    own, totals = state.services[NOW, service], state.totals[NOW]
    if not own.touched:
        own.touched = True
        state.lists.touched[totals.touched] = service
        totals.touched += 1
    return own


@inline
def apply_replica(work: Workspace, state: SearchState, slot: int, sign: int, onward: bool) -> None:
    """Add the queue and legs of a replica that is on a server to the running sums, or take them out.

    A leg counts while both its ends are placed. Unless `onward`, those to the next VNF are left to its replicas.
    """
    vnf, replicas = wide(state.slots[slot].vnf), state.replicas
    service = state.vnfs[vnf].service
    entry = work.chains.services[service]
    _touch_service(state, service)
    apply_vnf(work, state.replicas.server[slot], vnf - entry.first, 0, state.vnfs[vnf].log_idle, 0.0, sign)
    legs, is_last = work.traffic.legs, vnf == entry.first + entry.length - 1
    for side in range(OUT + 1 if onward or is_last else OUT):
        sender = vnf - 1 if side == IN else vnf
        rate = entry.rate if sender < entry.first else state.vnfs[sender].departure
        for leg in legs[: legs_of_replica(work, replicas, service, vnf, slot - replicas.first[vnf], side, legs)]:
            _apply_leg(work, state, service, leg.origin, leg.target, rate, sign * leg.share, sign)
    state.status[0].steps += 1


@inline
def _apply_leg(
    work: Workspace, state: SearchState, service: int, a: int, b: int, rate: float, share: float, sign: int
) -> None:
    """A share of a service's packets from node a to node b. `share` carries the sign."""
    steps, own, bits = work.traffic.steps, state.services[NOW, service], work.packet_bits[service]
    for step in steps[: whole_route(work.router, a, b, steps)]:
        visits, station = share * step.share, work.stations[step.node]
        visit_any(work, step.node, rate * visits, bits, own.delay_price * visits, sign)
        # A queue that is left and entered again costs the same both times, unless its load has risen.
        before = work.sums.stations[COMMITTED, step.node]
        load = max(before.load, work.sums.stations[NOW, step.node].load) if sign > 0 else before.load
        add_visits(work, state, own.network, step.node, load, mean_bits(station, before, bits), visits)
        state.totals[NOW].switch_use += visits * state.switch_prices[step.node]
    state.status[0].steps += 1


@inline
def add_visits(
    work: Workspace, state: SearchState, sums: np.record, node: int, load: float, bits: float, visits: float
) -> None:
    """To a station at some load. Its bursts are taken to be as they were, and the visitor's to be typical of them."""
    station = work.stations[node]
    if work.tails.needed and load > state.status[0].noticed_from * station.rate * station.members:
        bursts = Bursts(state.bursts[node, 0], state.bursts[node, 1], state.bursts[node, 2])
        store(
            sums, joined(sums, station_impairments(station, load, bits, bursts, bursts, 0.0, work.tails.limit), visits)
        )
    else:
        wait, lost, _, _ = station_queue(ACCURATE, station, load, bits)
        sums.wait += visits * wait
        sums.loss += visits * lost


@subroutine
def score_vnfs(work: Workspace, state: SearchState, service: int) -> None:
    """Work out a service's VNFs from their numbers of replicas. None of those may be in the running sums."""
    entry, own = work.chains.services[service], _touch_service(state, service)
    counts, stages = state.replicas.counts[entry.first :], state.vnfs[entry.first :]
    store(own.vnfs, follow_chain(ACCURATE, work.chains, service, entry.rate, counts, stages))


@inline
def service_violation(work: Workspace, state: SearchState, service: int) -> float:
    own = state.services[NOW, service]
    sums = joined(own.vnfs, own.network, 1.0)
    total = violation(measure(sums, own.limits, own.spread), sums.overload, own.limits)
    if own.failure_kinds:
        total += estimate_failures(work, state, service, work.chains.services[service].rate).violation
    return total + TUNING.least_violation if total > 0 else 0.0


@subroutine
def cost(work: Workspace, state: SearchState) -> float:
    """The energy, with a price on all that is wrong and on what leads away from lower energy."""
    update_score(work, 0)
    sums, totals, prices = work.sums.totals[NOW], state.totals[NOW], state.penalties[0]
    for service in state.lists.touched[: totals.touched]:
        own = state.services[NOW, service]
        if own.has_spread:
            own.spread -= own.delay_spread
            own.delay_spread = delay_spread(work, state, service)
            own.spread += own.delay_spread
        now = service_violation(work, state, service)
        totals.penalty += own.violation_price * (now - own.violation)
        own.violation = now
    state.status[0].steps += 2
    # The sums' delay and loss are weighted by the services' delay prices.
    faults = totals.penalty + sums.delay + prices.loss * sums.loss + prices.overfill * totals.overfill
    guides = prices.unfilled * totals.unfilled + prices.switch_use * totals.switch_use + replicas_price(state)
    return sums.energy + totals.purchases + faults + guides + prices.start * totals.starts


@inline
def replicas_price(state: SearchState) -> float:
    return state.penalties[0].least_saving * (state.totals[NOW].replicas + state.totals[NOW].starts)


@inline
def keep_if_below(work: Workspace, state: SearchState, ceiling: float) -> bool:
    """Commit the trial if its cost is at or below a ceiling, within the starts that are allowed. Otherwise revert."""
    status, value = state.status[0], cost(work, state)
    starts_allowed = max(status.max_starts, state.totals[COMMITTED].starts)
    keep = value <= ceiling and state.totals[NOW].starts <= starts_allowed
    _end_trial(work, state, keep)
    if keep:
        status.cost = value
    return keep


@inline
def commit(work: Workspace, state: SearchState) -> None:
    """Keep the trial whatever it costs."""
    state.status[0].cost = cost(work, state)
    _end_trial(work, state, True)


@inline
def revert(work: Workspace, state: SearchState) -> None:
    _end_trial(work, state, False)


@subroutine
def _end_trial(work: Workspace, state: SearchState, keep: bool) -> None:
    totals = state.totals[NOW]
    changed, touched = state.lists.changed[: totals.changed], state.lists.touched[: totals.touched]
    if not keep:
        for slot in changed:
            if state.replicas.server[slot] != UNPLACED:
                occupy(state, slot, state.replicas.server[slot], -1)
        for slot in changed:
            if state.slots[slot].origin != UNPLACED:
                occupy(state, slot, state.slots[slot].origin, 1)
    for slot in changed:
        state.slots[slot].changed = False
    source, target = (NOW, COMMITTED) if keep else (COMMITTED, NOW)
    for service in touched:
        state.services[NOW, service].touched = False
        state.services[target, service] = state.services[source, service]
    totals.touched = totals.changed = 0
    state.totals[target] = state.totals[source]
    commit_if(work.sums, keep)
