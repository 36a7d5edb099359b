"""`plan_day`: each period is cut down from one placement that would hold all day.

Servers then empty as the demand falls, and a running replica seldom has to move.
"""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from vnfpp.errors import InputError, NoPlan
from vnfpp.io.plan_request import Previous, plan, reached_from
from vnfpp.io.tables.demand_rows import load_demand
from vnfpp.kubernetes.templates import pods_as_planned, templates_of
from vnfpp.planning.day.periods import choose_periods, resources
from vnfpp.planning.day.schedule import Period, Schedule, energies_of, mean_energy
from vnfpp.planning.result import Plan
from vnfpp.problem.demand import Demand, at_rates, clock
from vnfpp.problem.in_force import choose_defaults, in_force
from vnfpp.problem.placement_format import read_listing
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints
from vnfpp.runtime.progress import silenced
from vnfpp.validation import Count, Strict, validate

CHANGES = 4
_MOVES = 0.1  # of the replicas: the starts that a period may spend on saving energy


class _Keywords(Strict):
    changes: Annotated[Count, Field(le=96)]


def plan_day(
    problem: Problem, demand: Demand | str | Path, *, changes: int = CHANGES, previous: Previous = None, **keywords: Any
) -> Schedule:
    """A placement for each of at most `changes` periods. It holds in all its rows, and in the row on each side.

    `demand` is a file of measured rates. The other keywords are as in `plan`, but there is no `max_starts`. What is
    running now gives only the steps of the schedule's `peak`.
    """
    most, defaults = (
        validate(_Keywords, {"changes": changes}, "").changes,
        choose_defaults(problem, keywords.get("defaults")),
    )
    if keywords.pop("max_starts", None) is not None:
        raise InputError("--max-starts is for one change, and --demand chooses the starts itself. Give one of them.")
    stated = problem.as_stated
    demand = demand if isinstance(demand, Demand) else load_demand(demand, stated.services)
    empty = stated.with_pods(()) if stated.network.pods else stated
    filled = in_force(stated, defaults, keywords.pop("scale", 1.0))
    demand = demand._replace(
        rates=demand.rates * filled.services.chains.services["rate"] / stated.services.chains.services["rate"]
    )

    def plan_at(rates: Floats, **more: Any) -> Plan:
        return plan(at_rates(empty, rates), **keywords | {"defaults": defaults.name}, **more)

    day = _Day(stated, demand, plan_at)
    cut = choose_periods(filled, demand, most)
    static = day.one_placement() if len(cut) > 1 else None
    with silenced() if static else nullcontext():  # its plan has given every warning
        periods = day.plan(cut, [resources(filled, demand.highest(rows)).sum() for rows in cut], static)
    static = periods if len(cut) == 1 else static
    if static and (mean_energy(demand, static) <= mean_energy(demand, periods) or _runs_short(periods)):
        periods = static
    peak = reached_from(max((own.plan for own in periods), key=lambda own: own.energy), stated, previous)
    return Schedule(demand, periods, peak, mean_energy(demand, static) if static else None)


def _runs_short(periods: list[Period]) -> list[int]:
    return [
        k for k, own in enumerate(periods) if own.plan._change and any(step.note for step in own.plan._change.steps)
    ]


class _Day:
    def __init__(self, problem: Problem, demand: Demand, plan_at: Callable[..., Plan]) -> None:
        self._problem, self._demand, self._plan_at = problem, demand, plan_at

    def plan(self, cut: list[Ints], loads: list[float], static: list[Period] | None) -> list[Period]:
        busiest = int(np.argmax(loads))
        whole = static[0].plan if static else self._plan_for(cut[busiest])
        with silenced():
            plans = [whole if k == busiest and not static else self._from(whole, rows) for k, rows in enumerate(cut)]
            for _ in cut:  # mending one change may spoil the next
                periods = self._joined(cut, plans)
                for k in _runs_short(periods)[:1]:
                    plans[k] = self._from(plans[(k - 1) % len(cut)], cut[k])
                if not _runs_short(periods):
                    break
        return periods

    def one_placement(self) -> list[Period] | None:
        with suppress(NoPlan):
            rows = np.arange(len(self._demand.minutes))
            return self._joined([rows], [self._plan_for(rows)])
        return None

    def _plan_for(self, rows: Ints, **more: Any) -> Plan:
        try:
            return self._plan_at(self._demand.highest(rows), **more)
        except NoPlan as refusal:
            start, stop = self._demand.minutes[[rows[0], (rows[-1] + 1) % len(self._demand.minutes)]]
            refusal.reasons.insert(0, f"This is at the highest rates from {clock(start)} to {clock(stop)}.")
            raise

    def _from(self, other: Plan, rows: Ints) -> Plan:
        """With a few starts that save energy, or with as many as the rates call for."""
        replan = partial(self._plan_for, rows, previous=other.placement.to_dict())
        with suppress(NoPlan):
            return replan(max_starts=int(_MOVES * other.replicas))
        return replan()

    def _joined(self, cut: list[Ints], plans: list[Plan]) -> list[Period]:
        """Each with the steps from the one before."""
        periods = []
        for k, (rows, own) in enumerate(zip(cut, plans, strict=True)):
            before, problem = plans[k - 1].placement.to_dict(), self._problem.with_pods(())
            if problem.services.pods:
                problem = problem.with_pods(pods_as_planned(templates_of(self._problem), read_listing(before, "")))
            periods.append(Period(rows, reached_from(own, problem, before), energies_of(own, self._demand.rates[rows])))
        return periods
