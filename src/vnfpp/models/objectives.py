"""What one queue and one station cost under each model, and how the sums become objectives."""

import math

import numpy as np

from vnfpp.models.catalogue import CONSTANT, HOPS, RHO, USED_SHARE, WAIT, Model
from vnfpp.models.queues import finite_queue
from vnfpp.models.replica import server_power
from vnfpp.runtime.jit import inline

# Three objectives, of which the last is 0 where a model has two, and the violation.
Score = tuple[float, float, float, float]
VIOLATION = 3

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


@inline
def station_queue(model: Model, station: np.record, load: float, bits: float) -> tuple[float, float, float, float]:
    """`queue` for one member of a station that carries some load in all. The wait includes a link's fixed delay.

    Where rate and load are in bits, dividing both by the `bits` of the mean packet would change only the wait.
    """
    wait, lost, passed, idle = queue(model, _load_on_each(station, load), station.rate, station.queue)
    return wait * bits + station.delay, lost, passed, idle


@inline
def mean_bits(station: np.record, usage: np.record, if_unused: float) -> float:
    """Of the packets that reach a station, or 1 unless its load is in bits."""
    if not station.in_bits:
        return 1.0
    return usage.load / usage.packets if usage.packets > 0 and usage.load > 0 else if_unused


@inline
def _load_on_each(station: np.record, load: float) -> float:
    return max(load, 0.0) / station.members  # a running sum can end just below 0


@inline
def station_cost(model: Model, station: np.record, usage: np.record) -> tuple[float, float, float]:
    """Returns the delay that a station adds over all services, its loss per visit, and its energy."""
    if model.delay == HOPS:
        return usage.visits * station.hop, 0.0, 1.0 if usage.used else 0.0
    if usage.users == 0:
        return 0.0, 0.0, 0.0
    wait, lost, _, idle = station_queue(model, station, usage.load, mean_bits(station, usage, 0.0))
    if model.delay == WAIT:
        delay = usage.visits * wait
    elif model.delay == RHO:
        delay = usage.visits * _load_on_each(station, usage.load) / station.rate
    else:
        delay = usage.visits * station.hop
        if model.delay == USED_SHARE and usage.used:
            delay += usage.vnf_visits * usage.used / station.capacity
    power = server_power(station.busy_power, station.idle_power, station.cores, idle, usage.activity)
    return delay, lost, station.members * power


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
def objectives(
    model: Model, delay: float, loss: float, energy: float, standby: float, servers: int, violation: int
) -> Score:
    """The model's objectives, from the mean delay and loss of a service and the energy of the stations."""
    if model.delay != HOPS:  # which counts servers
        energy += standby
    if model.delay == WAIT and model.bounded:
        return delay, min(max(loss, 0.0), 1.0), energy, float(violation)
    if model.counting:
        delay = _tied(delay)
    if model.delay == CONSTANT:
        return delay * model.constant_wait, delay * model.constant_loss, energy, float(violation)
    if model.delay == HOPS:
        return energy / servers, max(delay, 0.0), 0.0, float(violation)
    return delay, energy, 0.0, float(violation)
