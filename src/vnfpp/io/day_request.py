"""`plan_day`: each period is cut down from one placement that would hold all day.

Servers then empty as the demand falls, and a running replica seldom has to move.
"""

from contextlib import suppress
from dataclasses import replace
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
from vnfpp.runtime.arrays import Ints
from vnfpp.runtime.progress import silenced
from vnfpp.validation import Count, Strict, validate

CHANGES = 4
_LEAST_SAVING = 0.001  # of the energy of one placement. For less, nothing changes in a day
_MOVES = 0.1  # of the replicas: the starts that a period may spend on saving energy


class _Keywords(Strict):
    changes: Annotated[Count, Field(le=96)]


def plan_day(
    problem: Problem, demand: Demand | str | Path, *, changes: int = CHANGES, previous: Previous = None, **keywords: Any
) -> Schedule:
    """A placement for each of at most `changes` periods. It holds in all its rows, and in the row on each side.

    `demand` is a file of measured rates. The other keywords are as in `plan`, but there is no `max_starts`. The steps
    of the schedule's `peak` lead to it from what is running.
    """
    most, defaults = (
        validate(_Keywords, {"changes": changes}, "").changes,
        choose_defaults(problem, keywords.get("defaults")),
    )
    if keywords.pop("max_starts", None) is not None:
        raise InputError("--max-starts is for one change, and --demand chooses the starts itself. Give one of them.")
    stated = problem.as_stated
    demand = demand if isinstance(demand, Demand) else load_demand(demand, stated.services)
    filled = in_force(stated, defaults, keywords.pop("scale", 1.0))
    scale = filled.services.chains.services["rate"] / stated.services.chains.services["rate"]
    demand = demand._replace(rates=demand.rates * scale)
    day, cut = (
        _Day(stated, demand, previous, keywords | {"defaults": defaults.name}),
        choose_periods(filled, demand, most),
    )
    busiest = max(cut, key=lambda rows: resources(filled, demand.highest(rows)).sum())

    all_day: Ints = np.arange(len(demand.minutes))
    try:
        whole, rows = day.from_now(all_day), all_day
    except NoPlan:
        if len(cut) == 1:
            raise
        whole, rows = day.from_now(busiest), busiest
    with silenced():  # that plan has given every warning
        static = day.joined([all_day], [whole]) if rows is all_day else None
        periods = static if static and len(cut) == 1 else day.cut_down(whole, cut, holds_all_day=bool(static))
    static_energy = mean_energy(demand, static) if static else None
    if static and (
        mean_energy(demand, periods) > (1 - _LEAST_SAVING) * mean_energy(demand, static) or _unsafe(periods)
    ):
        periods = static
    if short := _unsafe(periods):
        start = clock(demand.minutes[periods[short[0]].rows[0]])
        raise NoPlan(
            [f"No change at {start} was found that leaves no VNF short, and no one placement holds all day."], False
        )
    peak = max((own.plan for own in periods), key=lambda own: (round(own.energy, 6), own.replicas))
    peak = reached_from(_buying_for_all(peak, [own.plan for own in periods]), stated, previous)
    return Schedule(demand, periods, peak, static_energy)


def _unsafe(periods: list[Period]) -> list[int]:
    """Those whose change leaves a VNF short, or starts a replica on a server that is cordoned."""

    def is_unsafe(own: Plan) -> bool:
        cordoned = {str(own.problem.network.label(server)) for server in np.flatnonzero(own.problem.cordoned).tolist()}
        steps = own._change.steps if own._change else []
        return any(step.note or (step.action == "start" and step.server in cordoned) for step in steps)

    return [k for k, period in enumerate(periods) if is_unsafe(period.plan)]


def _buying_for_all(peak: Plan, plans: list[Plan]) -> Plan:
    bill, to_buy = peak._bill, {name: cost for own in plans for name, cost in own._bill.to_buy.items()}
    more = sum(cost for name, cost in to_buy.items() if name not in bill.to_buy)
    return replace(peak, _bill=bill._replace(to_buy=to_buy, cost=bill.cost + more))


