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
from vnfpp.runtime.jit import inline, kernel, subroutine

MOST_GROWTH = 1000.0
_BISECTIONS = 16  # of the factor's logarithm, which gives it to four digits
_MOST_SHIFT = 2  # a failure is taken to double a service's load on a station, or to raise it as much as all load there
_FIGURES = record(worst=MEASURES, growth=np.float64)


def headroom(solution: Solution, peaks: Floats) -> Floats:
    """The factor by which each service's rate can grow, while the others' stay, before it misses one of its limits.

    `peaks` has each station's load in the failure that is worst for it.
    """
    return _measure(solution, peaks, _BISECTIONS)["growth"]


def estimated_worst(solution: Solution) -> Records:
    """The `Measures` that the search expects each service to have after its worst failure, with no allowance."""
    return _measure(solution, np.zeros(0), 0)["worst"]


def _measure(solution: Solution, peaks: Floats, bisections: int) -> Records:
    solution.state.services["delay_price"] = 1.0  # so that the running sums count visits
    solution.refresh()
    figures = np.empty(len(solution.services), _FIGURES)
    _fill(solution.work, solution.state, peaks, bisections, figures)
    return figures


@kernel
def _fill(work: Workspace, state: SearchState, peaks: Floats, bisections: int, figures: Records) -> None:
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
            low, high = (middle, high) if _holds_at(work, state, peaks, service, middle) else (low, middle)
        figures[service].growth = low
        revert(work, state)


@inline
def _holds_at(work: Workspace, state: SearchState, peaks: Floats, service: int, factor: float) -> bool:
    entry, own = work.chains.services[service], state.services[NOW, service]
    rate = factor * entry.rate
    _grow_in_network(work, state, peaks[:0], service, factor)
    met = joined(follow_replicas(work.chains, service, state.replicas.counts[entry.first :], rate), own.network, 1.0)
    if violation(measure(met, own.limits, own.spread), met.overload, own.limits) > 0:
        return False
    busiest = _grow_in_network(work, state, peaks, service, factor)
    return busiest <= work.tails.limit and estimate_failures(work, state, service, rate).violation <= 0


@subroutine
def _grow_in_network(work: Workspace, state: SearchState, peaks: Floats, service: int, factor: float) -> float:
    """Add what a service's growth does to its own waits, from the `peaks` if there are any.

    Returns the utilisation of the busiest station on its way.
    """
    own, sums, busiest = state.services[NOW, service], work.sums, 0.0
    store(own.network, state.services[COMMITTED, service].network)
    for node in sums.touched[: sums.totals[NOW].touched]:
        station, everyone, others = work.stations[node], sums.stations[COMMITTED, node], sums.stations[NOW, node]
        visits, load, its = (
            (everyone.visits - others.visits) / own.delay_price,
            everyone.load,
            everyone.load - others.load,
        )
        packets = others.packets + factor * (everyone.packets - others.packets)
        bits_now = mean_bits(station, everyone, 0.0)
        bits_grown = (others.load + factor * its) / packets if packets > 0 else bits_now
        if len(peaks) and peaks[node] > load > 0:
            its = min(its + peaks[node] - load, its * max(peaks[node] / load, _MOST_SHIFT))
            load = peaks[node]
        grown = load + (factor - 1) * its
        add_visits(work, state, own.network, node, load, bits_now, -visits)
        add_visits(work, state, own.network, node, grown, bits_grown, visits)
        busiest = max(busiest, grown / station.members / station.rate)
    return busiest
