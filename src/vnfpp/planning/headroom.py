"""How near each service is to its limits by the search's estimates: after its worst failure, and as its rate grows."""

import numpy as np

from vnfpp.models.catalogue import ACCURATE
from vnfpp.models.chain import follow_replicas
from vnfpp.models.incremental import COMMITTED, NOW
from vnfpp.models.objectives import mean_bits, station_queue
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.delta_cost import lift_service, revert
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.local_search.state import SearchState, occupy
from vnfpp.planning.resilience.failure_estimate import estimate_failures
from vnfpp.planning.violation import violation
from vnfpp.runtime.arrays import Floats, Records, record
from vnfpp.runtime.jit import inline, kernel

MOST_GROWTH = 1000.0
_BISECTIONS = 16  # of the factor's logarithm, which gives it to four digits
_FIGURES = record(latency=np.float64, loss=np.float64, growth=np.float64)


def headroom(solution: Solution) -> Floats:
    """The factor by which each service's rate can grow, while the others' stay, before it misses one of its limits."""
    return _measure(solution, _BISECTIONS)["growth"]


def estimated_worst(solution: Solution) -> tuple[Floats, Floats]:
    """The latency and loss that the search expects each service to have after its worst failure, with no allowance."""
    figures = _measure(solution, 0)
    return figures["latency"], figures["loss"]


def _measure(solution: Solution, bisections: int) -> Records:
    solution.state.services["delay_price"] = 1.0  # so that the running sums count visits
    solution.refresh()
    figures = np.empty(len(solution.services), _FIGURES)
    _fill(solution.work, solution.state, bisections, figures)
    return figures


@kernel
def _fill(work: Workspace, state: SearchState, bisections: int, figures: Records) -> None:
    for service, entry in enumerate(work.chains.services):
        own, worst = state.services[COMMITTED, service], estimate_failures(work, state, service, entry.rate)
        figures[service].latency, figures[service].loss = worst.delay + own.network_delay, worst.loss + own.network_loss
        # Its traffic leaves the sums, so that their two states differ by just that, while its replicas stay.
        lift_service(work, state, service)
        for slot in state.lists.changed[: state.totals[NOW].changed]:
            occupy(state, slot, state.slots[slot].origin, 1)
        low, high = 1.0, MOST_GROWTH
        for _ in range(bisections):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if _holds_at(work, state, service, middle) else (low, middle)
        figures[service].growth = low
        revert(work, state)


@inline
def _holds_at(work: Workspace, state: SearchState, service: int, factor: float) -> bool:
    entry, own, sums = work.chains.services[service], state.services[NOW, service], work.sums
    own.network_delay, own.network_loss = (
        state.services[COMMITTED, service].network_delay,
        state.services[COMMITTED, service].network_loss,
    )
    for node in sums.touched[: sums.totals[NOW].touched]:
        everyone, others = sums.stations[COMMITTED, node], sums.stations[NOW, node]
        visits = (everyone.visits - others.visits) / own.delay_price
        grown = others.load + factor * (everyone.load - others.load)
        packets = others.packets + factor * (everyone.packets - others.packets)
        bits_now = mean_bits(work.stations[node], everyone, 0.0)
        bits_grown = grown / packets if packets > 0 else bits_now
        for load, bits, sign in ((everyone.load, bits_now, -1.0), (grown, bits_grown, 1.0)):
            wait, lost, _, _ = station_queue(ACCURATE, work.stations[node], load, bits)
            own.network_delay += sign * visits * wait
            own.network_loss += sign * visits * lost
    rate = factor * entry.rate
    delay, loss = follow_replicas(work.chains, service, state.replicas.counts[entry.first :], rate)
    intact = violation(delay + own.network_delay, loss + own.network_loss, own.max_latency, own.max_loss)
    return intact + estimate_failures(work, state, service, rate).violation <= 0
