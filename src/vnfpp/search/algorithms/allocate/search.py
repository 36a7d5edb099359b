"""`allocate`: sweep the price of energy to trace the front, then, on small problems, explore around it."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from vnfpp.network.forwarding import no_forwarding
from vnfpp.network.racks import by_cost, find_racks, rack_switches, regroup
from vnfpp.network.symmetry import fold
from vnfpp.network.tables import Tables, nearest_servers
from vnfpp.problem.mapping import UNPLACED, Instances
from vnfpp.problem.server_efficiency import server_costs
from vnfpp.problem.services.chains import instance_sizes
from vnfpp.search.algorithms.allocate.builder import Builder, Candidate, scores_of
from vnfpp.search.algorithms.allocate.counts import Point, plan_stretches
from vnfpp.search.algorithms.allocate.explore import explore
from vnfpp.search.algorithms.allocate.pace import THOROUGH
from vnfpp.search.algorithms.allocate.pack import Packing
from vnfpp.search.archive import non_dominated
from vnfpp.search.decomposition import share_budget
from vnfpp.search.run import Outcome, Setup

_SWEEPS = 5
_BETWEEN, _DENSE_UP_TO = 6, 5000  # shortened placements between two polished ones; fewer above this many instances
_REACH = 0.85  # of a stretch's first point, down to which it is shortened
_WIDEST_REGION = 64
_MOST_SERVERS_IN_ONE_REGION = 2000  # fitting a region takes quadratic time
# Exploring pays where one instance matters. Its rounds fall with the number of VNFs, to none at this many.
_EXPLORE_BELOW_VNFS = 800
_ROUNDS, _TASKS_PER_ROUND = 20, 8


def search(run: Setup) -> Outcome:
    """A file's network is searched in canonical order, so that what its nodes are called changes nothing."""
    if not run.problem.network.names:
        return _search(run)
    twin, order = run.problem.in_canonical_order()
    folded = fold(twin.network, twin.ends.nodes)
    tables = Tables(folded, nearest_servers(twin.network, folded, run.settings.tables, 1), no_forwarding())
    found, scores, spent = _search(replace(run, problem=twin, tables=tables))
    number = np.append(order, UNPLACED).astype(np.int32)
    return Outcome(
        [Instances(service, number[hosts]) for service, hosts in cast(list[Instances], found)], scores, spent
    )


def _search(run: Setup) -> Outcome:
    packings = _packings(run)
    stretches = plan_stretches(run)[: run.evaluations][::-1]  # the largest first, so that threads finish together
    smallness = max(0, 1 - (len(run.problem.services.chains.vnfs) / _EXPLORE_BELOW_VNFS) ** 2)
    rounds = round(_ROUNDS * smallness) if run.settings.allocate.polish else 0
    front: list[Candidate] = []
    spent = tasks = 0
    # Tightening is blind to the servers that traffic wakes on its way. On a small network that outweighs it.
    tightens = not (smallness and _servers_forward(run))

    for done in range(1 + rounds):
        if done == 0:
            jobs = [partial(_sweep, points=points, packings=packings) for points in stretches]
            budget = max(len(jobs), run.evaluations // (2 if rounds else 1))
        else:
            jobs = [
                partial(explore, front=front, packings=[packing for packing in packings if packing.local])
            ] * _TASKS_PER_ROUND
            budget = (run.evaluations - spent) // (1 + rounds - done)
        builders = [Builder(run, tasks + i, share, tightens) for i, share in enumerate(share_budget(budget, len(jobs)))]
        found = list(front)
        for builder, candidates in zip(builders, run.pool.map(lambda job, b: job(b), jobs, builders), strict=True):
            found += candidates
            spent += builder.spent
            run.advance(builder.spent, partial(scores_of, found))
        front, tasks = [found[i] for i in non_dominated(scores_of(found))], tasks + len(jobs)
    return Outcome([candidate.placement for candidate in front], scores_of(front), spent)


def _servers_forward(run: Setup) -> bool:
    graph = run.tables.folded.graph
    return bool((graph.target[: graph.start[graph.servers]] < graph.servers).any())


def _packings(run: Setup) -> list[Packing]:
    """The ways of packing to try. Which is best depends on the network, and on how full and congested it is."""
    problem, tour = run.problem, find_racks(run.tables)
    scattered = Packing(tour, tight=False, scattered=True)
    if not run.settings.allocate.pack:
        return [scattered]
    cost = server_costs(problem)
    racks, whole_racks = by_cost(tour, cost, False), by_cost(tour, cost, True)
    two_instances = int(np.ceil(2 * instance_sizes(problem.services.chains).mean() / problem.capacity.mean()))
    whole = min(problem.network.servers, _MOST_SERVERS_IN_ONE_REGION)
    mixed = [whole_racks] if not np.array_equal(racks.servers, whole_racks.servers) else []
    return [
        *(Packing(regroup(regions, two_instances, _WIDEST_REGION)) for regions in (racks, *mixed)),
        Packing(racks, tight=False),
        scattered,
        Packing(regroup(racks, _WIDEST_REGION // 2, _WIDEST_REGION), local=False),
        Packing(regroup(racks, whole, whole), local=False),
    ]


def _sweep(builder: Builder, points: list[Point], packings: list[Packing]) -> list[Candidate]:
    """Pack the first point in the packing that suits it best, and reach each later one by adding instances."""
    trials: list[tuple[tuple[float, float], int, Candidate, int]] = []
    # Rack by rack is best, unless the problem is small, has no racks to speak of, or congests the network.
    graph = builder.run.tables.folded.graph
    try_others = len(builder.chains.vnfs) < _EXPLORE_BELOW_VNFS or bool((rack_switches(graph) < graph.servers).any())
    for number, packing in enumerate(packings[: max(1, builder.left // 2)]):
        feasible = any(violation == 0 for (violation, _), *_ in trials)
        if feasible and not (packing.local and (packing.tight or try_others)):
            break
        placement, region = builder.extend(None, points[0].counts, packing, 0, points[0].worth)
        candidate = builder.score(placement)
        try_others |= bool(builder.scorer.work.sums.totals["lossy"][0])
        trials.append((candidate.rank(points[0].prices), number, candidate, region))
    _, number, candidate, region = min(trials)
    if not packings[number].tight:  # first fit leaves the polish more to do
        builder.pace = THOROUGH
    found, changed = [candidate], np.ones(len(points[0].counts), bool)
    points = points[: builder.left]
    for done, (counts, prices, worth) in enumerate(points):
        placement = found[-1].placement
        if done:
            have = np.bincount(placement.service, minlength=len(counts))
            placement, region = builder.extend(placement, np.maximum(counts - have, 0), packings[number], region, worth)
            changed = np.bincount(placement.service, minlength=len(counts)) != have
        most = builder.left - (len(points) - done - 1)  # each later point needs one
        found.append(builder.finish(placement, changed, prices, _SWEEPS, builder.run.settings.allocate.allocate, most))
    polished = found[1:]
    for before, candidate in zip([None, *polished], polished, strict=False):
        size = len(candidate.placement.service)
        fewest = len(before.placement.service) if before else round(size * _REACH)
        between = min(_BETWEEN, _BETWEEN * _DENSE_UP_TO // max(size, 1), builder.left)
        found += builder.shorten(candidate.placement, packings[number], fewest, between)
    return found
