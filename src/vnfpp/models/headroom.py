"""How far rates can grow before a limit is missed: each service's while the others' stay, and all of them together.

Each state of the network is taken with its own routes and loads. Loads are taken to grow in proportion, so it is exact
while next to nothing is lost. A mean and a percentile start from their exact values, and grow by an estimate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vnfpp.limits import UTILISATION_TOLERANCE
from vnfpp.models.chain import follow_replicas
from vnfpp.models.failures import Failure, after_each, askers, keeps_ends
from vnfpp.models.legs import note_speeds, steps_of
from vnfpp.models.limit_check import station_name
from vnfpp.models.measures import MEASURES, Measures, limits_of, measure
from vnfpp.models.mesh import batch_of_legs, count_batches
from vnfpp.models.steady_state import SteadyState, SteadyStateSolver, steady_state
from vnfpp.models.tails.bursts import Bursts, station_impairments
from vnfpp.models.tails.impairments import Impairments, joined
from vnfpp.models.workspace import Workspace
from vnfpp.network.graph import Network
from vnfpp.problem.placement import Replicas
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.services import Services
from vnfpp.runtime.arrays import Flags, Floats, Ints, Records
from vnfpp.runtime.jit import inline, kernel, subroutine
from vnfpp.units.display import percent

MOST_GROWTH = 1000.0
_BISECTIONS = 18  # of the factor's logarithm, which gives it to four digits
_JUST_BEYOND = (1.001, 1.03, 1.3)  # times the site's growth, at which the limit that gives out first is looked for


class Headroom(NamedTuple):
    """As factors on the rates."""

    services: Floats
    site: float
    worst_failure: str | None  # after which all rates together can grow least
    gives_out: str  # what misses its limit just beyond the site's factor, in words. Empty if nothing does


class _Way(NamedTuple):
    """Scratch: how often one service's packets visit each station, and a list of the stations that they visit."""

    visits: Floats
    stations: Ints


class _Asked(NamedTuple):
    limits: Records  # per service
    exact: Records  # its `Measures` at today's rates
    counts: Flags  # whether it must keep its limits in this state
    network_limit: float


def find_headroom(
    problem: Problem, network: Network, replicas: Replicas, failures: Sequence[Failure], threads: int
) -> Headroom:
    asking, everyone = askers(problem), np.ones(len(problem.services), bool)
    solver = SteadyStateSolver(problem, network, replicas)
    intact = solver(replicas)
    services, site = _in_state(solver, intact, everyone, np.full(len(everyone), MOST_GROWTH))
    ceilings = services.copy()

    def after(failure: Failure, own: SteadyStateSolver, state: SteadyState) -> tuple[Floats, float]:
        return _in_state(own, state, asking[failure.kind] & keeps_ends(problem, failure), ceilings)

    worst, least = None, np.inf
    for failure, _, found in after_each(problem, replicas, intact, failures, threads, after):
        alone, together = found or (services, 2 * MOST_GROWTH)  # one that changes nothing is the mildest
        np.minimum(services, alone, out=services)
        if together < least:
            worst, least = failure, together
    gives_out = _first_miss(problem, network, replicas, worst if least < site else None, min(least, site))
    return Headroom(services, min(least, site), worst and str(worst), gives_out)


def _in_state(solver: SteadyStateSolver, state: SteadyState, counts: Flags, ceilings: Floats) -> tuple[Floats, float]:
    """Of the state that a solver has just scored. No service's factor is looked for above its ceiling."""
    asked, exact = solver.problem.services.requirements, np.zeros(len(counts), MEASURES)
    for name in Measures._fields:
        exact[name] = np.nan_to_num(getattr(state, name))
    limit = asked.network_utilisation * UTILISATION_TOLERANCE
    way, alone = _Way(np.zeros(len(state.stations)), np.zeros(len(state.stations), np.int64)), ceilings.copy()
    return alone, _grow_all(solver.work, state.replicas, _Asked(limits_of(asked), exact, counts, limit), way, alone)


def _first_miss(problem: Problem, network: Network, replicas: Replicas, failure: Failure | None, factor: float) -> str:
    when = f", when {failure} fails" if failure else ""
    counts = askers(problem)[failure.kind] & keeps_ends(problem, failure) if failure else True
    for more in _JUST_BEYOND if factor < MOST_GROWTH else ():
        grown = problem.with_limits_of(problem.services.scaled(factor * more))
        state = steady_state(grown, network.without(failure.nodes) if failure else network, replicas)
        if len(stations := state.overloaded_stations(grown.services)):
            limit = percent(grown.services.requirements.network_utilisation)
            return f"{station_name(state, int(stations[0]))}, which may be loaded to {limit}{when}"
        strain = np.where(counts, state.strain(grown.services), 0)
        if strain.max() > 1:
            return _tightest_limit(grown.services, state, int(strain.argmax())) + when
    return ""


