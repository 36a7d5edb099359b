"""A first solution: size the services, select servers and pack, in a style of its own."""

from typing import NamedTuple

import numpy as np

from vnfpp.planning.budget import Budget
from vnfpp.planning.construct.packing import OrderNoise, fill_gaps
from vnfpp.planning.construct.replica_counts import first_counts
from vnfpp.planning.construct.server_selection import Selection, select_servers
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import TUNING
from vnfpp.problem.mapping import UNPLACED
from vnfpp.problem.placement import make_replicas
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.rng import generator


class Style(NamedTuple):
    confined: bool  # keep chains inside racks, and switches off, at the price of worse servers
    spare_room: float  # as a share of what the replicas need
    spread: float  # multiplies the failure domains over which a service is spread
    noise: float = 0.0  # in the prices, and in the order of the services


USUAL_STYLE = Style(*TUNING.set_styles[0])
BY_RACK = Style(confined=True, spare_room=0.0, spread=0.0)  # of the solutions that the coarse search makes


def first_solution(
    inputs: SearchInputs, usual: Selection, budget: Budget, number: int, task: int
) -> tuple[Style, Solution | None]:
    """The solution is None if the gate admits some replica nowhere."""
    context, rng = inputs.context, generator(budget.seed, "draft", task)  # another label gives other plans
    style = _style(number, budget.size.tiny, rng)

    def noise(count: int) -> Floats:
        return np.exp(style.noise * rng.normal(size=count))

    counts, quotas = first_counts(inputs, usual, style.spread, noise(len(context.most_replicas)))
    selection = select_servers(context, counts, style.spare_room, noise(len(context.rack_switch)))
    services = len(context.problem.services)
    by_choice = noise(services) ** TUNING.order_noise_exponent
    by_size = noise(services) ** TUNING.order_noise_exponent
    # Only a tiny problem can risk placing a service with few servers to choose from late.
    order = OrderNoise(choice=by_choice if budget.size.tiny else 1.0, size=by_size)
    solution = Solution(inputs, selection, make_replicas(counts, np.full(counts.sum(), UNPLACED)))
    return style, solution if fill_gaps(solution, quotas, style.confined, order) else None


def _style(number: int, tiny: bool, rng: np.random.Generator) -> Style:
    drawn = Style(
        confined=number % 2 == 1,
        spare_room=rng.uniform(0, TUNING.most_spare_room),
        spread=2 ** rng.uniform(-1, 1),
        noise=TUNING.style_noise_tiny if tiny else TUNING.style_noise,
    )
    return Style(*TUNING.set_styles[number]) if number < len(TUNING.set_styles) else drawn
