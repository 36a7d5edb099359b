"""What the coarse search takes as its racks: the real ones, or each server by itself.

Where services have no ends, a copy that lies on one server wakes no switch at all, so any server will do for it.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.network.racks import nearest_racks
from vnfpp.planning.budget import Size
from vnfpp.planning.construct.server_selection import Selection
from vnfpp.planning.instance import Instance
from vnfpp.planning.setup import Setup
from vnfpp.planning.tuning import TUNING
from vnfpp.runtime.arrays import Ints


class Racks(NamedTuple):
    hub: Ints  # per rack: its switch, or its one server
    of_server: Ints
    near: Ints  # as in `Nearness`


def ways_to_group(setup: Setup, selection: Selection, size: Size) -> list[Racks]:
    """The real racks first. Where it may pay, also only a few of them, or none, with each other server by itself."""
    instance = setup.instance
    ways = [Racks(instance.hub, instance.rack, instance.nearness.racks)]
    if not len(instance.problem.ends.nodes) and not size.large:
        best_first = selection.racks_in_order(instance.rack)
        enough = _racks_for_large_services(setup, selection, best_first)
        ways += [
            _only_whole(instance, best_first[:n]) for n in dict.fromkeys((enough, 0, enough + 1)) if n < len(best_first)
        ]
    return ways


def _racks_for_large_services(setup: Setup, selection: Selection, best_first: Ints) -> int:
    """How many it takes to hold, on their better servers, the services that fit on no one server."""
    instance, problem = setup.instance, setup.instance.problem
    sizes = problem.services.requirements.sizes * setup.minimum.working[:, None].astype(float)
    needs = np.add.reduceat(sizes, problem.services.chains.services["first"])
    better = selection.cost <= np.median(selection.cost[instance.usable])
    fits = np.any(np.all(needs[:, None] <= np.unique(problem.capacities[better], axis=0), axis=2), axis=1)
    value = np.bincount(instance.rack, problem.capacities @ selection.prices * better)
    return 1 + int(np.count_nonzero(np.cumsum(value[best_first]) < needs[~fits].sum(axis=0) @ selection.prices))


def _only_whole(instance: Instance, racks: Ints) -> Racks:
    hubs = np.where(np.isin(instance.rack, racks), instance.hub[instance.rack], np.arange(len(instance.rack)))
    hub, of_server = np.unique(hubs, return_inverse=True)
    return Racks(hub, of_server, nearest_racks(instance.network.graph, hub, hub, TUNING.near_racks))
