"""How near each service is to its limits by the search's estimates: after its worst failure, and as its rate grows."""

import numpy as np

from vnfpp.models.chain import follow_replicas
from vnfpp.models.incremental import COMMITTED, NOW
from vnfpp.models.objectives import mean_bits
from vnfpp.models.tails.impairments import joined, store
from vnfpp.models.workspace import Workspace
from vnfpp.planning.local_search.delta_cost import add_visits, lift_service, revert
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.local_search.state import SearchState, occupy
from vnfpp.planning.resilience.failure_estimate import estimate_failures
from vnfpp.planning.violation import MEASURES, measure, violation
from vnfpp.runtime.arrays import Floats, Records, record
from vnfpp.runtime.jit import inline, kernel

MOST_GROWTH = 1000.0
_BISECTIONS = 16  # of the factor's logarithm, which gives it to four digits
_FIGURES = record(worst=MEASURES, growth=np.float64)


def headroom(solution: Solution) -> Floats:
    """The factor by which each service's rate can grow, while the others' stay, before it misses one of its limits."""
    return _measure(solution, _BISECTIONS)["growth"]


def estimated_worst(solution: Solution) -> Records:
    """The `Measures` that the search expects each service to have after its worst failure, with no allowance."""
    return _measure(solution, 0)["worst"]


def _measure(solution: Solution, bisections: int) -> Records:
    solution.state.services["delay_price"] = 1.0  # so that the running sums count visits
    solution.refresh()
    figures = np.empty(len(solution.services), _FIGURES)
    _fill(solution.work, solution.state, bisections, figures)
    return figures


@kernel
def _fill(work: Workspace, state: SearchState, bisections: int, figures: Records) -> None:
    for service, entry in enumerate(work.chains.services):
        worst = figures[service].worst
        worst.latency, worst.latency_p99, worst.loss = estimate_failures(work, state, service, entry.rate).worst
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
    store(own.network, state.services[COMMITTED, service].network)
    for node in sums.touched[: sums.totals[NOW].touched]:
        everyone, others = sums.stations[COMMITTED, node], sums.stations[NOW, node]
        visits = (everyone.visits - others.visits) / own.delay_price
        grown = others.load + factor * (everyone.load - others.load)
        packets = others.packets + factor * (everyone.packets - others.packets)
        bits_now = mean_bits(work.stations[node], everyone, 0.0)
        bits_grown = grown / packets if packets > 0 else bits_now
        for load, bits, sign in ((everyone.load, bits_now, -1.0), (grown, bits_grown, 1.0)):
            add_visits(work, state, own.network, node, load, bits, sign * visits)
    rate = factor * entry.rate
    met = joined(follow_replicas(work.chains, service, state.replicas.counts[entry.first :], rate), own.network, 1.0)
    intact = violation(measure(met, own.limits, own.spread), met.overload, own.limits)
    return intact + estimate_failures(work, state, service, rate).violation <= 0
