"""`simulate`: send packets through a placement, to see how far the model can be trusted."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from vnfpp.limits import MAX_QUEUE, PACKETS, require_memory
from vnfpp.models.evaluation import Without
from vnfpp.models.simulation.events import (
    BATCHES,
    BINS,
    BINS_PER_OCTAVE,
    CLOCK,
    EVENT,
    OCTAVES_BELOW,
    PACKET,
    QUEUE,
    TALLY,
    Plant,
    Trial,
    handle_events,
)
from vnfpp.models.steady_state import SteadyState, steady_state
from vnfpp.network.attributes.domains import remove
from vnfpp.network.forwarding import build_forwarding, estimate_bytes
from vnfpp.network.symmetry import unfolded
from vnfpp.problem.placement import Placement, resolve, vnf_of_each
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints, Records
from vnfpp.runtime.parallel import available_threads
from vnfpp.runtime.progress import log, progress
from vnfpp.runtime.rng import stream
from vnfpp.validation import Count, Strict, Whole, validate

if TYPE_CHECKING:
    import pandas as pd

_STUDENT = 2.093  # the 97.5% point of t with BATCHES - 1 degrees of freedom
_LEAST_BURSTS = 1000  # of a service, which leaves ten beyond its 99th percentile
_EVENTS_PER_CALL = 2**20
_TOO_FEW, _TOO_SHORT, _DOWN = "too few packets to judge", "too few packets for its queues to settle", "down"


class _Request(Strict):
    packets: Annotated[Count, Field(le=10**12)]
    seed: Annotated[Whole, Field(ge=0)]


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """`services` has a row for each, with what its packets met beside the model's values.

    Its columns are service, packets, latency, latency_p99, loss, latency_interval, loss_interval, model_latency,
    model_latency_p99, model_loss, enough_packets and note.
    """

    services: "pd.DataFrame"
    packets: int
    seed: int
    duration: float  # simulated, in the reciprocal of the rates' unit
    visits: int  # to queues
    seconds: float

    def __repr__(self) -> str:
        return (
            f"{self.packets:,} packets over a time of {self.duration:.3g}: "
            f"{self.visits:,} visits to queues in {self.seconds:.2f} s"
        )


def simulate(
    problem: Problem,
    placement: Placement | Mapping[str, Any],
    *,
    packets: int = PACKETS,
    seed: int = 0,
    without: Without = (),
    scale: float = 1.0,
    defaults: str | None = None,
    balancing: str | None = None,
) -> Simulation:
    """Send `packets` over all services: Poisson bursts, exponential service, finite rooms and random next hops.

    The first tenth is a warm-up, and the rest gives 95% intervals by batch means. Latencies are those of the packets
    that get through. The last four keywords are as in `evaluate`.
    """
    import pandas as pd

    request = validate(_Request, {"packets": packets, "seed": seed}, "")
    placement = resolve(placement, problem)._in_force(defaults, scale, balancing=balancing)
    problem = placement.problem
    state = steady_state(problem, remove(problem.network, without), placement._replicas, percentiles=True)
    plant, services = _plant(problem, state), len(problem.services)
    trial = Trial(
        request.packets,
        request.packets // 10,
        stream(request.seed, "simulation"),
        np.zeros(1, CLOCK),
        np.zeros(0, EVENT),
        np.zeros(0, PACKET),
        np.zeros((services, BATCHES), TALLY),
        np.where(state.latency > 0, state.latency, 1.0),
        np.zeros((services, BINS), np.int64),
    )
    handle_events(plant, trial, 0)  # so that compiling is not timed
    start = time.perf_counter()
    if state.up.any():
        _run(plant, trial)
    seconds, clock = time.perf_counter() - start, trial.clock[0]

    columns = {"service": problem.services.names, **_measures(trial, state)}
    few = trial.bins.sum(axis=1) < _LEAST_BURSTS * problem.services.chains.bursts
    short = _settling_times(problem, state) > (clock["end"] - clock["warm"]) / BATCHES
    notes = np.select([~state.up, few, short], np.array([_DOWN, _TOO_FEW, _TOO_SHORT], object), np.array(None))
    columns |= {"model_latency": state.latency, "model_latency_p99": state.latency_p99, "model_loss": state.loss}
    columns["enough_packets"] = ~state.up | ~(few | short)
    if doubtful := np.count_nonzero(~columns["enough_packets"]):
        log.warning("%d of %d services had too few packets to judge. Raise --packets", doubtful, services)
    table = pd.DataFrame(columns | {"note": notes})
    return Simulation(table, request.packets, request.seed, float(clock["end"]), int(clock["visits"]), seconds)


def _plant(problem: Problem, state: SteadyState) -> Plant:
    network, chains = state.network, problem.services.chains
    graph = network.graph._replace(servers=len(network.nodes))  # any node can be an egress
    require_memory(2 * estimate_bytes(graph), f"simulating {network.name}", "Use a smaller network.")
    kinds = [network.nodes, *(() if network.links is None else [network.links]), state.queues]
    queues = np.zeros(sum(map(len, kinds)), QUEUE)
    queues["mean"] = 1 / np.concatenate([kind["rate"] for kind in kinds])
    queues["room"] = np.concatenate([kind["queue"] for kind in kinds])
    queues["room"][queues["mean"] == 0] = MAX_QUEUE
    if network.links is not None:
        links = queues[len(network.nodes) :][: len(network.links)]
        links["delay"], links["in_bits"] = network.links["delay"], network.in_bits
    return Plant(
        graph=graph,
        forwarding=build_forwarding(graph, available_threads()),
        wired=network.links is not None,
        chains=chains,
        ends=problem.ends.of_service,
        gateways=problem.ends.gateways(unfolded(network)),
        packet_bits=8 * problem.services.requirements.packet_size,
        replicas=state.replicas,
        queues=queues,
        offered=np.cumsum(chains.services["rate"] / chains.bursts * state.up),
    )


def _run(plant: Plant, trial: Trial) -> None:
    clock, shown = trial.clock[0], 0
    with progress("simulating", trial.packets) as advance:
        while not handle_events(plant, trial, _EVENTS_PER_CALL):
            if clock["pending"] == (size := len(trial.heap)):
                more = np.zeros(size + 1024, EVENT)
                more["packet"] = size + np.arange(len(more))
                require_memory(200 * size, "holding the packets under way", "Use fewer packets.")
                heap, pool = (np.zeros(size + len(more), kind) for kind in (EVENT, PACKET))
                heap[:size], heap[size:], pool[:size] = trial.heap, more, trial.pool
                trial = trial._replace(heap=heap, pool=pool)
            advance((sent := min(int(clock["sent"]), trial.packets)) - shown)
            shown = sent


def _measures(trial: Trial, state: SteadyState) -> dict[str, Any]:
    sent, lost = trial.tallies["sent"], trial.tallies["lost"]
    latency, latency_margin = _ratio(trial.tallies["latency"], sent - lost)
    loss, loss_margin = _ratio(lost, sent)
    # Batches in which nothing is lost show no spread, so the rule of three sets a floor.
    highest = np.maximum(loss + loss_margin, 3 / np.maximum(sent.sum(axis=1), 3)).clip(max=1)
    return {
        "packets": sent.sum(axis=1),
        "latency": latency,
        "latency_p99": np.where(latency > 0, _percentile(trial.bins, 0.99) * trial.scale, latency),
        "loss": np.where(state.up, loss, 1.0),
        "latency_interval": _intervals(latency - latency_margin, latency + latency_margin),
        "loss_interval": _intervals(np.where(state.up, loss - loss_margin, 1.0), np.where(state.up, highest, 1.0)),
    }


def _ratio(sums: np.ndarray, counts: Ints) -> tuple[Floats, Floats]:
    """Each row's mean per packet, and half of its 95% interval from the spread between the batches."""
    total = np.where(counts.any(axis=1), counts.sum(axis=1), np.nan)
    mean = sums.sum(axis=1) / total
    spread = np.std(sums - mean[:, None] * counts, axis=1, ddof=1)
    return mean, np.where(total >= BATCHES, _STUDENT * spread * np.sqrt(BATCHES) / total, np.nan)


