"""`allocate`: sweep the price of energy to trace the front, then, on small problems, explore around it."""

from typing import NamedTuple

import numpy as np

from vnfpp.arrays import Floats, Ints
from vnfpp.models.catalogue import MODELS, get_model
from vnfpp.models.costs import VIOLATION
from vnfpp.problem.mapping import Placement
from vnfpp.problem.services import instance_sizes
from vnfpp.rng import generator
from vnfpp.search.allocate.builder import Builder, Candidate
from vnfpp.search.allocate.counts import build_ladder, tabulate
from vnfpp.search.allocate.pack import Layout
from vnfpp.search.allocate.racks import find_racks, regroup
from vnfpp.search.archive import non_dominated
from vnfpp.search.decomposition import ideal_and_range, share_budget
from vnfpp.search.run import Outcome, Run

import os
_STRETCHES, _POINTS_PER_STRETCH = int(os.environ.get("ST",8)), int(os.environ.get("PP",10))
_LATENCY_WEIGHTS = eval(os.environ.get("LW","(0.5,)"))  # against loss
_SWEEPS = int(os.environ.get("SW",2))
_WIDEST_REGION = 64
_MOST_SERVERS_IN_ONE_REGION = 2000  # fitting a region takes quadratic time
# Exploring pays where one instance matters. Its rounds fall with the number of VNFs, to none at this many.
_EXPLORE_BELOW_VNFS, _ROUNDS, _TASKS, _TRIES = 800, int(os.environ.get("RO",12)), 8, 12


class Point(NamedTuple):
    counts: Ints
    prices: Floats  # of the objectives, at which these counts are best


