"""The result of planning."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from vnfpp.models.evaluation import Evaluation
from vnfpp.planning.defaults import describe_defaults
from vnfpp.planning.replan.steps import Change, Step
from vnfpp.planning.tuning import SOLVER_TOLERANCE
from vnfpp.problem.placement import Placement
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats
from vnfpp.units.display import Display

if TYPE_CHECKING:
    import pandas as pd

_HEAVY_LOSS = 0.01  # that gets a note, where a service has no limit on it
_LOOSE_FROM = 2  # times the bound, where "within 150%" would say little
_PERCENT = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A placement that keeps every limit and rule. No placement that does uses less energy than `lower_bound`."""

    placement: Placement
    lower_bound: float
    seconds: float
    settings: dict[str, Any]
    _evaluation: Evaluation = field(kw_only=True)
    _headroom: Floats = field(kw_only=True)
    _single_points: dict[int, list[str]] = field(kw_only=True)
    _change: Change | None = field(kw_only=True)  # None unless something was running

    @property
    def problem(self) -> Problem:
        """With the limits that were given as defaults."""
        return self.placement.problem

    @property
    def energy(self) -> float:
        return self._evaluation.energy

    @property
    def servers_on(self) -> int:
        """Those that draw power: they host a queue, forward traffic, or are always on."""
        return int(np.count_nonzero(self._evaluation._state.nodes_on[: self.problem.network.servers]))

    @property
    def replicas(self) -> int:
        return len(self.placement._replicas.server)

    @property
    def starts(self) -> int:
        """With nothing running before, every replica is one."""
        return sum(step.action == "start" for step in self._change.steps) if self._change else self.replicas

    @property
    def stops(self) -> int:
        return len(self._change.steps) - self.starts if self._change else 0

    @property
    def energy_before(self) -> float | None:
        """Of what was running, at the new rates and without the VNFs and servers that are gone. None if nothing was."""
        return self._change.energy_before if self._change else None

    @cached_property
    def services(self) -> "pd.DataFrame":
        """A row per service, as in services.csv."""
        import pandas as pd

        return pd.DataFrame(self._service_columns())

    @cached_property
    def steps(self) -> "pd.DataFrame":
        """step, action, service, vnf, server, name and note, as in steps.csv. Empty unless something was running."""
        import pandas as pd

        return pd.DataFrame(self._change.steps if self._change else [], columns=list(Step._fields))

    def _service_columns(self) -> dict[str, Any]:
        own = self._evaluation._service_columns() | {"headroom": self._headroom - 1}
        first = ("service", "replicas", "latency", "max_latency", "loss", "max_loss", "headroom")
        return {name: own[name] for name in (*first, "worst_failure", "failure_latency", "failure_loss")}

    @property
    def notes(self) -> list[str]:
        """What to know before carrying the plan out."""
        steps = self._change.steps if self._change else []
        return [f"After step {step.step}, {step.note}" for step in steps if step.note] + self._notes_on_loss

    @property
    def defaults(self) -> list[str]:
        """A sentence for each value that shaped the plan and that the inputs did not state."""
        return describe_defaults(self.problem)

    @property
    def _notes_on_loss(self) -> list[str]:
        services, loss = self.problem.services, self._evaluation._state.loss
        heavy = np.flatnonzero((loss > _HEAVY_LOSS) & np.isinf(services.requirements.max_loss)).tolist()
        return [f"{services.names[s]} loses {loss[s]:.1%} of its packets, as it has no max_loss." for s in heavy]

    @property
    def summary(self) -> str:
        """The answer in a sentence."""
        display = self.problem.display
        return (
            f"{'Power' if display.has_units else 'Energy'} {display.power(self.energy)}, "
            f"{_distance_from_best(self.energy, self.lower_bound, display)}: {self.replicas:,} replicas on "
            f"{self.servers_on:,} of {self.problem.network.servers:,} servers keep every service inside its limits."
        )

    def __repr__(self) -> str:
        return self.summary + (f"\n{self.starts:,} starts and {self.stops:,} stops." if self._change else "")


def _distance_from_best(energy: float, bound: float, display: Display) -> str:
    """Rounded up, as it is a promise."""
    if energy <= bound * (1 + 2 * SOLVER_TOLERANCE):
        return "the best possible"
    if energy > _LOOSE_FROM * bound:
        return f"and no plan can use less than {display.power(bound)}"
    return f"within {math.ceil((energy / bound - 1) / _PERCENT)}% of the best possible"
