"""What a search for a plan is given."""

from dataclasses import dataclass

import numpy as np

from vnfpp.models.measures import MEASURES
from vnfpp.planning.bounds.minimum_requirements import Minimum
from vnfpp.planning.context import Context
from vnfpp.problem.placement import Replicas
from vnfpp.problem.rules.rule import Zones
from vnfpp.runtime.arrays import Floats, Records


@dataclass(frozen=True, eq=False)
class SearchInputs:
    context: Context
    minimum: Minimum
    preferred: Zones  # the servers that first solutions try first
    running: Replicas | None = None  # when re-planning: what counts as no start, each VNF's in ascending order
    max_starts: int | None = None  # None: as few as can be
    # Corrections to the search's estimate of failures, from exact checks of them:
    failure_adds: Records | None = None  # per service: the `Measures` that a failure adds in the network
    derating: Floats | float = 1.0  # per station: the share of its rate to count on
    corrected_ceilings: Floats | None = None  # per station

    @property
    def ceilings(self) -> Floats:
        return self.context.first_ceilings if self.corrected_ceilings is None else self.corrected_ceilings

    @property
    def allowances(self) -> Records:
        return (
            np.zeros(len(self.context.problem.services), MEASURES) if self.failure_adds is None else self.failure_adds
        )

    @property
    def wants_fewest_starts(self) -> bool:
        return self.running is not None and self.max_starts is None