def search(run: Run) -> Outcome:
    layouts, stretches = _layouts(run), _stretches(run)[: run.evaluations]
    rounds = round(_ROUNDS * max(0, 1 - (len(run.problem.services.chains.vnfs) / _EXPLORE_BELOW_VNFS) ** 2))
    rounds *= run.settings.allocate.polish
    budgets = share_budget(max(len(stretches), run.evaluations // (2 if rounds else 1)), len(stretches))
    front: list[Candidate] = []
    spent = 0

    def collect(results: list[tuple[list[Candidate], int]]) -> None:
        nonlocal front, spent
        for found, used in results:
            front += found
            spent += used
            run.advance(used)
        front = [front[i] for i in non_dominated(_scores(front))]

    order = reversed(range(len(stretches)))  # the largest first, so that threads finish together
    collect(list(run.pool.map(lambda i: _sweep(Builder(run, i, budgets[i]), stretches[i], layouts), order)))
    for done in range(rounds):
        tasks = range(len(stretches) + done * _TASKS, len(stretches) + (done + 1) * _TASKS)
        shares = share_budget((run.evaluations - spent) // (rounds - done), _TASKS)
        collect(list(run.pool.map(lambda task, share: _explore(run, task, share, front, layouts), tasks, shares)))
    return Outcome([candidate.placement for candidate in front], _scores(front), spent)


def _scores(candidates: list[Candidate]) -> Floats:
    return np.array([candidate.score for candidate in candidates])


def _layouts(run: Run) -> list[Layout]:
    """The ways of packing to try. Which is best depends on the network, and on how full and congested it is."""
    racks, network = find_racks(run.tables), run.problem.network
    scattered = Layout(racks, tight=False, scattered=True)
    if not run.settings.allocate.pack:
        return [scattered]
    two_instances = 2 * instance_sizes(run.problem.services.chains).mean() / network.capacity.mean()
    whole = min(network.servers, _MOST_SERVERS_IN_ONE_REGION)
    return [
        Layout(regroup(racks, int(np.ceil(two_instances)), _WIDEST_REGION)),
        Layout(racks, tight=False),
        scattered,
        Layout(regroup(racks, _WIDEST_REGION // 2, _WIDEST_REGION)),
        Layout(regroup(racks, whole, whole)),
    ]


def _stretches(run: Run) -> list[list[Point]]:
    """Runs of points with ever more instances, which together reach from one of each to a full network."""
    problem, names = run.problem, MODELS[run.model].objectives
    options = tabulate(problem, get_model(run.model, run.settings.models))
    cost_axis = names.index("energy") if "energy" in names else 0
    totals = options.scores[:, :, :3].sum(axis=0)
    spread = np.ptp(totals, axis=0)
    scale = np.where(spread > 1e-6 * totals[0], spread, np.where(totals[0] > 0, totals[0], 1.0))
    scale[1] = max(scale[1], 1e-3) if len(names) == 3 else scale[1]  # do not chase losses too small to matter
    weights = [(w, 1 - w, 0) for w in _LATENCY_WEIGHTS] if len(names) == 3 else [(cost_axis, 1 - cost_axis, 0)]
    stretches = []
    for weight in weights:
        quality = weight / scale
        ladder = build_ladder(problem, options, quality, cost_axis)
        most = max(ladder.size[0], min(ladder.size[-1], problem.network.capacity.sum(dtype=float)))
        sizes = np.geomspace(ladder.size[0], most, _STRETCHES * _POINTS_PER_STRETCH)
        rungs = np.unique(np.searchsorted(ladder.size, sizes * (1 + 1e-12), side="right") - 1)
        points = []
        for rung in rungs:
            price = ladder.gain[min(rung, len(ladder.gain) - 1)] if len(ladder.gain) else 1 / scale[cost_axis]
            counts = ladder.counts(rung)
            if not run.settings.allocate.allocate:
                counts = _even_counts(run, ladder.size[rung], rung)
            points.append(Point(counts, quality + price * np.eye(3)[cost_axis]))
        stretches += [points[i : i + _POINTS_PER_STRETCH] for i in range(0, len(points), _POINTS_PER_STRETCH)]
    return stretches


def _even_counts(run: Run, size: float, rung: int) -> Ints:
    """The paper's way to use a given capacity: the same number for every service, give or take one."""
    sizes = instance_sizes(run.problem.services.chains)
    mean = size / sizes.sum()
    return int(mean) + (generator(run.seed, "even counts").random(len(sizes)) < mean % 1)


def _sweep(builder: Builder, points: list[Point], layouts: list[Layout]) -> tuple[list[Candidate], int]:
    """Pack the first point in the layout that suits it best, and reach each later one by adding instances."""
    trials = []
    for number, layout in enumerate(layouts[: max(1, builder.left // 2)]):
        if number > 2 and any(trial[0][0] == 0 for trial in trials):
            break  # wide regions make long routes, so they are for when nothing else fits
        placement, region = builder.extend(None, points[0].counts, layout, 0)
        candidate = builder.score(placement)
        trials.append((candidate.rank(points[0].prices), number, candidate, region))
    _, number, candidate, region = min(trials)
    found, changed = [candidate], np.ones(len(points[0].counts), bool)
    for done, (counts, prices) in enumerate(points[: builder.left]):
        placement = found[-1].placement
        if done:
            have = np.bincount(placement.service, minlength=len(counts))
            placement, region = builder.extend(placement, np.maximum(counts - have, 0), layouts[number], region)
            changed = np.bincount(placement.service, minlength=len(counts)) != have
        most = builder.left - min(len(points) - done - 1, builder.left - 1)
        found.append(builder.finish(placement, changed, prices, _SWEEPS, True, most))
    return found, builder.spent


def _explore(run: Run, task: int, budget: int, front: list[Candidate], layouts: list[Layout]) -> tuple[list[Candidate], int]:
    """Take solutions of the front, give or take an instance, and polish them at random prices."""
    builder, rng = Builder(run, task, budget), generator(run.seed, "explore", task)
    scores, services = _scores(front), len(run.problem.services)
    ideal, spread = ideal_and_range(scores, 3)
    found = []
    while builder.left and len(found) < _TRIES:
        weight = rng.dirichlet(np.full(3, 0.7))
        prices = weight / spread
        best = (scores[:, :3] @ prices).argmin() if rng.random() < 0.5 else rng.integers(len(front))
        service, hosts = front[best].placement
        counts = np.bincount(service, minlength=services)
        chosen = rng.choice(np.flatnonzero(counts == 0)) if scores[best, VIOLATION] and not counts.all() else rng.integers(services)
        kind = rng.integers(3) if counts[chosen] > 1 else rng.integers(2) if counts[chosen] else 0
        if kind:  # 0 adds an instance, 1 places one anew, 2 drops one
            kept = np.arange(len(service)) != rng.choice(np.flatnonzero(service == chosen))
            service, hosts = service[kept], hosts[kept]
        changed = np.arange(services) == chosen
        layout = layouts[rng.integers(min(3, len(layouts)))]
        placement, _ = builder.extend(Placement(service, hosts), changed * int(kind < 2), layout, 0)
        changed |= rng.random(services) < 8 / services
        found.append(builder.finish(placement, changed, prices, 2 * _SWEEPS, rng.random() < 0.5, builder.left))
    return found, builder.spent
