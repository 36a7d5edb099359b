"""Step 1, allocate: how many instances each service should have.

A service's latency and loss depend almost only on its own number of instances. At a given price of energy each
service can therefore choose alone, and lowering the price step by step traces the front.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vnfpp.models.catalogue import MODELS, Model, get_model
from vnfpp.models.chain import follow_instance
from vnfpp.models.objectives import VIOLATION, objectives
from vnfpp.models.workspace import STAGE
from vnfpp.network.power import node_power
from vnfpp.problem.instance_counts import count_grid
from vnfpp.problem.mapping import vnfs_of
from vnfpp.problem.problem import Problem
from vnfpp.problem.server_efficiency import server_costs
from vnfpp.problem.services.chains import Chains, instance_sizes, longest_chain
from vnfpp.runtime.arrays import Floats, Ints, Records
from vnfpp.runtime.jit import kernel
from vnfpp.runtime.rng import generator
from vnfpp.search.algorithms.allocate.pace import pace_for
from vnfpp.search.run import Setup

_POINTS = 30  # for each weight
_LATENCY_WEIGHTS = (0.1, 0.9)  # against loss
_CROWDING = 1.3  # points lie closer where instances are few, as the front is steep there
_LEAST_LOSS_RANGE = 1e-3  # so as not to chase losses too small to matter


# The price of energy below which some services' n-th instances pay.
Worth = Callable[[Ints, Ints], Floats]


class Point(NamedTuple):
    counts: Ints
    prices: Floats  # of the objectives, at which these counts are best
    worth: Worth


class Options(NamedTuple):
    counts: Ints  # (services, options), ascending
    scores: Floats  # (services, counts, 4): a service's part of each objective, and whether it is overloaded


class Ladder(NamedTuple):
    """The upgrades of single services that are worth their energy at some price, best bargain first."""

    base: Ints  # per service: the fewest instances that are feasible
    service: Ints
    target: Ints  # its new number of instances
    gain: Floats  # quality gained per unit of energy: the price below which the upgrade pays
    size: Floats  # the capacity in use before each upgrade, and after the last

    def counts(self, upgrades: int) -> Ints:
        counts = self.base.copy()
        np.maximum.at(counts, self.service[:upgrades], self.target[:upgrades])
        return counts

    def worth(self, service: Ints, number: Ints) -> Floats:
        keys = np.append(self.service << 32 | self.target, 2**62)
        order = np.argsort(keys)
        rung = order[np.searchsorted(keys[order], service.astype(np.int64) << 32 | number)]
        found = np.where(keys[rung] >> 32 == service, np.append(self.gain, 0)[rung], 0)
        return np.where(number <= self.base[service], np.inf, found)


def plan_stretches(run: Setup) -> list[list[Point]]:
    """Runs of points with ever more instances, which together reach from one of each to a full network."""
    problem, names = run.problem, MODELS[run.model].objectives
    options = tabulate(problem, get_model(run.model, run.settings.models))
    cost_axis = names.index("energy") if "energy" in names else 0
    totals = options.scores[:, :, :3].sum(axis=0)
    spread = np.ptp(totals, axis=0)
    scale = np.where(spread > 1e-6 * totals[0], spread, np.where(totals[0] > 0, totals[0], 1.0))
    weights = [(float(cost_axis), 1.0 - cost_axis, 0.0)]
    if len(names) == 3:
        scale[1] = max(scale[1], _LEAST_LOSS_RANGE)
        weights = [(weight, 1 - weight, 0.0) for weight in _LATENCY_WEIGHTS]
    count, stretches = _POINTS, []
    length = pace_for(problem.services.chains).points_per_stretch
    for number, weight in enumerate(weights):
        quality = weight / scale
        ladder = build_ladder(problem, options, quality, cost_axis)
        growth = max(1.0, min(ladder.size[-1], problem.capacity.sum(dtype=float)) / ladder.size[0])
        along = np.minimum((np.arange(count) + number / len(weights)) / (count - 1), 1)  # the weights interleave
        points = []
        for rung in np.unique(np.searchsorted(ladder.size, ladder.size[0] * growth**along**_CROWDING + 0.5) - 1):
            price = ladder.gain[min(rung, len(ladder.gain) - 1)] if len(ladder.gain) else 1 / scale[cost_axis]
            counts = ladder.counts(rung) if run.settings.allocate.allocate else _even_counts(run, ladder.size[rung])
            points.append(Point(counts, quality + price * np.eye(3)[cost_axis], ladder.worth))
        stretches += [points[i : i + length] for i in range(0, len(points), length)]
    return sorted(stretches, key=lambda points: points[0].counts.sum())


def _even_counts(run: Setup, size: float) -> Ints:
    """The paper's way to use some capacity: the same number for every service, give or take one."""
    sizes = instance_sizes(run.problem.services.chains)
    mean = size / sizes.sum()
    return int(mean) + (generator(run.seed, "even counts").random(len(sizes)) < mean % 1)


