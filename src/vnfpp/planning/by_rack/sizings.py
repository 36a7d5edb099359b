"""The sizes that one copy of a chain can have: for each number of copies, a ladder from the cheapest to the quickest.

A copy has the same number of replicas of a VNF as its siblings, so that no slice has to leave its rack.
"""

from typing import NamedTuple

import numpy as np

from vnfpp.models.chain import follow_replicas
from vnfpp.models.tails.impairments import IMPAIRMENTS, store
from vnfpp.planning.construct.chain_sizing import Demand, size_chains
from vnfpp.planning.setup import Setup
from vnfpp.planning.tuning import ROUNDING, TUNING
from vnfpp.planning.violation import limits_of
from vnfpp.problem.services.chains import Chains, select_chains
from vnfpp.runtime.arrays import Floats, Ints, Records, offsets, record, runs
from vnfpp.runtime.jit import kernel
from vnfpp.runtime.references import by_reference

RUNG = record(
    first=np.int64,  # in `counts`
    value=np.float64,  # of one copy's resources
    degraded=IMPAIRMENTS,  # at the VNFs, while the spare copy is lost
    whole=IMPAIRMENTS,  # and while it is not
)


@by_reference
class Sizings(NamedTuple):
    """A service with n working copies has ladder `first_ladder[service, spare] + n - 1`, where `spare` is 0 or 1."""

    first_ladder: Ints
    start: Ints  # ladder k is `rungs[start[k]:start[k + 1]]`
    rungs: Records
    counts: Ints  # per rung and VNF: the replicas in one copy
    log_idle: Floats  # likewise: of the share of the time for which they are all idle


class _Ladders(NamedTuple):
    service: Ints
    working: Ints
    copies: Ints


def make_sizings(setup: Setup, cost: Floats, value: Floats, most_copies: Ints) -> Sizings:
    """`cost` steers the choice among a chain's VNFs, and `value` is what a replica's resources are worth."""
    instance, minimum, services = setup.instance, setup.minimum, setup.instance.problem.services
    per_service = np.column_stack((most_copies, np.where(instance.failure_kinds > 0, most_copies - 1, 0)))
    first_ladder = offsets(per_service.ravel())[:-1]
    group = np.repeat(np.arange(per_service.size), per_service.ravel())
    working = np.arange(len(group)) - first_ladder[group] + 1
    ladders = _Ladders(group // 2, working, working + group % 2)

    # Each ladder is sized as a service of its own, which has one working copy's share of the traffic.
    entries = services.chains.services[ladders.service]
    vnf, owner = runs(entries["first"], entries["length"]), np.repeat(np.arange(len(entries)), entries["length"])
    chains = select_chains(services.chains, ladders.service, entries["rate"] / working)
    fewest = -(-instance.fewest_replicas[vnf] // ladders.copies[owner])
    most = np.maximum(instance.most_replicas[vnf] // ladders.copies[owner], fewest)
    limits = limits_of(services.requirements)
    limits["latency"] -= minimum.in_network
    limits["latency_p99"] -= minimum.in_network
    limits["loss"] *= TUNING.loss_share_for_vnfs
    demand = Demand(fewest, most, cost[vnf], limits[ladders.service])

    counts, rungs, is_new = _climb(chains, demand, minimum.unloaded["latency"][ladders.service], ladders, value[vnf])
    busy = (chains.services["rate"] * working / ladders.copies)[owner] / chains.vnfs["rate"] / counts.clip(min=1)
    log_idle = counts * np.log((1 - busy).clip(min=ROUNDING))
    start = offsets(is_new.sum(axis=0))
    return Sizings(first_ladder.reshape(-1, 2), start, rungs.T[is_new.T], counts.ravel(), log_idle.ravel())


def _climb(
    chains: Chains, demand: Demand, floor: Floats, ladders: _Ladders, value: Floats
) -> tuple[Ints, Records, Ints]:
    """A row for each rung. A ladder ends where its chain can be no quicker, or costs too much more than at first."""
    first = chains.services["first"]
    counts = np.zeros((TUNING.rungs, len(value)), np.int64)
    rungs, is_new = np.zeros((TUNING.rungs, len(first)), RUNG), np.zeros((TUNING.rungs, len(first)), bool)
    going_on = np.ones(len(first), bool)
    for k in range(TUNING.rungs):
        counts[k], met = size_chains(chains, demand)
        _score(chains, counts[k], ladders.working / ladders.copies, rungs[k])
        rungs[k]["first"], rungs[k]["value"] = k * len(value) + first, np.add.reduceat(counts[k] * value, first)
        is_new[k] = going_on & met if k else True
        going_on &= met & (rungs[k]["value"] < TUNING.dearest_rung * rungs[0]["value"])
        if not going_on.any():
            break
        latency = rungs[k]["degraded"]["wait"] + np.sqrt(rungs[k]["degraded"]["bursts"])
        demand.limits["latency"] = floor + TUNING.rung_queueing_share * (latency - floor)
        demand.limits[~going_on] = np.inf  # so that a ladder which has ended takes no more time
    return counts, rungs, is_new


@kernel
def _score(chains: Chains, counts: Ints, share_if_whole: Floats, rungs: Records) -> None:
    for ladder, entry in enumerate(chains.services):
        rung, own = rungs[ladder], counts[entry.first :]
        store(rung.degraded, follow_replicas(chains, ladder, own, entry.rate))
        store(rung.whole, follow_replicas(chains, ladder, own, entry.rate * share_if_whole[ladder]))
