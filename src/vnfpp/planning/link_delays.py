"""The links' constant delays along a route, whose equal-cost paths may differ in length."""

from vnfpp.runtime.arrays import Floats, Records
from vnfpp.runtime.jit import inline


@inline
def delays_along(steps: Records, stations: Records, reached_at: Floats) -> tuple[float, float]:
    """On the mean path and on the slowest. `reached_at` is scratch, per station."""
    for step in steps:
        reached_at[step.node] = 0.0
    mean = 0.0
    for step in steps[1:]:
        delay = stations[step.node].delay
        mean += step.share * delay
        reached_at[step.node] = max(reached_at[step.node], reached_at[step.previous] + delay)
    return mean, reached_at[steps[-1].node]