def _tightest_limit(services: Services, state: SteadyState, service: int) -> str:
    limits, name = limits_of(services.requirements)[service], services.names[service]
    words = {"latency": "latency", "latency_p99": "99th percentile", "loss": "loss"}
    strains = {
        f"the {words[key]} of {name}": np.nan_to_num(getattr(state, key)[service] / limits[key]) for key in words
    }
    of_vnfs = np.where(services.owner == service, state.vnf_utilisation(services) / services.chains.max_utilisation, 0)
    vnf = int(of_vnfs.argmax())
    if of_vnfs[vnf] > max(strains.values()):
        server, limit = state.network.label(state.busiest_server(vnf)), percent(services.chains.max_utilisation[vnf])
        return f"the replica of {services.full_name(vnf)} on {server}, which may be loaded to {limit}"
    return max(strains, key=strains.__getitem__)


@kernel
def _grow_all(work: Workspace, replicas: Replicas, asked: _Asked, way: _Way, alone: Floats) -> float:
    """Lower each service's factor to what this state allows. Returns the factor for all together."""
    together = MOST_GROWTH
    for service, entry in enumerate(work.chains.services):
        if replicas.counts[entry.first]:
            own = _Way(way.visits, way.stations[: _trace(work, replicas, service, way)])
            note_speeds(work, replicas, service)
            alone[service] = _growth(work, replicas, asked, own, service, False, alone[service])
            together = _growth(work, replicas, asked, own, service, True, together)
            for station in own.stations:
                way.visits[station] = 0.0
    return together


@inline
def _trace(work: Workspace, replicas: Replicas, service: int, way: _Way) -> int:
    count = 0
    for position in range(work.chains.services[service].length + 1):
        mesh, batches = count_batches(work, replicas, service, position)
        for batch in range(batches):
            for leg in batch_of_legs(work, replicas, mesh, batch):
                for step in steps_of(work, leg):
                    if way.visits[step.node] == 0 and step.share > 0:
                        way.stations[count] = step.node
                        count += 1
                    way.visits[step.node] += leg.share * step.share
    return count


@subroutine
def _growth(
    work: Workspace, replicas: Replicas, asked: _Asked, way: _Way, service: int, together: bool, ceiling: float
) -> float:
    for node in way.stations:
        station, load = work.stations[node], work.traffic.flows[node].load
        growing = load if together else _own_load(work, way, service, node)
        if growing > 0:
            ceiling = min(ceiling, max(1 + (asked.network_limit * station.rate * station.members - load) / growing, 1))
    if not asked.counts[service]:
        return ceiling
    limits, exact = asked.limits[service], asked.exact[service]
    today = measure(_sums_at(work, replicas, way, service, together, 1.0), limits, 0.0)
    low, high, factor = 1.0, ceiling, ceiling
    for _ in range(_BISECTIONS + 1):
        sums = _sums_at(work, replicas, way, service, together, factor)
        grown = measure(sums, limits, 0.0)
        holds = sums.overload == 0 and exact.loss + grown.loss - today.loss <= limits.loss
        holds &= exact.latency + grown.latency - today.latency <= limits.latency
        holds &= exact.latency_p99 + grown.latency_p99 - today.latency_p99 <= limits.latency_p99
        low, high = (factor, high) if holds else (low, factor)
        if low == high:
            break
        factor = np.sqrt(low * high)
    return low


@inline
def _own_load(work: Workspace, way: _Way, service: int, node: int) -> float:
    packets = work.chains.services[service].rate * way.visits[node]
    return min(
        packets * work.packet_bits[service] if work.stations[node].in_bits else packets, work.traffic.flows[node].load
    )


@subroutine
def _sums_at(
    work: Workspace, replicas: Replicas, way: _Way, service: int, together: bool, factor: float
) -> Impairments:
    entry = work.chains.services[service]
    sums = follow_replicas(
        work.chains, service, replicas.counts[entry.first :], factor * entry.rate, work.traffic.speeds
    )
    for node in way.stations:
        station, flow, tally = work.stations[node], work.traffic.flows[node], work.tails.stations[node]
        load, bits = factor * flow.load, flow.bits
        if not together:
            own = _own_load(work, way, service, node)
            load = flow.load + (factor - 1) * own
            if station.in_bits and flow.packets > 0:
                bits = load / (flow.packets + (factor - 1) * own / work.packet_bits[service])
        bursts = Bursts(tally.packets_ahead, tally.largest, tally.speed)
        sums = joined(sums, station_impairments(station, load, bits, bursts, bursts, 0.0), way.visits[node])
    return sums
