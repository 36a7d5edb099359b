"""Cutting the day into the periods over which the fewest resources are held for nothing."""

import numpy as np

from vnfpp.problem.demand import Demand
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints

_MOST_CUTS = 96  # places at which a period may start
_LEAST_GAIN = 0.005  # of the whole day's resources, that one more period must save


def choose_periods(problem: Problem, demand: Demand, most: int) -> list[Ints]:
    """Each one's rows, in order of their starts. The last may run on past midnight."""
    rows = len(demand.minutes)
    cuts = np.unique(np.linspace(0, rows, min(rows, _MOST_CUTS), endpoint=False).astype(np.int64))
    blocks, count = np.split(np.arange(rows), cuts[1:]), len(cuts)
    needs = np.array([resources(problem, demand.highest(block)) for block in blocks])
    shares = np.add.reduceat(demand.shares, cuts)
    # By a period's first block and its number of blocks.
    cost = np.zeros((count, count + 1))
    for first in range(count):
        held = np.maximum.accumulate(np.roll(needs, -first, axis=0)).sum(axis=1)
        cost[first, 1:] = held * np.cumsum(np.roll(shares, -first))
    cost += _LEAST_GAIN * cost[0, count]
    _, firsts = min(_cheapest_from(cost, first, most) for first in range(count))
    starts = sorted(cuts[firsts].tolist())
    return [np.arange(start, stop) % rows for start, stop in zip(starts, [*starts[1:], starts[0] + rows], strict=True)]


def resources(problem: Problem, rates: Floats) -> Floats:
    """Per VNF: roughly what its replicas take of the site at these rates of the services."""
    services, chains = problem.services, problem.services.chains
    replicas = np.ceil(rates[services.owner] / (chains.vnfs["rate"] * chains.max_utilisation.clip(max=1)))
    return replicas * (problem.sizes / problem.capacities.sum(axis=0, dtype=float).clip(min=1)).max(axis=1)


def _cheapest_from(cost: Floats, first: int, most: int) -> tuple[float, list[int]]:
    """By dynamic programming, where some period starts at `first`. Returns the cost, and each period's first block."""
    count = len(cost)
    begin, end = np.indices((count + 1, count + 1))
    of_period = np.where(begin < end, cost[(first + begin) % count, (end - begin).clip(min=0)], np.inf)
    np.fill_diagonal(of_period, 0)  # a period may go unused
    least, came_from = np.append(0.0, np.full(count, np.inf)), []
    for _ in range(min(most, count)):
        totals = least[:, None] + of_period
        least = totals.min(axis=0)
        came_from.append(totals.argmin(axis=0))
    ends = [count]
    for choice in reversed(came_from):
        ends.append(int(choice[ends[-1]]))
    return float(least[count]), sorted({(first + own) % count for own in ends})
