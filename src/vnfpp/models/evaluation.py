"""One placement, scored and explained."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from vnfpp.models.catalogue import ACCURATE, MODELS, get_model, require_counted
from vnfpp.models.failures import list_failures
from vnfpp.models.limit_check import LimitCheck, check_limits
from vnfpp.models.objectives import VIOLATION, queue
from vnfpp.models.steady_state import SteadyState, steady_state
from vnfpp.network.attributes.domains import remove
from vnfpp.network.graph import arc_sources
from vnfpp.network.symmetry import PLAIN
from vnfpp.problem.assumptions import describe_defaults
from vnfpp.problem.placement import Placement, resolve, vnf_of_each
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.services import Given
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.jit import kernel
from vnfpp.runtime.parallel import available_threads
from vnfpp.settings import DEFAULTS, Settings

if TYPE_CHECKING:
    import pandas as pd

Without = str | int | Iterable[str | int]


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """`objectives` are the chosen model's, and None if the placement is infeasible. All the rest uses `accurate`."""

    feasible: bool
    objectives: dict[str, float | None]
    _placement: Placement = field(kw_only=True)
    _state: SteadyState = field(kw_only=True)
    _limit_check: LimitCheck = field(kw_only=True)

    @property
    def energy(self) -> float:
        return self._state.energy

    @property
    def broken(self) -> list[str]:
        """A sentence for each limit, rule and failure that does not hold."""
        return self._limit_check.broken

    @property
    def within_limits(self) -> bool:
        return not self.broken

    @property
    def defaults(self) -> list[str]:
        """A sentence for each value that shaped the scores and that the inputs did not state."""
        return describe_defaults(self._placement.problem)

    @cached_property
    def services(self) -> "pd.DataFrame":
        """A row per service: instances (its slices), latency, loss, replicas, its limits, and its worst failure.

        `latency_p99` is the 99th percentile, and `utilisation` that of its busiest replica.
        """
        import pandas as pd

        return pd.DataFrame(self._service_columns())

    @cached_property
    def queues(self) -> "pd.DataFrame":
        """Every queue with traffic, busiest first: node, kind, service, vnf, arrival, rate, utilisation."""
        import pandas as pd

        return pd.DataFrame(queue_columns(self._placement.problem, self._state)).drop(columns=["lost", "bit_rate"])

    def _service_columns(self) -> dict[str, Any]:
        services, state, checked = self._placement.problem.services, self._state, self._limit_check
        first = services.chains.services["first"]
        placed = np.add.reduceat(self._placement._replicas.counts, first) > 0
        has_p99 = np.isfinite(services.requirements.max_latency_p99)

        def stated(limits: Floats) -> Floats:
            return np.where(np.isinf(limits), np.nan, limits)

        return {
            "service": services.names,
            "instances": state.slices,
            "latency": state.latency,
            "loss": np.where(placed, state.loss, np.nan),
            "replicas": np.add.reduceat(state.replicas.counts, first),
            "max_latency": stated(services.requirements.max_latency),
            "max_loss": stated(services.requirements.max_loss),
            "worst_failure": checked.worst_failure,
            "failure_latency": checked.failure_latency,
            "failure_loss": checked.failure_loss,
            "latency_p99": state.latency_p99,
            "max_latency_p99": stated(services.requirements.max_latency_p99),
            "failure_latency_p99": np.where(has_p99, checked.failure_latency_p99, np.nan),
            "utilisation": state.utilisation(services),
            "failure_utilisation": checked.failure_utilisation,
        }

    def __repr__(self) -> str:
        if not self.feasible:
            down = [self._placement.problem.services.names[s] for s in np.flatnonzero(~self._state.up)]
            if not down:
                return "infeasible: a queue is overloaded"
            if len(down) == 1:
                return f"infeasible: {down[0]!r} has no instance"
            return f"infeasible: {len(down)} services have no instance, {down[0]!r} first"
        display = self._placement.problem.display
        if display.counts_servers:
            figures = {"servers on" if name == "energy" else name: value for name, value in self.objectives.items()}
        else:
            figures = self.objectives
        digits = 4 if display.has_units else 6
        return ", ".join(f"{name} {display.objective(name, value or 0.0, digits)}" for name, value in figures.items())


