"""The planner's constants that are worth tuning, or that several modules share. None decides what is a valid plan.

Prices and temperatures are in units of a typical server's power. Work is in steps, each about the time that it takes
to price one leg of a chain.
"""

from typing import NamedTuple

# Guards of the arithmetic, which are not for tuning.
ROUNDING = 1e-9  # relative: more than sums in another order can differ by
SOLVER_TOLERANCE = 1e-6  # relative: ten times what HiGHS allows its duals
TINY, HUGE = 1e-300, 1e300  # stand in for 0 in a divisor, and for infinity in a product


class Tuning(NamedTuple):
    """Compiled code takes these as constants."""

    # The size of a problem, in replicas, decides how it is searched.
    tiny_replicas: int = 40  # up to here an exact score after every kept move is affordable
    large_replicas: int = 1500  # above this, threads gain more by sharing one solution than by one each

    # The budget, in steps.
    base_steps: float = 1.2e6  # for the many first solutions: about a fifth of a second
    base_steps_only_packing: float = 6e6  # a perfect packing takes long to find, and these steps are cheap
    steps_per_replica: float = 1e4  # enough to move each some hundreds of times
    most_steps: float = 3.5e7  # on 64,000 servers, four times as many would save only about 1% more
    change_budget_share: float = 0.3  # a re-plan or a repair starts near a good solution
    adjust_share: float = 0.25  # of a change's steps, to grow or to shrink before the search proper
    layout_budget_multiple: float = 3.0  # for the coarse search, where the usual budget was not enough
    elimination_share: float = 0.4  # of a round; annealing needs the rest to use the room that it frees
    servers_per_step: int = 8  # that are only looked at
    sums_per_step: int = 16

    # How many solutions each stage takes on. The first solution matters most, so many are tried.
    stages_tiny: tuple[int, ...] = (32, 8, 2)
    stages_usual: tuple[int, ...] = (12, 4, 2)
    layout_stages: tuple[int, ...] = (16, 8, 4)
    first_stage_share: float = 0.4  # of the budget: enough to rank them truly

    # Temperatures.
    hot: float = 0.02  # about what a poor pairing of two replicas costs
    hot_tiny: float = 0.3  # enough to open a server now and then
    cold: float = 0.0005  # next to no move uphill
    layout_hot: float = 0.3
    layout_cold: float = 0.002  # well below the step between two kinds of server

    # Prices.
    violation_price: float = 50.0  # at first: far above what one move can save
    price_growth: float = 1.5  # each time that a service is still outside its limits
    least_violation: float = 0.02  # what any violation counts for, so that the last trace is worth removing
    fill_price: float = 0.3  # rewards full servers, so that there is a slope towards emptying one
    switch_price: float = 0.1  # likewise, towards leaving a switch unused
    crowding_price: float = 10.0  # on the room that a rack lacks
    start_price_fewest: float = 20.0  # where the fewest starts come first: above any saving of one move
    least_server_power: float = 1e-3  # so that servers that draw nothing still cost something to open
    least_replica_cost: float = 1e-6  # so that a replica that takes no resources is not free

    loss_share_for_vnfs: float = 0.99  # of max_loss, in sizing, as the network loses little
    overfill_chance: float = 1 / 3  # that a move overfills a server, where the schedule allows it
    near_racks: int = 8  # kept for each rack and each end: moves beyond them rarely pay
    binding_energy_ratio: float = 1.05  # from which one placement counts as much worse than another
    most_repairs: int = 12  # after an exact check of failures. The first half may also search for lower energy
    exact_replicas: int = 400  # up to here, and to so many failures, a search that gives up goes on by exact scores
    exact_failures: int = 100
    exact_states: int = 60_000  # that it scores on a tiny site, in about ten seconds
    few_starts: int = 40  # up to here, other orders of a re-plan's steps and other ways to make room are tried


TUNING = Tuning()
