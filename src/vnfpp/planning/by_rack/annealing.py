"""Simulated annealing over layouts."""

import numpy as np

from vnfpp.models.incremental import NOW
from vnfpp.planning.by_rack.cost import cost, keep_if_below, list_service
from vnfpp.planning.by_rack.layout import Assignment, Layout
from vnfpp.planning.by_rack.moves import propose
from vnfpp.planning.by_rack.site import Site
from vnfpp.planning.tuning import TUNING
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.jit import copy, inline, kernel
from vnfpp.runtime.rng import Stream, exponential

_NO_FAULT = 1e-6  # a running sum of faults ends near 0, not at it


@kernel
def anneal(site: Site, layout: Layout, steps: int, hot: float, best: Assignment, rank: Floats, rng: Stream) -> None:
    """`layout` must be empty. `best` and `rank`, its fault and its energy, receive the best that it has been."""
    totals = layout.totals[0]
    for service in range(len(site.services)):
        list_service(layout, service)
        layout.services[NOW, service].moved = True
    fault_price, ceiling = 0.0, np.inf
    while True:
        if keep_if_below(site, layout, fault_price, ceiling):
            _note_if_best(layout, best, rank)
        progress = totals.steps / max(steps, 1)
        if progress >= 1:
            return
        # Early on, the way to a better layout may lead through faults. By the end, any outweighs all savings.
        fault_price = site.unit * 2 * 200**progress
        temperature = site.unit * hot * (TUNING.layout_cold / hot) ** progress
        ceiling = cost(layout, fault_price) + temperature * exponential(rng)
        totals.steps += 1
        propose(site, layout, rng)


@inline
def _note_if_best(layout: Layout, best: Assignment, rank: Floats) -> None:
    totals = layout.totals[0]
    fault = totals.fault if totals.fault > _NO_FAULT else 0.0
    if (fault, totals.energy) < (rank[0], rank[1]):
        rank[0], rank[1] = fault, totals.energy
        copy(best.services, layout.services[NOW])
        copy(best.rack, layout.rack[NOW])
