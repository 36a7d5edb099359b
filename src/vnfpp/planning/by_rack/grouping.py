"""What the coarse search takes as its racks: the real ones, or each server by itself.

Where services have no ends, a copy that lies on one server wakes no switch at all, so any server will do for it.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.network.racks import nearest_racks
from vnfpp.planning.budget import Size
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.context import Context
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import TUNING
from vnfpp.runtime.arrays import Ints


class Grouping(NamedTuple):
    rack_switch: Ints  # per rack: its switch, or its one server
    of_server: Ints
    near: Ints  # as in `Nearness`


def ways_to_group(inputs: SearchInputs, selection: Selection, size: Size) -> list[Grouping]:
    """The real racks first. Where it may pay, also only a few of them, or none, with each other server by itself."""
    context = inputs.context
    ways = [Grouping(context.rack_switch, context.rack, context.nearness.racks)]
    if not len(context.problem.ends.nodes) and not size.large:
        best_first = selection.racks_in_order(context.rack)
        enough = _racks_for_large_services(inputs, selection, best_first)
        ways += [
            _only_whole(context, best_first[:n]) for n in dict.fromkeys((enough, 0, enough + 1)) if n < len(best_first)
        ]
    return ways


def _racks_for_large_services(inputs: SearchInputs, selection: Selection, best_first: Ints) -> int:
    """How many it takes to hold, on their better servers, the services that fit on no one server."""
    context, problem = inputs.context, inputs.context.problem
    sizes = problem.sizes * inputs.minimum.working[:, None].astype(float)
    needs = np.add.reduceat(sizes, problem.services.chains.services["first"])
    better = selection.cost <= np.median(selection.cost[context.usable])
    fits = np.any(np.all(needs[:, None] <= np.unique(problem.capacities[better], axis=0), axis=2), axis=1)
    value = np.bincount(context.rack, problem.capacities @ selection.prices * better)
    return 1 + int(np.count_nonzero(np.cumsum(value[best_first]) < needs[~fits].sum(axis=0) @ selection.prices))


def _only_whole(context: Context, racks: Ints) -> Grouping:
    rack_switches = np.where(
        np.isin(context.rack, racks), context.rack_switch[context.rack], np.arange(len(context.rack))
    )
    rack_switch, of_server = np.unique(rack_switches, return_inverse=True)
    return Grouping(
        rack_switch, of_server, nearest_racks(context.network.graph, rack_switch, rack_switch, TUNING.near_racks)
    )
