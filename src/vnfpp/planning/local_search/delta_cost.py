"""Placing and lifting replicas, with the cost kept up to date by their differences.

Energy comes from the running sums, and is exact while the network loses nothing. A service's own wait in the network is
followed as its replicas move. What it does to the others is charged at their delay prices, until the next `refresh`.
"""

import numpy as np

from vnfpp.limits import UTILISATION_TOLERANCE
from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.chain import follow_chain, follow_replicas
from vnfpp.models.incremental import COMMITTED, NOW, apply_vnf, commit_if, update_score, visit_any
from vnfpp.models.legs import IN, OUT, hosts_of, legs_of_replica, note_speeds, steps_of
from vnfpp.models.measures import measure
from vnfpp.models.mesh import legs_of_one
from vnfpp.models.objectives import mean_bits, station_queue
from vnfpp.models.replica import part_in_power
from vnfpp.models.tails.bursts import Bursts, station_impairments
from vnfpp.models.tails.impairments import joined, store
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.admission_gate import admits
from vnfpp.planning.local_search.congestion import update_congestion
from vnfpp.planning.local_search.spread import delay_spread
from vnfpp.planning.local_search.state import SearchState, occupy
from vnfpp.planning.resilience.failure_estimate import estimate_failures
from vnfpp.planning.tuning import TUNING
from vnfpp.planning.violation import violation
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
    server, last = replicas.server[slot], entry.first + entry.length - 1
    apply_vnf(work, server, vnf - entry.first, 0, _activity(work, state, vnf, server), 0.0, sign)
    for side in (IN, OUT):
        sender, neighbour = (vnf - 1, vnf - 1) if side == IN else (vnf, vnf + 1)
        rate = entry.rate if sender < entry.first else state.vnfs[sender].departure
        is_inner, paired = entry.first <= neighbour <= last, side == IN or onward
        if is_inner and work.chains.independent[service] and replicas.counts[vnf] * replicas.counts[neighbour] > 2:
            count = legs_of_one(work, server, replicas.counts[vnf], side, hosts_of(replicas, neighbour), paired)
            state.status[0].steps += replicas.counts[neighbour] // TUNING.sums_per_step
        elif paired or not is_inner:
            count = legs_of_replica(work, replicas, service, vnf, slot - replicas.first[vnf], side, work.traffic.legs)
        else:
            count = 0
        for leg in work.traffic.legs[:count]:
            _apply_leg(work, state, service, leg, rate, sign)
    state.status[0].steps += 1


@inline
def _activity(work: Workspace, state: SearchState, vnf: int, server: int) -> float:
    """A replica's `part_in_power`. It is taken to be busy for as much longer as its server is slower."""
    own, cores = state.vnfs[vnf], work.stations[server].cores
    if not cores and work.speeds[server] == work.top_speed:
        return own.log_idle
    return part_in_power(work.chains, vnf, max(1 - (1 - own.idle) * work.top_speed / work.speeds[server], 0.0), cores)


@inline
def _apply_leg(work: Workspace, state: SearchState, service: int, leg: np.record, rate: float, sign: int) -> None:
    own, bits, share = state.services[NOW, service], work.packet_bits[service], sign * leg.share
    for step in steps_of(work, leg):
        visits, station = share * step.share, work.stations[step.node]
        earlier = work.sums.stations[NOW, step.node].load
        visit_any(work, step.node, rate * visits, bits, own.delay_price * visits, sign * leg.users)
        # A queue that is left and entered again costs the same both times, unless its load has risen.
        before = work.sums.stations[COMMITTED, step.node]
        load = max(before.load, earlier, work.sums.stations[NOW, step.node].load) if sign > 0 else before.load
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
        store(sums, joined(sums, station_impairments(station, load, bits, bursts, bursts, 0.0), visits))
    else:
        wait, lost, _, _ = station_queue(ACCURATE, station, load, bits)
        sums.wait += visits * wait
        sums.loss += visits * lost


@subroutine
def score_vnfs(work: Workspace, state: SearchState, service: int) -> None:
    """Work out a service's VNFs from their numbers of replicas, on the fastest servers.

    None of those replicas may be in the running sums.
    """
    entry, own = work.chains.services[service], _touch_service(state, service)
    counts, stages = state.replicas.counts[entry.first :], state.vnfs[entry.first :]
    for speeds in work.traffic.speeds[: entry.length]:
        speeds.slowest, speeds.share = work.top_speed, 1.0
    store(own.vnfs, follow_chain(ACCURATE, work.chains, service, entry.rate, counts, work.traffic.speeds, stages))
    for j in range(entry.length):
        vnf, stages[j].idle = entry.first + j, np.exp(stages[j].log_idle)
        most = work.chains.vnfs[vnf].rate * work.chains.max_utilisation[vnf] * UTILISATION_TOLERANCE
        stages[j].least_speed = min(entry.rate / counts[j] / most, work.top_speed)


@inline
def service_violation(work: Workspace, state: SearchState, service: int) -> float:
    own, entry = state.services[NOW, service], work.chains.services[service]
    if work.speeds_differ:
        note_speeds(work, state.replicas, service)
        counts = state.replicas.counts[entry.first :]
        store(own.vnfs, follow_replicas(work.chains, service, counts, entry.rate, work.traffic.speeds))
        state.status[0].steps += 1
    sums = joined(own.vnfs, own.network, 1.0)
    total = violation(measure(sums, own.limits, own.spread), sums.overload, own.limits)
    if own.failure_kinds:
        total += estimate_failures(work, state, service).violation
    return total + TUNING.least_violation if total > 0 else 0.0


@subroutine
def cost(work: Workspace, state: SearchState) -> float:
    """The energy, with a price on all that is wrong and on what leads away from lower energy."""
    update_score(work, 0)
    update_congestion(work, state)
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
    faults += prices.congestion * totals.congestion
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
