"""The plan of least cost: first choose what to buy, and then use the least energy on those and the owned servers.

Prices can be many times a server's power, and one temperature cannot suit both. So each has a search of its own.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from vnfpp.errors import NoPlan
from vnfpp.planning.construct.first_solution import USUAL_STYLE
from vnfpp.planning.instance import Instance
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.replan.options import Options
from vnfpp.planning.replan.running import Running
from vnfpp.planning.resilience.failure_repair import Checked, check_and_repair
from vnfpp.planning.search import Candidate, Search
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.server_efficiency import nominal_power
from vnfpp.runtime.arrays import Floats

SEARCHES = 2


def prices_as_energy(instance: Instance, costs: Floats, energy_price: float) -> Floats:
    """Where energy is free or nearly so, it is given a price so low that it only breaks ties."""
    power = float(nominal_power(instance.network.nodes[: instance.network.servers]).mean()) or 1.0
    return costs / max(energy_price, costs[costs > 0].mean() / (TUNING.most_price_over_power * power))


def plans_of_least_cost(
    priced: Instance, search_for: Callable[[Instance], Search], solve: Callable[[Search], Checked]
) -> list[Checked]:
    """Those to choose among. `solve` plans or re-plans."""
    assert priced.prices is not None
    found, unpriced = [], replace(priced, prices=None)
    with suppress(NoPlan):
        found.append(solve(search_for(priced)))
    if not found or found[0].broken:  # any plan is better than none
        found = [solve(search_for(unpriced))]
        if found[0].broken:
            return found

    first, unsold = found[0], priced.prices > 0
    unsold[first.inspection.replicas.server] = False
    bought = replace(unpriced, closed=unsold)
    with suppress(NoPlan):
        found.append(solve(search := search_for(bought)))
        if not search.setup.running and (found[-1].broken or found[-1].energy > first.inspection.state.energy):
            found.append(_improved(search, first))
    return found


def cheapest(priced: Instance, running: Running | None, max_starts: int | None, found: list[Checked]) -> Checked:
    """In a re-plan, what a change must ask first still comes first."""
    if running:
        options = Options(priced, running, max_starts)
        for checked in found:
            options.add(checked)
        return options.best.checked

    def rank(checked: Checked) -> tuple[int, float]:
        replicas, energy = checked.inspection.replicas, checked.inspection.state.energy
        return len(checked.broken), priced.purchases(replicas) + energy + priced.least_saving * len(replicas.server)

    return min(found, key=rank)


def _improved(search: Search, checked: Checked) -> Checked:
    """A tight packing may not be found a second time."""
    solution = Solution(search.setup, search.selection, checked.inspection.replicas)
    solution.refresh()
    candidate = Candidate(solution.best, USUAL_STYLE, search.selection)
    return check_and_repair(search, search.improve(candidate, search.budget.steps_for_change))