def evaluate(
    problem: Problem,
    placement: Placement | Mapping[str, Any],
    model: str = "accurate",
    settings: Settings | Mapping[str, Any] = DEFAULTS,
    *,
    without: Without = (),
    defaults: str | None = None,
    balancing: str | None = None,
    max_latency: Given = None,
    max_loss: Given = None,
    max_utilisation: Given = None,
    scale: float = 1.0,
) -> Evaluation:
    """Score a placement under a model, report on each service and queue, and check every limit, rule and failure.

    `without` leaves out nodes, each given by its name or as ATTRIBUTE=VALUE. That one state is then scored, and no
    further failure is tried. The other keywords are as in `plan`, but whole chains have the paper's defaults too.
    """
    placement, limits = resolve(placement, problem), {"max_latency": max_latency, "max_loss": max_loss}
    placement = placement._in_force(defaults, scale, **limits, max_utilisation=max_utilisation, balancing=balancing)
    problem = placement.problem
    chosen = get_model(model, problem.settings_in_force(settings, False).models)
    require_counted(problem.services, model)
    network, replicas = remove(problem.network, without), placement._replicas
    state = steady_state(problem, network, replicas, percentiles=True)
    score = state.score if model == "accurate" else steady_state(problem, network, replicas, chosen).score
    feasible = score[VIOLATION] == 0
    objectives = {
        name: value if feasible else None for name, value in zip(MODELS[model].objectives, score, strict=False)
    }
    failures = list_failures(problem, network, problem.survived if network is problem.network else ())
    checked = check_limits(problem, replicas, state, failures, available_threads())
    return Evaluation(feasible, objectives, _placement=placement, _state=state, _limit_check=checked)


def queue_columns(problem: Problem, state: SteadyState) -> dict[str, np.ndarray]:
    """Every queue with traffic, busiest first. A link is named by its direction, and `lost` is a rate.

    All count packets, but for `bit_rate`, which is that of a link that has one and otherwise 0.
    """
    network, services, folded = state.network, problem.services, state.folded
    labels = np.array([network.label(node) for node in range(len(network.nodes))], object)
    loads = state.loads
    kinds = np.where(np.arange(len(labels)) < network.servers, "virtual switch", "switch")
    groups: list[tuple[Any, ...]] = [(labels, kinds, "", "", loads[folded.class_of], network.nodes)]

    vnf = vnf_of_each(state.replicas)
    names = np.array(services.names, object)[services.owner]
    vnf_names = np.array([services.vnf_label(v) for v in range(len(names))], object)
    queueing = np.ones(len(names), bool)
    queueing[services.chains.services["first"]] = not services.chains.first_vnf_is_source
    arrivals = state.arrivals * queueing[vnf]
    groups.append((labels[state.replicas.server], "VNF", names[vnf], vnf_names[vnf], arrivals, state.queues))

    arcs = np.flatnonzero(folded.wires.of_arc != PLAIN)
    wires = len(folded.nodes) + folded.wires.of_arc[arcs]
    ends = zip(labels[arc_sources(network.graph)[arcs]], labels[network.graph.target[arcs]], strict=True)
    ways = np.array([f"{a} -> {b}" for a, b in ends], object)
    groups.append((ways, "link", "", "", loads[wires], state.stations[wires]))

    columns = {
        name: np.concatenate([np.broadcast_to(np.asarray(group[k], object), len(group[0])) for group in groups])
        for k, name in enumerate(("node", "kind", "service", "vnf"))
    }
    arrival = np.concatenate([group[4] for group in groups])
    rate, room = (np.concatenate([group[5][key] for group in groups]) for key in ("rate", "queue"))
    bits, bit_rate = np.ones(len(rate)), np.zeros(len(rate))
    in_bits = np.flatnonzero(state.stations["in_bits"][wires])
    rows = len(rate) - len(wires) + in_bits
    bits[rows], bit_rate[rows] = state.flows["bits"][wires[in_bits]].clip(min=1), rate[rows]
    arrival, rate = arrival / bits, rate / bits
    columns |= {
        "bit_rate": bit_rate,
        "arrival": arrival,
        "rate": rate,
        "utilisation": arrival / rate,
        "lost": np.empty(len(rate)),
    }
    _fill_lost(arrival, rate, room, columns["lost"])
    order = np.argsort(-columns["utilisation"], kind="stable")[: np.count_nonzero(columns["utilisation"] > 0)]
    return {name: column[order] for name, column in columns.items()}


@kernel
def _fill_lost(arrivals: Floats, rates: Floats, rooms: Ints, lost: Floats) -> None:
    for k, arrival in enumerate(arrivals):
        lost[k] = arrival * queue(ACCURATE, arrival, rates[k], rooms[k])[1]
