"""Demand and power against the time of day, as the points of an SVG."""

from typing import Any

import numpy as np

from vnfpp.planning.day.schedule import Schedule
from vnfpp.problem.demand import DAY
from vnfpp.runtime.arrays import Floats

_HEIGHT = 100  # of a panel, whose width is a day in minutes


def day_chart(schedule: Schedule) -> dict[str, Any]:
    demand, power = schedule.demand, np.zeros(len(schedule.demand.minutes))
    for period in schedule._periods:
        power[period.rows] = period.energies
    traffic, highest = demand.rates.sum(axis=1), max(power.max(), schedule.static_energy or 0) or 1.0

    def steps(values: Floats, top: float) -> str:
        edges, heights = [0, *demand.minutes.tolist(), DAY], _HEIGHT * (1 - np.append(values[-1], values) / top)
        return " ".join(f"{edges[k]},{y:.1f} {edges[k + 1]},{y:.1f}" for k, y in enumerate(heights))

    return {
        "traffic": steps(traffic, traffic.max()),
        "most_traffic": traffic.max(),
        "power": steps(power, highest),
        "most_power": power.max(),
        "static": None if schedule.static_energy is None else _HEIGHT * (1 - schedule.static_energy / highest),
        "starts": [int(demand.minutes[period.rows[0]]) for period in schedule._periods],
    }
