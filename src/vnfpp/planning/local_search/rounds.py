"""Improving one solution in rounds. Each eliminates servers and then anneals, and the last counts energy alone."""

from vnfpp.planning.budget import Size
from vnfpp.planning.construct.first_solution import Style
from vnfpp.planning.construct.replica_counts import with_missing_replicas
from vnfpp.planning.local_search.annealing import NEVER, Schedule
from vnfpp.planning.local_search.solution import Found, Solution, better
from vnfpp.planning.tuning import TUNING
from vnfpp.runtime.rng import Stream

LAST_ROUND = 1.0  # its progress


def improve_in_rounds(solution: Solution, size: Size, style: Style, steps: float, rounds: int, rng: Stream) -> Found:
    if size.tiny:
        solution.state.services["violation_price"] /= TUNING.tiny_price_divisor
        solution.penalties["overfill"] /= TUNING.tiny_price_divisor
    for done in range(rounds):
        progress = done / (rounds - 1) if rounds > 1 else LAST_ROUND
        run_round(solution, size, style, steps / rounds, progress, rng)
    best = solution.best
    for _ in range(TUNING.extra_rounds):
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
        prices["switch_use"] = TUNING.switch_price_confined if style.confined else TUNING.switch_price

    if starts_capped:
        prices["start"] = prices["unit"] * TUNING.start_price_eliminating * TUNING.start_price_falls_to**progress
    eliminating = steps * _elimination_share(size)
    solution.eliminate_servers(eliminating, TUNING.part_patience if is_part else eliminating, rng)

    if starts_capped:
        prices["start"] = 0.0 if last else prices["unit"] * TUNING.start_price_annealing
    if size.only_packing:
        annealing = TUNING.annealing_share_only_packing * steps
    else:
        annealing = max(stop - solution.status["steps"], TUNING.least_annealing_share * steps)
    hot = TUNING.cold if starts_capped and last else _hot(size, progress)
    schedule = Schedule(
        steps=int(annealing),
        hot=hot,
        cold=hot / TUNING.part_cooling if is_part and not last else TUNING.cold,
        refresh_every=NEVER if is_part else _refresh_interval(size),
        may_overfill=size.tiny or solution.is_overfull,
    )
    solution.anneal(schedule, rng)


def _elimination_share(size: Size) -> float:
    if size.only_packing:
        return TUNING.elimination_share_only_packing
    return TUNING.elimination_share_huge if size.huge else TUNING.elimination_share


def _hot(size: Size, progress: float) -> float:
    if size.tiny:
        return TUNING.hot_tiny
    return (TUNING.hot_huge if size.huge else TUNING.hot) * (1 - TUNING.hot_falls_by * progress)


def _refresh_interval(size: Size) -> int:
    return 1 if size.tiny else TUNING.refresh_every_replicas * size.replicas