def _intervals(low: Floats, high: Floats) -> list[list[float] | None]:
    return [[max(a, 0.0), b] if a == a else None for a, b in zip(low.tolist(), high.tolist(), strict=True)]


def _percentile(bins: Ints, share: float) -> Floats:
    below = bins.cumsum(axis=1)
    wanted, rows = share * below[:, -1], np.arange(len(bins))
    k = (below >= wanted[:, None]).argmax(axis=1)
    within = 1 - (below[rows, k] - wanted) / np.maximum(bins[rows, k], 1)
    return 2 ** ((k + within) / BINS_PER_OCTAVE - OCTAVES_BELOW)


def _settling_times(problem: Problem, state: SteadyState) -> Floats:
    """Per service: the longest relaxation time among its replicas and the network's queues that it could wait in."""

    def relaxation(arrival: Floats, queues: Records) -> Floats:
        rate, angle = queues["rate"], np.pi / (queues["queue"] + 1)
        return 1 / ((np.sqrt(rate) - np.sqrt(arrival)) ** 2 + 4 * np.sqrt(arrival * rate) * np.sin(angle / 2) ** 2)

    services, vnf = problem.services, vnf_of_each(state.replicas)
    times = relaxation(state.arrivals, state.queues)
    if services.chains.first_vnf_is_source:
        times[np.isin(vnf, services.chains.services["first"])] = 0
    used = (state.flows["load"] > 0) & np.isfinite(state.stations["rate"])
    shared = relaxation(state.loads[used], state.stations[used]) * state.flows["bits"][used]
    longest = np.full(len(services), shared.max(initial=0))
    np.maximum.at(longest, services.owner[vnf], times)
    return longest * services.chains.bursts
