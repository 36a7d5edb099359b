"""A placement for each period of the day, and the changes between them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vnfpp.errors import many
from vnfpp.models.evaluation import Evaluation
from vnfpp.models.failures import list_failures
from vnfpp.models.limit_check import check_limits
from vnfpp.models.steady_state import steady_state
from vnfpp.planning.result import Plan
from vnfpp.problem.demand import Demand, at_rates, clock
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.parallel import available_threads

if TYPE_CHECKING:
    import pandas as pd


class Period(NamedTuple):
    rows: Ints  # of the demand
    plan: Plan  # for its highest rates, with the steps from the period before
    energies: Floats  # per row, at its own rates


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """`peak` is the period with the most energy. `static_energy` is None if no placement holds all day."""

    demand: Demand  # with any scale applied
    _periods: list[Period]
    peak: Plan
    static_energy: float | None

    @property
    def plans(self) -> list[Plan]:
        """One for each period. Its steps lead to it from the period before."""
        return [own.plan for own in self._periods]

    @property
    def mean_energy(self) -> float:
        return mean_energy(self.demand, self._periods)

    @cached_property
    def periods(self) -> "pd.DataFrame":
        """As in schedule.csv: period, start, replicas, servers_on, energy, starts, stops."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    @property
    def _rows(self) -> list[dict[str, Any]]:
        figures = ("replicas", "servers_on", "energy", "starts", "stops")
        return [
            {"period": k, "start": clock(self.demand.minutes[rows[0]])}
            | {name: getattr(plan, name) for name in figures}
            for k, (rows, plan, _) in enumerate(self._periods, 1)
        ]

    @property
    def summary(self) -> str:
        display, starts = self.peak.problem.display, sum(plan.starts for plan in self.plans)
        mean = f"{self.mean_energy:.1f} servers" if display.counts_servers else display.power(self.mean_energy)
        periods = many(len(self._periods), "period")
        said = f"The day has {periods} and {many(starts, 'start')}, and takes {mean} on average."
        if self.static_energy is None:
            return f"{said} No one placement was found that holds all day."
        saved = self.static_energy - self.mean_energy
        amount = f"{24 * saved / 1000:,.1f} kWh a day, or " * (display.has_units and not display.counts_servers)
        return (
            f"{said} That saves {amount}{saved / (self.static_energy or 1):.0%}{',' * bool(amount)} over one placement."
        )

    def __repr__(self) -> str:
        power = self.peak.problem.display.power
        lines = (
            f"  {row['start']}  {many(row['servers_on'], 'server')}, {power(row['energy'])} at most, "
            f"after {many(row['starts'], 'start')} and {many(row['stops'], 'stop')}"
            for row in self._rows
        )
        return "\n".join([self.summary, *lines])


def mean_energy(demand: Demand, periods: list[Period]) -> float:
    return float(sum(own.energies @ demand.shares[own.rows] for own in periods))


def energies_of(plan: Plan, rates: Floats) -> Floats:
    """At each row of rates."""
    network, replicas = plan._evaluation._state.network, plan.placement._replicas
    return np.array([steady_state(at_rates(plan.problem, row), network, replicas).energy for row in rates])


def misses_over_the_day(report: Evaluation, demand: Demand) -> Iterator[str]:
    """When the placement that was scored misses a limit, each time with the first that it misses."""
    problem, network, replicas = report._placement.problem, report._state.network, report._placement._replicas
    failures = list_failures(problem, network, problem.survived if network is problem.network else ())

    def broken(rates: Floats) -> list[str]:
        now = at_rates(problem, rates)
        return check_limits(now, replicas, steady_state(now, network, replicas), failures, available_threads()).broken

    def of_rows(rows: Ints) -> list[list[str]]:
        """Where it holds at the highest rates of some rows, it holds in each."""
        if not (found := broken(demand.rates[rows].max(axis=0))) or len(rows) == 1:
            return [found] * len(rows)
        return [own for half in np.array_split(rows, 2) for own in of_rows(half)]

    by_row = of_rows(np.arange(len(demand.minutes)))
    if all(by_row):
        yield f"All day: {by_row[0][0]}"
        return
    holds = by_row.index([])  # so that a miss over midnight is one
    for misses, group in groupby(np.roll(np.arange(len(by_row)), -holds).tolist(), lambda row: bool(by_row[row])):
        if misses:
            rows = list(group)
            until = clock(demand.minutes[(rows[-1] + 1) % len(by_row)])
            yield f"From {clock(demand.minutes[rows[0]])} to {until}: {by_row[rows[0]][0]}"
