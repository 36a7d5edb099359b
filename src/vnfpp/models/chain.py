"""The recurrence along a chain: each VNF delays the packets that reach it, and thins those that go on.

Every score of a chain is made of `pass_vnf`, in the search, the planner and the general scorer. Only the bounds have
versions of their own, which relax it.
"""

from typing import NamedTuple

from vnfpp.limits import UTILISATION_TOLERANCE
from vnfpp.models.catalogue import ACCURATE, CONSTANT, HOPS, RHO, WAIT, Model
from vnfpp.models.objectives import counted_loss, queue
from vnfpp.models.queues import bursty_queue
from vnfpp.models.replica import part_in_power, replica_rate
from vnfpp.models.tails.impairments import UNIMPAIRED, Impairments, joined, overload
from vnfpp.problem.services.chains import Chains
from vnfpp.runtime.arrays import Ints, Records
from vnfpp.runtime.jit import inline, subroutine


class Passage(NamedTuple):
    """What a VNF does to some packets."""

    arrival: float  # the rate at one replica
    utilisation: float
    delay: float  # what it adds to the service's delay
    loss: float  # and to its loss
    passed: float  # the share of those that reach it
    idle: float  # one replica's share of the time
    wait: float  # in its queue, if packets came singly
    for_bursts: float  # what bursts add to that. `delay` leaves it out, as it does not add up along a chain


@inline
def pass_vnf(
    model: Model, chains: Chains, service: int, position: int, rate: float, share: float, alive: float, speed: float
) -> Passage:
    """Send a `share` of some packets through a VNF's replica on a server of some speed.

    They come at some `rate` in all, and losses have left `alive` of them in that share.
    """
    number = chains.services[service].first + position
    serves, room = replica_rate(chains.vnfs[number], speed), chains.vnfs[number].queue
    arrival = rate * (alive if model.thinning else share)
    is_source = chains.first_vnf_is_source and position == 0
    wait, lost, passed, idle = (0.0, 0.0, 1.0, 1.0) if is_source else queue(model, arrival, serves, room)
    in_bursts = wait
    if chains.bursts[service] > 1 and not is_source:
        in_bursts, lost, passed, idle = bursty_queue(arrival, serves, room, chains.bursts[service])
        wait = min(wait, in_bursts)  # the gaps between bursts let an overloaded queue drain
    if model.delay == WAIT:
        delay = wait + chains.delays[number]
    elif model.delay == RHO:
        delay = arrival / serves
    elif model.delay == CONSTANT:
        delay = 0.0 if is_source else 1.0
    elif model.delay == HOPS:
        delay = -1.0 if position else 0.0  # a route has one link fewer than it has nodes
    else:
        delay = 0.0  # USED_SHARE belongs to the server
    return Passage(arrival, arrival / serves, share * delay, alive * lost, passed, idle, wait, in_bursts - wait)


@inline
def with_vnf(sums: Impairments, chains: Chains, vnf: int, passage: Passage) -> Impairments:
    limit = chains.max_utilisation[vnf] * UTILISATION_TOLERANCE
    over = overload(passage.utilisation, limit) if passage.wait else 0.0  # a source has no queue
    own = Impairments(passage.delay, passage.wait**2, passage.wait**3, passage.for_bursts**2, passage.loss, over)
    return joined(sums, own, 1.0)


@inline
def follow_chain(
    model: Model,
    chains: Chains,
    service: int,
    rate: float,
    counts: Ints | None,
    speeds: Records | None,
    stages: Records | None,
) -> Impairments:
    """What packets meet at a chain's VNFs, where the network between them loses nothing.

    They have `counts` replicas or one each, on servers of these `speeds` or of 1. `stages`, if given, receives each
    VNF's `departure`, and the `log_idle` of its slowest replica.
    """
    alive, sums = 1.0, UNIMPAIRED
    for j in range(chains.services[service].length):
        vnf, each = chains.services[service].first + j, rate if counts is None else rate / counts[j]
        passage = pass_vnf(model, chains, service, j, each, 1.0, alive, 1.0 if speeds is None else speeds[j].slowest)
        before, sums, passed = sums, with_vnf(sums, chains, vnf, passage), passage.passed
        if speeds is not None:  # noqa: SIM102  # numba drops a branch only if None alone decides it
            if speeds[j].share < 1:
                quicker = pass_vnf(model, chains, service, j, each, 1.0, alive, speeds[j].rest)
                sums = _mixed(sums, with_vnf(before, chains, vnf, quicker), speeds[j].share)
                passed += (1 - speeds[j].share) * (quicker.passed - passed)
        alive *= passed
        if stages is not None:
            stages[j].departure = rate * alive if model.thinning else rate
            stages[j].log_idle = part_in_power(chains, vnf, passage.idle, 0.0)
    return sums


@inline
def _mixed(slowest: Impairments, rest: Impairments, share: float) -> Impairments:
    """A `share` of the packets meet the first. A limit on utilisation is one on the busiest replica."""
    mean = joined(joined(UNIMPAIRED, slowest, share), rest, 1 - share)
    return Impairments(mean.wait, mean.squares, mean.cubes, mean.bursts, mean.loss, slowest.overload)


@subroutine
def follow_instance(model: Model, chains: Chains, service: int, count: int, stages: Records) -> tuple[float, float]:
    """`follow_chain` for one of a service's `count` whole chains."""
    sums = follow_chain(model, chains, service, chains.services[service].rate / count, None, None, stages)
    return sums.wait, counted_loss(model, sums.loss, count)


@subroutine
def follow_replicas(chains: Chains, service: int, counts: Ints, rate: float, speeds: Records | None) -> Impairments:
    """`follow_chain` under the accurate model, for a service at some rate."""
    return follow_chain(ACCURATE, chains, service, rate, counts, speeds, None)
