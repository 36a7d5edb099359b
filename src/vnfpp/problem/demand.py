"""The services' rates over a day, which repeats."""

from typing import NamedTuple

import numpy as np

from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats, Ints

DAY = 24 * 60  # minutes


class Demand(NamedTuple):
    """A row holds from its minute of the day until the next row's."""

    minutes: Ints  # ascending
    rates: Floats  # (rows, services), in packets a second

    @property
    def shares(self) -> Floats:
        """Of the day, per row."""
        return np.diff(self.minutes, append=self.minutes[0] + DAY) / DAY

    def highest(self, rows: Ints) -> Floats:
        """Over some rows that follow each other, and the one before and after them, so that a change may be late."""
        return self.rates[np.append(rows, (rows[0] - 1, rows[-1] + 1)) % len(self.minutes)].max(axis=0)


def at_rates(problem: Problem, rates: Floats) -> Problem:
    return problem.with_limits_of(problem.services.with_rates(rates))


def clock(minute: int) -> str:
    return f"{minute // 60 % 24:02}:{minute % 60:02}"
