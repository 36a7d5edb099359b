"""How far a service is outside its limits, as one number that a search can lower."""

import math

from vnfpp.planning.tuning import TUNING
from vnfpp.runtime.jit import inline


@inline
def violation(latency: float, loss: float, max_latency: float, max_loss: float) -> float:
    """In logarithms, so that units do not matter. It is 0 inside the limits."""
    late = math.log(latency / max_latency) if latency > max_latency else 0.0
    lossy = math.log(loss / max_loss) if loss > max_loss else 0.0
    return late + TUNING.loss_weight * lossy
