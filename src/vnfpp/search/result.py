"""The result of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from vnfpp.errors import InputError, many
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.models.evaluation import queue_columns
from vnfpp.models.steady_state import SteadyState, steady_state
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import nearest_servers
from vnfpp.problem.mapping import Instances, make_mapper, map_genotype
from vnfpp.problem.placement import Placement
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.parallel import available_threads
from vnfpp.search.indicators.history import Checkpoint
from vnfpp.search.indicators.normalisation import hypervolume
from vnfpp.search.solutions import Solutions
from vnfpp.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

# Losses on the whole front that call for a word. The paper's workload always loses a little.
_NOTABLE_LOSS, _PAPERS_LOSS = 1e-6, 0.05


@dataclass(eq=False, repr=False)
class Result:
    """The feasible, non-dominated solutions of a run under `accurate`, numbered from the least energy up."""

    problem: Problem
    settings: Settings
    algorithm: str
    model: str
    seed: int
    threads: int
    budget: int
    evaluations: int  # spent
    seconds: float  # of the search alone: no compiling, tables or re-scoring
    cpu_seconds: float
    objectives: Floats  # (solutions, 3): latency, loss, energy
    _solutions: Solutions
    _archive: Floats | None = None  # the front of all that was scored, of which an algorithm may return less
    _nearest: Ints | None = None
    _checkpoints: Sequence[Checkpoint] = ()  # before the end
    _stored_history: dict[str, list[float]] | None = None

    @cached_property
    def front(self) -> "pd.DataFrame":
        """Columns: solution, latency, loss, energy."""
        import pandas as pd

        columns = dict(zip(OBJECTIVES, self.objectives.T, strict=True))
        return pd.DataFrame({"solution": np.arange(len(self.objectives)), **columns})

    @cached_property
    def history(self) -> "pd.DataFrame":
        """Columns: evaluations, hypervolume, seconds. It is what the search would have returned, had it stopped there.

        Under another model than `accurate`, true scores are known only at the end, which is then the only row.
        """
        import pandas as pd

        return pd.DataFrame(self._history_columns())[["evaluations", "hypervolume", "seconds"]]

    def _history_columns(self) -> dict[str, list[float]]:
        if self._stored_history is None:
            points = [*self._checkpoints, Checkpoint(self.evaluations, self.seconds, self.objectives)]
            self._stored_history = {
                "evaluations": [point.evaluations for point in points],
                "hypervolume": [hypervolume(self.problem, point.front) for point in points],
                "seconds": [point.seconds for point in points],
            }
        return self._stored_history

    def placement(self, solution: int) -> Placement:
        return Placement._from_instances(self.problem, self._instances(solution))

    def _instances(self, solution: int) -> Instances:
        if not 0 <= solution < len(self.objectives):
            raise InputError(f"there is no solution {solution}. Choose one from 0 to {len(self.objectives) - 1}.")
        found = self._solutions[solution]
        if isinstance(found, Instances):
            return found
        if self._nearest is None:
            network = self.problem.network
            self._nearest = nearest_servers(network, fold(network), self.settings.tables, available_threads())
        return map_genotype(make_mapper(self.problem, self._nearest), self.problem.services.chains, found)

    def choose(self, max_latency: float = np.inf, max_loss: float = np.inf) -> int:
        """The solution with the least energy within both limits. If there is none, the error names the nearest."""
        limits = np.array([max_latency, max_loss], float)
        if not (limits >= 0).all():
            raise InputError("the limits on latency and loss must be numbers, 0 or more.")
        if not len(self.objectives):
            raise InputError("this run found no feasible placement, so there is nothing to choose from.")
        within = np.flatnonzero((self.objectives[:, :2] <= limits).all(axis=1))
        if len(within):
            return int(within[0])
        nearest = int((self.objectives[:, :2] / np.maximum(limits, 1e-100)).max(axis=1).argmin())
        wanted = " and ".join(f"{n} <= {x:g}" for n, x in zip(OBJECTIVES, limits, strict=False) if x < np.inf)
        raise InputError(
            f"no solution has {wanted}. The nearest is {self.describe(nearest)}. Take it, or relax a limit."
        )

    def describe(self, solution: int) -> str:
        """One line about a solution."""
        latency, loss, energy = self.objectives[solution]
        if (shown := self.problem.display).has_units:
            figures = f"latency {shown.time(latency)}, loss {shown.share(loss)}, power {shown.power(energy)}"
            return f"solution {solution}: {figures}"
        return f"solution {solution}: latency {latency:.4g}, loss {loss:.3g}, energy {energy:,.1f}"

    def __repr__(self) -> str:
        lines = [
            f"{self.problem.network.name}: {many(self.problem.network.servers, 'server')}, "
            f"{many(len(self.problem.services), 'service')}",
            f"{self.algorithm} on {self.model}: {many(len(self.objectives), 'solution')} from {self.evaluations:,} "
            f"evaluations in {self.seconds:.2f} s",
        ]
        if len(self.objectives):
            for k in (2, 0, 1):
                solution = int(self.objectives[:, k].argmin())
                lines += [f"  least {OBJECTIVES[k]:<8} {self.describe(solution)}", f"{'':17}{self._worst(solution)}"]
            if self.objectives[:, 1].min() > (_PAPERS_LOSS if self.problem.was_generated else _NOTABLE_LOSS):
                lines.append(self._leak(int(self.objectives[:, 1].argmin())))
        return "\n".join(lines)

    def _state(self, solution: int) -> SteadyState:
        return steady_state(self.problem, self.problem.network, self.placement(solution)._replicas)

    def _worst(self, solution: int) -> str:
        state, names = self._state(solution), self.problem.services.names
        slowest, leakiest = state.latency.argmax(), state.loss.argmax()
        shown = self.problem.display
        return (
            f"worst service: latency {shown.time(state.latency[slowest], 4)} ({names[slowest]}), "
            f"loss {shown.share(state.loss[leakiest])} ({names[leakiest]})"
        )

    def _leak(self, solution: int) -> str:
        """The queue that loses most, in the solution that loses least."""
        queues = queue_columns(self.problem, self._state(solution))
        kind, node, service, vnf, arrival, rate = (
            queues[key][queues["lost"].argmax()] for key in ("kind", "node", "service", "vnf", "arrival", "rate")
        )
        queue = f"VNF {vnf} of {service} on" if kind == "VNF" else "the virtual switch of" if kind[0] == "v" else kind
        default = kind.endswith("switch") and rate == self.problem.network.default_rate
        return (
            f"Every solution loses {self.objectives[solution, 1]:.3g} of the packets or more. In solution {solution} "
            f"the queue that loses most is {queue} {node}, with arrivals of {arrival:.4g} and a rate of {rate:g}. "
        ) + (
            "That is the default rate of a node: state each node's `rate` in the unit of the services' rates."
            if default
            else "Check the units of the rates, or add capacity."
        )
