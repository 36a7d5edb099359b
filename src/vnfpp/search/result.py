"""The result of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from vnfpp.errors import InputError
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import nearest_servers
from vnfpp.problem.mapping import Instances, make_mapper, map_genotype
from vnfpp.problem.placement import Placement
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.parallel import available_threads
from vnfpp.search.solutions import Solutions
from vnfpp.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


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
    _nearest: Ints | None = None

    @cached_property
    def front(self) -> "pd.DataFrame":
        """Columns: solution, latency, loss, energy."""
        import pandas as pd

        columns = dict(zip(OBJECTIVES, self.objectives.T, strict=True))
        return pd.DataFrame({"solution": np.arange(len(self.objectives)), **columns})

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
        return f"solution {solution}: latency {latency:.4g}, loss {loss:.3g}, energy {energy:,.1f}"

    def __repr__(self) -> str:
        lines = [
            f"{self.problem.network.name}: {self.problem.network.servers:,} servers, "
            f"{len(self.problem.services):,} services",
            f"{self.algorithm} on {self.model}: {len(self.objectives):,} solutions from {self.evaluations:,} "
            f"evaluations in {self.seconds:.2f} s",
        ]
        if len(self.objectives):
            for k in (2, 0, 1):
                lines.append(f"  least {OBJECTIVES[k]:<8} {self.describe(int(self.objectives[:, k].argmin()))}")
            if (loss := self.objectives[:, 1].min()) > 0.5:
                lines.append(f"Every solution loses {loss:.0%} of the packets or more. Check the units of the rates.")
        return "\n".join(lines)
