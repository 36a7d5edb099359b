"""The plan of least cost: first choose what to buy, and then use the least energy on those and the owned servers.

Prices can be many times a server's power, and one temperature cannot suit both. So each has a search of its own.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vnfpp.errors import NoPlan
from vnfpp.planning.construct.first_solution import USUAL_STYLE
from vnfpp.planning.context import Context
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.replan.options import Options
from vnfpp.planning.replan.running import Running
from vnfpp.planning.resilience.failure_repair import Checked, check_and_repair
from vnfpp.planning.search import Candidate, Search
from vnfpp.problem.server_efficiency import nominal_power
from vnfpp.runtime.arrays import Flags, Floats

_MOST_PRICE_OVER_POWER = 1e6  # of a typical offer and server: costs that differ by less are a tie
SEARCHES = 2  # as a rule


class Planner(NamedTuple):
    search_for: Callable[[Context], Search]
    solve: Callable[[Search], Checked]  # plans or re-plans
    running: Running | None
    max_starts: int | None


def plan_of_least_cost(context: Context, costs: Floats, energy_price: float, planner: Planner) -> Checked:
    priced, found = _choose_purchases(context, costs, energy_price, planner)
    first = _cheapest(priced, planner, found)
    if first.broken:
        return first
    unsold = costs > 0
    unsold[first.inspection.replicas.server] = False
    with suppress(NoPlan):
        search = planner.search_for(replace(context, closed=unsold))
        found.append(planner.solve(search))
        if not planner.running and (found[-1].broken or found[-1].energy > first.inspection.state.energy):
            found.append(_improved(search, first))
    return _cheapest(priced, planner, found)


def _choose_purchases(
    context: Context, costs: Floats, energy_price: float, planner: Planner
) -> tuple[Context, list[Checked]]:
    """An offer far above a whole plan's cost makes the others look alike, so the search is repeated without it."""
    found, offered = list[Checked](), (costs > 0) & context.usable
    while True:
        prices = _prices_as_energy(context, costs, offered, energy_price)
        priced = replace(context, prices=prices, closed=(costs > 0) & ~offered)
        with suppress(NoPlan):
            found.append(planner.solve(planner.search_for(priced)))
        if all(checked.broken for checked in found):  # any plan is better than none
            return priced, [planner.solve(planner.search_for(context))]
        best = _cheapest(priced, planner, found).inspection
        cost = costs[np.unique(best.replicas.server)].sum() + energy_price * best.state.energy
        has_outlier = costs[offered].max() > 10 * cost  # it hides the others' prices from the search
        offered &= costs <= cost
        if not has_outlier or not offered.any():
            return priced, found


def _prices_as_energy(context: Context, costs: Floats, offered: Flags, energy_price: float) -> Floats:
    """Where energy is free or nearly so, it is given a price so low that it only breaks ties."""
    power = float(nominal_power(context.network.nodes[: context.network.servers]).mean()) or 1.0
    return costs / max(energy_price, costs[offered].mean() / (_MOST_PRICE_OVER_POWER * power))


def _cheapest(priced: Context, planner: Planner, found: list[Checked]) -> Checked:
    """In a re-plan, what a change must ask first still comes first."""
    if planner.running:
        options = Options(priced, planner.running, planner.max_starts)
        for checked in found:
            options.add(checked)
        return options.best.checked

    def rank(checked: Checked) -> tuple[int, float]:
        replicas, energy = checked.inspection.replicas, checked.inspection.state.energy
        return len(checked.broken), priced.purchases(replicas) + energy + priced.least_saving * len(replicas.server)

    return min(found, key=rank)


def _improved(search: Search, checked: Checked) -> Checked:
    """A tight packing may not be found a second time."""
    solution = Solution(search.inputs, search.selection, checked.inspection.replicas)
    solution.refresh()
    candidate = Candidate(solution.best, USUAL_STYLE, search.selection)
    return check_and_repair(search, search.improve(candidate, search.budget.steps_for_change))
