"""The sizes that one copy of a chain can have: for each number of copies, a ladder from the cheapest to the quickest.

A copy has the same number of replicas of a VNF as its siblings, so that no slice has to leave its rack.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.chain import follow_replicas
from vnfpp.models.measures import limits_of
from vnfpp.models.replica import part_in_power
from vnfpp.models.tails.impairments import IMPAIRMENTS, store
from vnfpp.planning.construct.chain_sizing import Demand, size_chains
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.problem.services.chains import Chains, select_chains
from vnfpp.runtime.arrays import Floats, Ints, Records, offsets, record, runs
from vnfpp.runtime.jit import kernel
from vnfpp.runtime.tuples_by_reference import by_reference

_SIZE_OPTIONS = 24  # sizes of a copy, at most
SIZE_OPTION = record(
    first=np.int64,  # in `counts`
    value=np.float64,  # of one copy's resources
    degraded=IMPAIRMENTS,  # at the VNFs, while the spare copy is lost
    whole=IMPAIRMENTS,  # and while it is not
)


@by_reference
class Sizings(NamedTuple):
    """A service with n working copies has ladder `first_ladder[service, spare] + n - 1`, where `spare` is 0 or 1."""

    first_ladder: Ints
    start: Ints  # ladder k is `size_options[start[k]:start[k + 1]]`
    size_options: Records
    counts: Ints  # per size option and VNF: the replicas in one copy
    activity: Floats  # likewise: the sum of their `part_in_power`


class _Ladders(NamedTuple):
    service: Ints
    working: Ints
    copies: Ints


def make_sizings(
    inputs: SearchInputs, whole: Chains, cost: Floats, value: Floats, most_copies: Ints, cores: float
) -> Sizings:
    """`cost` steers the choice among a chain's VNFs, and `value` is what a replica's resources are worth.

    `cores` are those of any server.
    """
    context, minimum, services = inputs.context, inputs.minimum, inputs.context.problem.services
    per_service = np.column_stack((most_copies, np.where(context.failure_kinds > 0, most_copies - 1, 0)))
    first_ladder = offsets(per_service.ravel())[:-1]
    group = np.repeat(np.arange(per_service.size), per_service.ravel())
    working = np.arange(len(group)) - first_ladder[group] + 1
    ladders = _Ladders(group // 2, working, working + group % 2)

    # Each ladder is sized as a service of its own, which has one working copy's share of the traffic.
    entries = services.chains.services[ladders.service]
    vnf, owner = runs(entries["first"], entries["length"]), np.repeat(np.arange(len(entries)), entries["length"])
    chains = select_chains(whole, ladders.service, entries["rate"] / working)
    fewest = -(-context.fewest_replicas[vnf] // ladders.copies[owner])
    most = np.maximum(context.most_replicas[vnf] // ladders.copies[owner], fewest)
    limits = limits_of(services.requirements)
    limits["latency"] -= minimum.in_network
    limits["latency_p99"] -= minimum.in_network
    limits["loss"] *= TUNING.loss_share_for_vnfs
    demand = Demand(fewest, most, cost[vnf], limits[ladders.service])

    counts, size_options, is_new = _climb(
        chains, demand, minimum.unloaded["latency"][ladders.service], ladders, value[vnf]
    )
    activity = np.zeros(counts.shape)
    _add_up_power(chains, counts, working / ladders.copies, cores, activity)
    start = offsets(is_new.sum(axis=0))
    return Sizings(first_ladder.reshape(-1, 2), start, size_options.T[is_new.T], counts.ravel(), activity.ravel())


def _climb(
    chains: Chains, demand: Demand, floor: Floats, ladders: _Ladders, value: Floats
) -> tuple[Ints, Records, Ints]:
    """A row for each size. A ladder ends where its chain can be no quicker, or costs too much more than at first."""
    first = chains.services["first"]
    counts = np.zeros((_SIZE_OPTIONS, len(value)), np.int64)
    size_options, is_new = (
        np.zeros((_SIZE_OPTIONS, len(first)), SIZE_OPTION),
        np.zeros((_SIZE_OPTIONS, len(first)), bool),
    )
    going_on = np.ones(len(first), bool)
    for k in range(_SIZE_OPTIONS):
        counts[k], met = size_chains(chains, demand)
        _score(chains, counts[k], ladders.working / ladders.copies, size_options[k])
        size_options[k]["first"], size_options[k]["value"] = (
            k * len(value) + first,
            np.add.reduceat(counts[k] * value, first),
        )
        is_new[k] = going_on & met if k else True
        # A service that needs more than this is better moved.
        going_on &= met & (size_options[k]["value"] < 2.5 * size_options[0]["value"])
        if not going_on.any():
            break
        latency = size_options[k]["degraded"]["wait"] + np.sqrt(size_options[k]["degraded"]["bursts"])
        demand.limits["latency"] = floor + 0.9 * (latency - floor)
        demand.limits[~going_on] = np.inf  # so that a ladder which has ended takes no more time
    return counts, size_options, is_new


@kernel
def _score(chains: Chains, counts: Ints, share_if_whole: Floats, size_options: Records) -> None:
    for ladder, entry in enumerate(chains.services):
        size_option, own = size_options[ladder], counts[entry.first :]
        store(size_option.degraded, follow_replicas(chains, ladder, own, entry.rate, None))
        store(size_option.whole, follow_replicas(chains, ladder, own, entry.rate * share_if_whole[ladder], None))


@kernel
def _add_up_power(chains: Chains, counts: Ints, share_if_whole: Floats, cores: float, activity: Floats) -> None:
    for ladder, entry in enumerate(chains.services):
        for vnf in range(entry.first, entry.first + entry.length):
            work = entry.rate * share_if_whole[ladder] / chains.vnfs[vnf].rate
            for size_option, count in enumerate(counts[:, vnf]):
                idle = max(1 - work / max(count, 1), ROUNDING)
                activity[size_option, vnf] = count * part_in_power(chains, vnf, idle, cores)
