"""The exact score of a search state. It corrects the estimates, adapts the prices, and notes the best so far."""

from typing import Any, NamedTuple

import numpy as np

from vnfpp.models.incremental import COMMITTED, NOW, clear
from vnfpp.models.objectives import VIOLATION
from vnfpp.models.tails.bursts import Bursts
from vnfpp.models.tails.follow import follow_tails
from vnfpp.models.tails.impairments import UNIMPAIRED, joined, latency_p99, mean_latency, store
from vnfpp.models.traffic import Copies, follow_traffic
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.congestion import exact_congestion
from vnfpp.planning.local_search.delta_cost import apply_replica, commit, replicas_price, service_violation
from vnfpp.planning.local_search.spread import delay_spread
from vnfpp.planning.local_search.state import SearchState
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.mapping import UNPLACED
from vnfpp.runtime.arrays import Ints, Records, record
from vnfpp.runtime.jit import copy, inline, subroutine

RANK = record(fault=np.float64, starts=np.int64, energy=np.float64)


class Best(NamedTuple):
    """The best that a search state has been at any refresh."""

    rank: Records
    counts: Ints
    server: Ints


@subroutine
def refresh(work: Workspace, state: SearchState, copies: Copies, best: Best, adapt: bool) -> None:
    """The state must have no gaps. If `adapt`, the services that miss a limit become dearer."""
    status, totals = state.status[0], state.totals[NOW]
    score = follow_traffic(work, copies, 0)
    fault = score[VIOLATION] + (totals.overfill if totals.overfull else 0.0)
    for room in state.room_in_pools:
        fault += max(-room, 0)
    if work.tails.needed:
        follow_tails(work, state.replicas)
        _note_bursts(work, state)
        status.steps += 4 * totals.replicas
    congestion, prices = exact_congestion(work, state), state.penalties[0]
    fault += congestion
    if adapt and congestion:
        prices.congestion = min(TUNING.price_growth * prices.congestion, 1e7 * prices.unit)
    status.violated = 0
    for service, exact in enumerate(work.traffic.services):
        own, latency = state.services[NOW, service], exact.delay + exact.waited
        own.network.wait, own.network.loss = latency - own.vnfs.wait, exact.loss - own.vnfs.loss
        if work.tails.needed:
            latency = _correct_by_tails(work, state, service)
        own.violation = service_violation(work, state, service)
        if own.violation > 0:
            state.lists.violated[status.violated] = service
            status.violated += 1
            fault += own.violation
        if adapt:
            _adapt_prices(own, latency, state.penalties[0].unit)
    _note_if_best(state, best, fault, score[2] + totals.purchases + replicas_price(state))
    _price_switches(work, state)
    _rebuild_sums(work, state)


@inline
def _correct_by_tails(work: Workspace, state: SearchState, service: int) -> float:
    """Make a service's estimates exact, and return its mean latency."""
    own, exact = state.services[NOW, service], work.tails.services[service]
    store(own.network, joined(exact.average, own.vnfs, -1.0))
    own.network.loss = exact.loss - own.vnfs.loss
    own.network.wait += exact.latency - mean_latency(exact.average)
    if own.limits.latency_p99 < np.inf:
        own.spread = exact.latency_p99 - latency_p99(joined(own.vnfs, own.network, 1.0))
        own.network_tail = exact.latency_p99 - latency_p99(joined(UNIMPAIRED, own.vnfs, 1.0))
    if own.has_spread:
        own.delay_spread = delay_spread(work, state, service)
    return exact.latency


@inline
def _note_bursts(work: Workspace, state: SearchState) -> None:
    """A station that is not in use is taken to get the mean bursts of those that are."""
    packets_ahead = largest = speed = 0.0
    used = 0
    for tally in work.tails.stations:
        packets_ahead, largest, speed = (
            packets_ahead + tally.packets_ahead,
            largest + tally.largest,
            speed + tally.speed,
        )
        used += tally.packets > 0
    typical = Bursts(packets_ahead / max(used, 1), largest / max(used, 1), speed / max(used, 1))
    for node, tally in enumerate(work.tails.stations):
        for k, value in enumerate(
            Bursts(tally.packets_ahead, tally.largest, tally.speed) if tally.packets > 0 else typical
        ):
            state.bursts[node, k] = value


@inline
def _adapt_prices(service: Any, latency: float, unit: float) -> None:
    if service.violation == 0:
        service.delay_price *= 0.9  # slowly, so that the congestion does not come straight back
        return
    service.violation_price = min(TUNING.price_growth * service.violation_price, 1e7 * unit)
    if latency > 0:
        raised = TUNING.price_growth * service.delay_price + unit / latency
        service.delay_price = min(raised, service.violation_price / latency)  # the slope of its violation
    else:
        service.delay_price = 0.0


@inline
def _note_if_best(state: SearchState, best: Best, fault: float, energy: float) -> None:
    rank, starts = best.rank[0], state.totals[NOW].starts
    fault += max(starts - state.status[0].max_starts, 0)
    ranked_starts = starts if state.status[0].ranks_starts else 0
    if (fault, ranked_starts, energy) < (rank.fault, rank.starts, rank.energy):
        rank.fault, rank.starts, rank.energy = fault, ranked_starts, energy
        copy(best.counts, state.replicas.counts)
        copy(best.server, state.replicas.server)


@inline
def _price_switches(work: Workspace, state: SearchState) -> None:
    """Share each switch's idle power among its users."""
    for node in range(len(state.servers), len(state.switch_prices)):
        station, visits = work.stations[node], work.traffic.flows[node].visits
        state.switch_prices[node] = station.members * station.idle_power / (visits + 1) if visits > 0 else 0.0


@inline
def _rebuild_sums(work: Workspace, state: SearchState) -> None:
    """They are weighted by the delay prices, which may have changed."""
    totals = state.totals[NOW]
    copy(state.services[COMMITTED], state.services[NOW])
    clear(work.sums, True)
    state.totals[COMMITTED].congestion = 0.0
    for slot, server in enumerate(state.replicas.server):
        if server != UNPLACED:
            apply_replica(work, state, slot, 1, False)
    copy(state.services[NOW], state.services[COMMITTED])  # the exact waits stand
    totals.touched, totals.penalty, totals.switch_use = 0, 0.0, 0.0
    for own in state.services[NOW]:
        totals.penalty += own.violation_price * own.violation
    state.status[0].steps += totals.replicas
    commit(work, state)
