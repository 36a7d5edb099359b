"""Improving one solution in rounds. Each eliminates servers and then anneals, and the last counts energy alone."""

from vnfpp.planning.budget import Size
from vnfpp.planning.construct.first_solution import Style
from vnfpp.planning.construct.replica_counts import with_missing_replicas
from vnfpp.planning.local_search.annealing import NEVER, Schedule
from vnfpp.planning.local_search.solution import Found, Solution, better
from vnfpp.planning.tuning import TUNING
from vnfpp.runtime.rng import Stream

_START_PRICE_ELIMINATING = 0.3  # under --max-starts, so that the starts that save most are made first
_START_PRICE_FALLS_TO = 0.01  # of that price, so that the last round takes any that is left
LAST_ROUND = 1.0  # its progress


def improve_in_rounds(solution: Solution, size: Size, style: Style, steps: float, rounds: int, rng: Stream) -> Found:
    if size.tiny:  # its plans are few, and the ways between them lead through faults
        solution.state.services["violation_price"] /= 10
        solution.penalties["overfill"] /= 10
        solution.penalties["congestion"] /= 10
    for done in range(rounds):
        progress = done / (rounds - 1) if rounds > 1 else LAST_ROUND
        run_round(solution, size, style, steps / rounds, progress, rng)
    best = solution.best
    for _ in range(3):  # with more replicas, while limits are still missed
        if not best.rank.fault:
            break
        solution = with_missing_replicas(solution)
        run_round(solution, size, style, steps / rounds, LAST_ROUND, rng)
        best = better(best, solution.best)
    return best


def run_round(
    solution: Solution, size: Size, style: Style, steps: float, progress: float, rng: Stream, is_part: bool = False
) -> None:
    """`progress` runs from 0 to LAST_ROUND. A part of a solution cannot be scored exactly, so it is never refreshed."""
    prices, last = solution.penalties, progress == LAST_ROUND
    starts_capped = solution.inputs.max_starts is not None
    stop = solution.status["steps"] + steps
    if last:  # only the true energy counts
        prices["unfilled"] = prices["switch_use"] = 0.0
    else:
        prices["unfilled"] = TUNING.fill_price
        prices["switch_use"] = 1.0 if style.confined else TUNING.switch_price

    if starts_capped:
        prices["start"] = prices["unit"] * _START_PRICE_ELIMINATING * _START_PRICE_FALLS_TO**progress
    eliminating = steps * (0.95 if size.only_packing else TUNING.elimination_share)
    solution.eliminate_servers(eliminating, 3e4 if is_part else eliminating, rng)  # steps for one elimination

    if starts_capped:
        prices["start"] = 0.0 if last else prices["unit"] * 0.5  # annealing's starts close no server
    annealing = max(stop - solution.status["steps"], steps / 2)  # even if elimination ran over
    if size.only_packing:  # it has nothing to gain, and only gives the exact score
        annealing = 0.01 * steps
    hot = TUNING.cold if starts_capped and last else _hot(size, progress)
    schedule = Schedule(
        steps=int(annealing),
        hot=hot,
        cold=hot / 3 if is_part and not last else TUNING.cold,
        refresh_every=NEVER if is_part else _refresh_interval(size),
        may_overfill=size.tiny or solution.is_overfull,
    )
    solution.anneal(schedule, rng)


def _hot(size: Size, progress: float) -> float:
    if size.tiny:
        return TUNING.hot_tiny
    # The replicas of a very large problem get too few steps each to undo much that goes uphill.
    hot = TUNING.hot * min(max(15_000 / size.replicas, 0.2), 1.0)
    return hot * (1 - 0.7 * progress)


def _refresh_interval(size: Size) -> int:
    return 1 if size.tiny else 4 * size.replicas  # kept moves, which keeps exact scores a small share
