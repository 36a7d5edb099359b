"""The M/M/1/K queue, with or without bursts, and without overflow or cancellation at any load or size."""

import math

from vnfpp.runtime.jit import inline, subroutine

# ρ^K <= exp(-K(1 - ρ)), so beyond this the queue is M/M/1 to double precision.
_UNBOUNDED = 45.0
_NEAR_ONE = 0.25


@inline
def finite_queue(arrival: float, rate: float, room: int) -> tuple[float, float, float, float]:
    """Returns the wait, the shares of packets that are lost and that pass, and the idle share."""
    rho = arrival / rate
    if room * (1 - rho) > _UNBOUNDED:
        return 1 / (rate - arrival), 0.0, 1.0, 1 - rho
    # The state is geometric with ratio ρ, so above 1 it is the mirror image of the state at 1/ρ.
    first, last, ahead = _geometric(rho if rho <= 1 else 1 / rho, room)
    if rho <= 1:
        return (1 + ahead) / rate, last, 1 - last, first
    return (room - ahead) / rate, first, (1 - last) / rho, last


@subroutine
def bursty_queue(arrival: float, rate: float, room: int, burst: float) -> tuple[float, float, float, float]:
    """`finite_queue`, where packets come in geometric bursts of some mean size, and as many enter as there is room for.

    It is exact. While the queue is busy its state is geometric too, as if its load were 1 - (1 - ρ)/burst.
    """
    wait, lost, passed, idle = finite_queue(rate - (rate - arrival) / burst, rate, room)
    total = idle + arrival / rate * passed / burst
    return wait, lost / total, passed / burst / total, idle / total


@subroutine
def _geometric(ratio: float, room: int) -> tuple[float, float, float]:
    """For weights ratio^n on 0..room: the probabilities of 0 and of room, and the mean of n below room.

    That mean is what an admitted packet finds ahead of it. By Little's law it gives the wait N/(λ(1 - loss)).
    """
    if room * (1 - ratio) > _NEAR_ONE:
        power = ratio**room
        first = (1 - ratio) / (1 - power * ratio)
        return first, first * power, ratio / (1 - ratio) - room * power / (1 - power)
    decay = -math.log(ratio)
    first = math.expm1(-decay) / math.expm1(-(room + 1) * decay) if decay > 0 else 1 / (room + 1)
    return first, first * math.exp(-room * decay), _bernoulli(decay) - room * _bernoulli(room * decay)


@inline
def _bernoulli(t: float) -> float:
    """1/(e^t - 1) - 1/t for |t| < 0.3."""
    s = t * t
    return -1 / 2 + t * (1 / 12 - s * (1 / 720 - s * (1 / 30240 - s * (1 / 1209600 - s / 47900160))))
