"""Pareto local search, for problems so small that the sweep's few points leave gaps in the front."""

import numpy as np

from vnfpp.problem.mapping import Instances
from vnfpp.runtime.rng import generator
from vnfpp.search.algorithms.allocate.builder import Builder, Candidate, scores_of
from vnfpp.search.algorithms.allocate.pack import Packing
from vnfpp.search.decomposition import ideal_and_range

_TRIES, _SWEEPS, _OFFERS = 3, 4, 12
_SERVICES_STIRRED = 12
_RESIZING = 0.8  # the other tries keep their numbers of instances, and so reach where the front is not convex
_ADD, _REPLACE, _DROP = range(3)


def explore(builder: Builder, front: list[Candidate], packings: list[Packing]) -> list[Candidate]:
    """Take solutions of the front, add, replace or drop an instance, and polish them at random prices."""
    rng = generator(builder.run.seed, "explore", builder.task)
    scores, services = scores_of(front), len(builder.run.problem.services)
    _, spread = ideal_and_range(scores, 3)
    found: list[Candidate] = []
    while builder.left and len(found) < _TRIES:
        # Start anywhere along the front, at the prices that suit that solution best among a few random ones.
        axis = scores[:, rng.integers(builder.run.objectives)]
        start = np.abs(axis - rng.uniform(axis.min(), axis.max())).argmin()
        offers = rng.dirichlet(np.ones(3), _OFFERS) / spread
        values = scores[:, :3] @ offers.T
        prices = offers[(values[start] - values.min(axis=0)).argmin()]
        service, hosts = front[start].placement
        counts = np.bincount(service, minlength=services)
        chosen = rng.integers(services) if counts.all() else rng.choice(np.flatnonzero(counts == 0))
        kind = rng.integers(min(counts[chosen], _DROP) + 1)  # a service's last instance is never dropped
        if kind != _ADD:
            kept = np.arange(len(service)) != rng.choice(np.flatnonzero(service == chosen))
            service, hosts = service[kept], hosts[kept]
        changed, packing = np.arange(services) == chosen, packings[rng.integers(len(packings))]
        placement, _ = builder.extend(Instances(service, hosts), changed * int(kind != _DROP), packing, 0)
        changed |= rng.random(services) < _SERVICES_STIRRED / services
        found.append(builder.finish(placement, changed, prices, _SWEEPS, rng.random() < _RESIZING, builder.left))
    return found
