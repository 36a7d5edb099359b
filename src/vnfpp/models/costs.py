"""What one queue and one node cost under each model, and how the sums become objectives."""

import math

import numpy as np

from vnfpp.models.catalogue import CONSTANT, HOPS, RHO, USED_SHARE, WAIT, Model
from vnfpp.models.queues import finite_queue
from vnfpp.runtime.jit import inline, subroutine

# Three objectives, of which the last is 0 where a model has two, and the violation.
Score = tuple[float, float, float, float]
VIOLATION = 3

# A server's idle share is a product, kept as a sum of logarithms so that a factor can be taken out again.
_NEVER_IDLE = 1e-20
# Under M/M/1 a service's loss is 0 or 1, so losses sum to a count. An overload that passes counts for this instead.
_PASSES = 2.0**-24


@inline
def queue(model: Model, arrival: float, rate: float, room: int) -> tuple[float, float, float, float]:
    """As `finite_queue`. An overloaded M/M/1 queue reports a loss of 1, which callers turn into a violation."""
    if model.bounded:
        return finite_queue(arrival, rate, room)
    if arrival < rate:
        return 1 / (rate - arrival), 0.0, 1.0, 1 - arrival / rate
    return 0.0, 1.0, 0.0, 0.0


@subroutine
def vnf_cost(
    model: Model, vnf: np.record, position: int, has_source: bool, arrival: float
) -> tuple[float, float, float, float]:
    """Returns a VNF's delay, the shares of packets that it loses and passes, and the log of its idle share."""
    is_source = has_source and position == 0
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
    return delay, lost, passed, math.log(max(idle, _NEVER_IDLE))


@inline
def node_cost(
    model: Model, node: np.record, account: np.record, load: float, log_idle: float
) -> tuple[float, float, float]:
    """Returns the delay that a station adds over all services, its loss per visit, and its energy."""
    if model.delay == HOPS:
        return account.visits * node.hop, 0.0, 1.0 if account.used else 0.0
    if account.users == 0:
        return 0.0, 0.0, 0.0
    arrival = max(load, 0.0) / node.members
    wait, lost, _, idle = queue(model, arrival, node.rate, node.queue)
    if model.delay == WAIT:
        delay = account.visits * (wait + node.delay)
    elif model.delay == RHO:
        delay = account.visits * arrival / node.rate
    else:
        delay = account.visits * node.hop
        if model.delay == USED_SHARE and account.used:
            delay += account.vnf_visits * account.used / node.capacity
    if log_idle:
        idle *= math.exp(log_idle)
    return delay, lost, node.members * (node.busy_power - (node.busy_power - node.idle_power) * idle)


@inline
def counted_loss(model: Model, loss: float, instances: int) -> float:
    return loss * _PASSES if model.overload_passes and instances > 1 else loss


@inline
def with_overloads(model: Model, delay: float, loss: float, missing: int, services: int) -> tuple[float, int]:
    """The delay and the violation, from sums over services. One missing service is worse than any overloads.

    Where the authors' code lets an overload pass, its latency is NaN, which loses no comparison. 0 does the same.
    """
    if model.bounded:
        return delay, missing
    overloaded = round(loss)
    return 0.0 if loss - overloaded > _PASSES / 2 else delay, missing * (services + 1) + overloaded


@inline
def _tied(delay: float) -> float:
    """A mean of counts, to 10 decimals. Many tie, and a sum's last digits would keep dominated solutions on a front.

    No simple fraction lies where it rounds up, as some would at a half.
    """
    return np.floor(delay * 1e10 + (math.sqrt(2) - 1)) / 1e10


@inline
def objectives(model: Model, delay: float, loss: float, energy: float, servers: int, violation: int) -> Score:
    """The model's objectives, from the mean delay and loss of a service and the total energy."""
    if model.delay == WAIT and model.bounded:
        return delay, min(max(loss, 0.0), 1.0), energy, float(violation)
    if model.delay in (CONSTANT, HOPS, USED_SHARE):
        delay = _tied(delay)
    if model.delay == CONSTANT:
        return delay * model.constant_wait, delay * model.constant_loss, energy, float(violation)
    if model.delay == HOPS:
        return energy / servers, max(delay, 0.0), 0.0, float(violation)
    return delay, energy, 0.0, float(violation)