def tabulate(problem: Problem, model: Model) -> Options:
    """Score each service alone at each number of instances that is worth a look."""
    chains, network = problem.services.chains, problem.network
    counts, servers, capacity = count_grid(problem), network.nodes[: network.servers], problem.capacity.astype(float)
    # A typical server among those that a middling placement fills.
    cost = server_costs(problem)
    weights = capacity * (cost <= np.quantile(cost, 0.5, method="lower"))
    switches = network.nodes["idle_power"][len(cost) :].sum() / len(cost)  # each server's share of their power
    server = (
        float(np.average(capacity, weights=weights)),
        float(np.average(servers["busy_power"], weights=weights) + switches),
        float(np.average(servers["idle_power"], weights=weights) + switches),
    )
    scores = np.empty((*counts.shape, 4))
    _tabulate(model, chains, counts, server, np.zeros(longest_chain(chains), STAGE), scores)
    return Options(counts, scores)


@kernel
def _tabulate(
    model: Model, chains: Chains, counts: Ints, server: tuple[float, float, float], stages: Records, scores: Floats
) -> None:
    capacity, busy_power, idle_power = server
    services = len(chains.services)
    for service in range(services):
        for k, count in enumerate(counts[service]):
            delay, loss = follow_instance(model, chains, service, count, stages)
            energy = 0.0
            for j, vnf in enumerate(vnfs_of(chains, service)):
                share = vnf.size / capacity  # of a server that is filled with VNFs like this one
                energy += count * share * node_power(busy_power, idle_power, math.exp(stages[j].log_idle / share))
            overloaded = int(not model.bounded and loss > 0)
            score = objectives(model, delay / services, loss / services, energy, 0.0, 1, overloaded)
            for axis, value in enumerate(score):
                scores[service, k, axis] = value


def build_ladder(problem: Problem, options: Options, quality: Floats, cost_axis: int) -> Ladder:
    """Follow each service's lower convex hull of quality, the objectives weighted by `quality`, against cost."""
    value, cost = options.scores[:, :, :3] @ quality, options.scores[:, :, cost_axis]
    sizes = instance_sizes(problem.services.chains)
    at = options.scores[:, :, VIOLATION].argmin(axis=1)
    climbing, counts, rungs = np.arange(len(at)), options.counts, []
    base, least_cost = counts[climbing, at], 1e-12 * cost.max() or 1e-12
    ceiling = np.full(len(at), np.inf)
    while len(climbing):
        saved = value[climbing, at, None] - value[climbing]
        spent = np.maximum(cost[climbing] - cost[climbing, at, None], least_cost)
        gains = np.where(counts[climbing] > counts[climbing, at, None], saved / spent, 0.0)
        to, gain = gains.argmax(axis=1), np.minimum(gains.max(axis=1), ceiling)
        more = gain > 0
        climbing, at, to, ceiling = climbing[more], at[more], to[more], gain[more]
        rungs.append(
            (climbing, counts[climbing, to], ceiling, (counts[climbing, to] - counts[climbing, at]) * sizes[climbing])
        )
        at = to
    service, count, gain, extra = (np.concatenate(column) for column in zip(*rungs, strict=True))
    order = np.argsort(-gain, kind="stable")
    return Ladder(base, service[order], count[order], gain[order], np.append(base @ sizes, extra[order]).cumsum())
