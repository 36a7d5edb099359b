"""A chain under bursts, by the plainest formulas and with no network: what a short script would size services by."""

import math

import numpy as np
from scipy import stats


def percentile(service, counts) -> float:
    spare = np.array(
        [vnf["rate"] - service["rate"] / count for vnf, count in zip(service["vnfs"], counts, strict=True)]
    )
    if spare.min() <= 0:
        return math.inf
    waits = 1 / spare
    waits[waits.argmax()] += (service.get("burst", 1) - 1) * math.sqrt(waits @ waits)
    variance, third = waits @ waits, 2 * (waits**3).sum()
    shape, scale = 4 * variance**3 / third**2, third / (2 * variance)
    delay = sum(vnf.get("delay", 0) for vnf in service["vnfs"])
    return delay + waits.sum() - shape * scale + stats.gamma.ppf(0.99, shape, scale=scale)


def loss(service, counts) -> float:
    total = 0.0
    for vnf, count in zip(service["vnfs"], counts, strict=True):
        load = service["rate"] / count / vnf["rate"]
        full = (1 - (1 - load) / service.get("burst", 1)) ** vnf["queue"]
        total += full * (1 - load) / (1 - load * full)
    return total


def greedy_counts(service, limit: float) -> list[int]:
    """Add the replica that helps most for its CPU, until the percentile and the loss are inside their limits."""

    def miss(counts) -> float:
        late, lossy = percentile(service, counts) / limit, loss(service, counts) / service["max_loss"]
        return math.log(max(late, 1)) + math.log(max(lossy, 1))

    counts = np.array([service["rate"] // vnf["rate"] + 1 for vnf in service["vnfs"]], int)
    cpu = np.array([vnf["size"]["cpu"] for vnf in service["vnfs"]])
    while now := miss(counts):
        gains = np.array([now - miss(counts + more) for more in np.eye(len(counts), dtype=int)])
        counts[(gains / cpu).argmax()] += 1
    return counts.tolist()
