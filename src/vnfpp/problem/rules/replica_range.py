"""`min_replicas` and `max_replicas`: how many replicas a VNF may have."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from vnfpp.errors import many
from vnfpp.limits import MAX_REPLICAS
from vnfpp.problem.rules.rule import Key, Needs, ProblemView, ReplicaLimits, Rule, Zones
from vnfpp.runtime.arrays import Ints
from vnfpp.validation import Count

_ReplicaCount = Annotated[Count, Field(le=MAX_REPLICAS)]


class ReplicaRange(Rule):
    scope = "vnf"
    counts_only_serving = True
    keys = (
        Key("min_replicas", _ReplicaCount, 1, numeric=True),
        Key("max_replicas", _ReplicaCount, MAX_REPLICAS, numeric=True),
    )

    def __init__(self, stated: Mapping[str, list[Any]]) -> None:
        super().__init__(stated)
        self.fewest, self.most = np.array(stated["min_replicas"]), np.array(stated["max_replicas"])

    @classmethod
    def check_entry(cls, entry: Any) -> None:
        if entry.min_replicas > entry.max_replicas:
            raise ValueError(
                f"min_replicas ({entry.min_replicas}) is above max_replicas ({entry.max_replicas}). "
                "Lower the first or raise the second."
            )

    def broken(self, problem: ProblemView, vnf: Ints, server: Ints) -> Iterator[str]:
        counts, name = np.bincount(vnf, minlength=len(self.most)), problem.services.full_name
        # A VNF with no replica at all is reported as its service being down.
        for v in np.flatnonzero((counts < self.fewest) & (self.fewest > 1)).tolist():
            yield f"{name(v)} has {many(counts[v], 'replica')}, fewer than its min_replicas of {self.fewest[v]}."
        for v in np.flatnonzero(counts > self.most).tolist():
            yield f"{name(v)} has {many(counts[v], 'replica')}, more than its max_replicas of {self.most[v]}."

    def limit_replicas(self, problem: ProblemView, zones: Zones, limits: ReplicaLimits) -> None:
        np.maximum(limits.fewest, self.fewest, out=limits.fewest)
        np.minimum(limits.most, self.most, out=limits.most)

    def refusals(self, problem: ProblemView, needs: Needs) -> Iterator[str]:
        for v in np.flatnonzero(needs.replicas > self.most).tolist():
            why = f"for {needs.working[v]} to be left after a failure" if needs.survives[v] else "to keep its limits"
            yield (
                f"{problem.services.full_name(v)} needs at least {needs.replicas[v]} replicas {why}, "
                f"and its max_replicas is {self.most[v]}. Raise that, or relax the service's limits."
            )