class _Day:
    def __init__(self, problem: Problem, demand: Demand, previous: Previous, keywords: dict[str, Any]) -> None:
        self._problem, self._demand, self._previous, self._keywords = problem, demand, previous, keywords

    def from_now(self, rows: Ints) -> Plan:
        """For the highest rates of some rows, from what is running."""
        return self._plan(self._problem, rows, previous=self._previous)

    def cut_down(self, whole: Plan, cut: list[Ints], holds_all_day: bool) -> list[Period]:
        """What one placement for the whole day need not buy, no period may."""
        unsold = np.flatnonzero(whole._on_offer).tolist() if holds_all_day else []
        names = {str(self._problem.network.label(server)) for server in unsold} - {*whole.to_buy}
        without = [*whole.settings["without"], *sorted(names)]
        plans = [self._from(whole, rows, without) for rows in cut]
        if not _unsafe(periods := self.joined(cut, plans)):
            return periods
        mended = self._each_from_the_last(cut, [*plans], without), self._unmoved(whole, cut, [*plans], without)
        return min(mended, key=lambda own: (bool(_unsafe(own)), mean_energy(self._demand, own)))

    def _each_from_the_last(self, cut: list[Ints], plans: list[Plan], without: list[str]) -> list[Period]:
        """A period whose change is unsafe is planned from the one before. That may wake racks which stay on."""
        for _ in cut:  # mending one change may spoil the next
            if not (unsafe := _unsafe(periods := self.joined(cut, plans))):
                return periods
            try:
                plans[unsafe[0]] = self._from(plans[unsafe[0] - 1], cut[unsafe[0]], without)
            except NoPlan:  # it needs a server that is cordoned, and that the period before has left
                return periods
        return self.joined(cut, plans)

    def _unmoved(self, whole: Plan, cut: list[Ints], plans: list[Plan], without: list[str]) -> list[Period]:
        """The periods on both sides of an unsafe change only drop replicas of `whole`, so theirs fit side by side."""
        done: set[int] = set()
        while True:
            periods = self.joined(cut, plans)
            around = {(k - back) % len(cut) for k in _unsafe(periods) for back in (0, 1)} - done
            if not around:
                return periods
            for k in around:
                plans[k] = self._from(whole, cut[k], without, moves=0)
            done |= around

    def joined(self, cut: list[Ints], plans: list[Plan]) -> list[Period]:
        """Each with the steps from the one before."""
        periods = []
        for k, (rows, own) in enumerate(zip(cut, plans, strict=True)):
            before, problem = plans[k - 1].placement.to_dict(), self._problem.with_pods(())
            if problem.services.pods:
                problem = problem.with_pods(pods_as_planned(templates_of(self._problem), read_listing(before, "")))
            periods.append(Period(rows, reached_from(own, problem, before), energies_of(own, self._demand.rates[rows])))
        return periods

    def _from(self, other: Plan, rows: Ints, without: list[str], moves: float = _MOVES) -> Plan:
        """With a few starts that save energy, or with as many as the rates call for."""
        replan = partial(
            self._plan, self._problem.with_pods(()), rows, previous=other.placement.to_dict(), without=without
        )
        with suppress(NoPlan):
            return replan(max_starts=int(moves * other.replicas))
        return replan()

    def _plan(self, problem: Problem, rows: Ints, **more: Any) -> Plan:
        try:
            return plan(at_rates(problem, self._demand.highest(rows)), **self._keywords | more)
        except NoPlan as refusal:
            start, stop = self._demand.minutes[[rows[0], (rows[-1] + 1) % len(self._demand.minutes)]]
            when = "of the day" if start == stop else f"from {clock(start)} to {clock(stop)}"
            refusal.reasons.insert(0, f"This is at the highest rates {when}.")
            raise
