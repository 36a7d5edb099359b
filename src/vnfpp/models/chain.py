"""The recurrence along a chain: each VNF delays the packets that reach it, and thins those that go on.

Every score of a chain is made of `pass_vnf`, in the search, the planner and the general scorer. Only the bounds have
versions of their own, which relax it.
"""

import math
from typing import NamedTuple

from vnfpp.models.catalogue import ACCURATE, CONSTANT, HOPS, RHO, WAIT, Model
from vnfpp.models.objectives import counted_loss, queue
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Ints, Records
from vnfpp.runtime.jit import inline, subroutine

# A server's idle share is a product, kept as a sum of logarithms so that a factor can be taken out again.
_NEVER_IDLE = 1e-20


class Passage(NamedTuple):
    """What a VNF does to some packets."""

    arrival: float  # the rate at one replica
    delay: float  # what it adds to the service's delay
    loss: float  # and to its loss
    passed: float  # the share of those that reach it
    idle: float  # one replica's share of the time


@inline
def pass_vnf(
    model: Model, chains: Chains, service: int, position: int, rate: float, share: float, alive: float, replicas: int
) -> Passage:
    """Spread a `share` of a service's `rate` over some replicas of a VNF. Losses have left `alive` of that share."""
    vnf = chains.vnfs[chains.services[service].first + position]
    arrival = rate * (alive if model.thinning else share) / replicas
    is_source = chains.first_vnf_is_source and position == 0
    wait, lost, passed, idle = (0.0, 0.0, 1.0, 1.0) if is_source else queue(model, arrival, vnf.rate, vnf.queue)
    if model.delay == WAIT:
        delay = wait
    elif model.delay == RHO:
        delay = arrival / vnf.rate
    elif model.delay == CONSTANT:
        delay = 0.0 if is_source else 1.0
    elif model.delay == HOPS:
        delay = -1.0 if position else 0.0  # a route has one link fewer than it has nodes
    else:
        delay = 0.0  # USED_SHARE belongs to the server
    return Passage(arrival, share * delay, alive * lost, passed, idle)


@inline
def log_idle_of(passage: Passage) -> float:
    return math.log(max(passage.idle, _NEVER_IDLE))


@inline
def follow_chain(
    model: Model, chains: Chains, service: int, rate: float, counts: Ints | None, stages: Records | None
) -> tuple[float, float]:
    """The delay and loss at a chain's VNFs, where the network between them loses nothing.

    They have `counts` replicas, or one each. `stages`, if given, receives each VNF's `departure` and `log_idle`.
    """
    alive, delay, loss = 1.0, 0.0, 0.0
    for j in range(chains.services[service].length):
        passage = pass_vnf(model, chains, service, j, rate, 1.0, alive, 1 if counts is None else counts[j])
        delay += passage.delay
        loss += passage.loss
        alive *= passage.passed
        if stages is not None:
            stages[j].departure = rate * alive if model.thinning else rate
            stages[j].log_idle = log_idle_of(passage)
    return delay, loss


@subroutine
def follow_instance(model: Model, chains: Chains, service: int, count: int, stages: Records) -> tuple[float, float]:
    """`follow_chain` for one of a service's `count` whole chains."""
    delay, loss = follow_chain(model, chains, service, chains.services[service].rate / count, None, stages)
    return delay, counted_loss(model, loss, count)


@subroutine
def follow_replicas(chains: Chains, service: int, counts: Ints, rate: float) -> tuple[float, float]:
    """`follow_chain` under the accurate model, for a service at some rate."""
    return follow_chain(ACCURATE, chains, service, rate, counts, None)
