"""A first solution: size the services, select servers and pack, in a style of its own."""

from typing import NamedTuple

import numpy as np

from vnfpp.planning.budget import Budget
from vnfpp.planning.construct.packing import OrderNoise, fill_gaps
from vnfpp.planning.construct.replica_counts import first_counts
from vnfpp.planning.construct.server_selection import Selection, select_servers
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import make_replicas
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.rng import generator

_SPEED_QUANTILES = (0.5, 0.0, 1.0)  # of the selected servers, for which first solutions are sized by turns
_ORDER_NOISE_EXPONENT = 3  # services differ by decades in size, so their order needs more noise


class Style(NamedTuple):
    confined: bool  # keep chains inside racks, and switches off, at the price of worse servers
    spare_room: float  # as a share of what the replicas need
    spread: float  # multiplies the failure domains over which a service is spread
    noise: float = 0.0  # in the prices, and in the order of the services


# Those of the first four solutions. The others' are drawn.
SET_STYLES = (
    Style(confined=False, spare_room=0.02, spread=1.0),  # the best servers, wherever they are
    Style(confined=True, spare_room=0.02, spread=1.0),  # chains inside racks, which keeps the switches above them off
    Style(confined=False, spare_room=0.0, spread=1.5),  # tight, and spread widely so that few spares are needed
    Style(confined=True, spare_room=0.06, spread=0.7),  # loose, and in few racks
)
USUAL_STYLE = SET_STYLES[0]
BY_RACK = Style(confined=True, spare_room=0.0, spread=0.0)  # of the solutions that the coarse search makes


def first_solution(
    inputs: SearchInputs, usual: Selection, budget: Budget, number: int, task: int
) -> tuple[Style, Solution | None]:
    """The solution is None if the gate admits some replica nowhere."""
    context, rng = inputs.context, generator(budget.seed, "draft", task)  # another label gives other plans
    style = _style(number, budget.size.tiny, rng)

    def noise(count: int) -> Floats:
        return rng.lognormal(sigma=style.noise, size=count)  # numpy's `exp` rounds by the processor

    speeds = context.problem.speeds[usual.selected if usual.selected.any() else context.usable]
    speed = float(np.quantile(speeds, _SPEED_QUANTILES[number % len(_SPEED_QUANTILES)], method="lower"))
    counts, quotas = first_counts(inputs, usual._replace(speed=speed), style.spread, noise(len(context.most_replicas)))
    selection = select_servers(inputs, counts, speed, style.spare_room, noise(len(context.rack_switch)))
    services = len(context.problem.services)
    by_choice = noise(services) ** _ORDER_NOISE_EXPONENT
    by_size = noise(services) ** _ORDER_NOISE_EXPONENT
    # Only a tiny problem can risk placing a service with few servers to choose from late.
    order = OrderNoise(choice=by_choice if budget.size.tiny else 1.0, size=by_size)
    solution = Solution(inputs, selection, make_replicas(counts, np.full(counts.sum(), UNPLACED)))
    return style, solution if fill_gaps(solution, quotas, style.confined, order) else None


def _style(number: int, tiny: bool, rng: np.random.Generator) -> Style:
    drawn = Style(
        confined=number % 2 == 1,
        spare_room=rng.uniform(0, 0.08),  # more would open servers that must be closed again
        spread=2 ** rng.uniform(-1, 1),
        noise=0.5 if tiny else 0.1,  # a tiny problem's optimum is often far from the greedy choice
    )
    return SET_STYLES[number] if number < len(SET_STYLES) else drawn
