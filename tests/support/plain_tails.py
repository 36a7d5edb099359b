"""Slow and obvious versions of bursts and percentiles, for networks whose own queues meet no bursts."""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy import optimize, stats

from support.plain_replicas import journeys


def bursty_queue(arrival, rate, room, burst=1):
    """Wait, loss and busy share, from the Markov chain: as many of a burst enter as there is room for."""
    flows, goes_on = np.zeros((room + 1, room + 1)), 1 - 1 / burst
    for held, after in itertools.combinations(range(room + 1), 2):
        flows[held, after] = arrival / burst * goes_on ** (after - held - 1) * (1 if after == room else 1 - goes_on)
    flows += np.eye(room + 1, k=-1) * rate
    balance = (flows - np.diag(flows.sum(axis=1))).T
    p = np.linalg.solve(np.vstack((balance[1:], np.ones(room + 1))), np.eye(room + 1)[-1])
    served = rate * p[1:].sum()
    return np.arange(room + 1) @ p / served, 1 - served / arrival, p[1:].sum()


def latency(visits):
    """Of one path, whose queues each have a wait, what bursts add to it, and a delay."""
    waits, for_bursts, delays = np.array(visits).reshape(-1, 3).T
    longest, extra = np.cbrt((waits**3).sum()), math.hypot(*for_bursts)
    variance, third = waits @ waits - longest**2 + (longest + extra) ** 2, 2 * (longest + extra) ** 3
    shape, scale = (4 * variance**3 / third**2, third / variance / 2) if third else (1, 1e-15)
    return stats.gamma(shape, waits.sum() + extra + delays.sum() - shape * scale, scale)


def tails(graph, document, replicas, arrivals):
    """Each service's mean and 99th percentile. `arrivals` has the rate at each queue."""
    queues, ways = journeys(graph, document, replicas)

    def visit(service, q):
        rate, room, delay, _ = queues[q]
        if not rate:
            return 0, 0, delay, 0
        is_vnf, arrival = isinstance(q, tuple) and len(q) == 3, max(arrivals[q], 1e-6 * rate)
        singly = bursty_queue(arrival, rate, room, 1)[0]
        wait, lost, _ = bursty_queue(arrival, rate, room, service.get("burst", 1) if is_vnf else 1)
        singly = min(singly, wait)
        return singly, wait - singly, service["vnfs"][q[1]].get("delay", 0) if is_vnf else delay, lost

    def slowness(path):
        return sum(own[0] + own[2] for own in path) + 3 * math.hypot(*(own[0] for own in path))

    means, mixtures = defaultdict(float), defaultdict(list)
    for service, weight, steps in ways:
        steps = [[([visit(service, q) for q in path], share) for path, share in step] for step in steps]
        met = [(own, share) for step in steps for path, share in step for own in path]
        extra = math.sqrt(sum(share * own[1] ** 2 for own, share in met))
        means[service["name"]] += weight * (sum(share * (own[0] + own[2]) for own, share in met) + extra)
        delivered = math.prod(max(1 - sum(share * own[3] for path, share in step for own in path), 0) for step in steps)
        slowest = [own[:3] for step in steps for own in max((path for path, _ in step), key=slowness)]
        mixtures[service["name"]].append((weight * delivered, latency(slowest)))

    def percentile(mixture):
        return optimize.brentq(lambda t: sum(weight * (own.sf(t) - 0.01) for weight, own in mixture), -1, 1e4)

    return {name: (means[name], percentile(mixture)) for name, mixture in mixtures.items()}
