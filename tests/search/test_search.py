import gc
import itertools
from collections import Counter

import moocore
import numpy as np
import pytest
from conftest import random_problem
from hypothesis import given
from hypothesis import strategies as st
from support import plain

import vnfpp
from vnfpp.io.placements import describe_placement
from vnfpp.models.catalogue import MODELS
from vnfpp.network.tables import build_tables
from vnfpp.problem.mapping import server_of, service_of, to_genes
from vnfpp.runtime.rng import stream
from vnfpp.search.algorithms import ibea, moead, nsga2, pplsd
from vnfpp.search.archive import non_dominated
from vnfpp.search.decomposition import Goal, ideal_and_range, make_weights
from vnfpp.search.incremental.walk import Walker
from vnfpp.search.operators import NONE, apply_moves, breed, initial_genotype
from vnfpp.search.registry import ALGORITHMS
from vnfpp.search.run import Scorer
from vnfpp.search.solutions import Lineage
from vnfpp.settings import DEFAULTS, Settings

PROBLEM = vnfpp.generate_problem(vnfpp.load_network("dcell:3"), 1)
seeds = st.integers(0, 10_000)


def feasible(points):
    return np.column_stack((points, np.zeros((len(points), 4 - np.shape(points)[1]))))


@pytest.mark.parametrize("model", MODELS)
@given(seed=seeds, rate_per_port=st.sampled_from([2, 20, 200]))
def test_incremental_scores_equal_scores_from_nothing(model, seed, rate_per_port):
    problem = random_problem(seed, rate_per_port)
    scorer = Scorer(problem, build_tables(problem.network), model, DEFAULTS)
    genes, goal = initial_genotype(problem, "improved", seed % 10 / 10, seed, 0), Goal(np.array([1, 0.01]), np.zeros(2))
    trail, lineage = Walker().walk(scorer, genes, 40, goal, stream(seed, "test")), Lineage([genes])
    ids = lineage.extend(0, trail.parents, trail.moves)
    plain, scored = np.array([scorer(lineage.genes(i)) for i in ids]), np.isfinite(trail.scores[:, 0])
    assert trail.scores[scored] == pytest.approx(plain[scored], rel=1e-9, abs=1e-11)
    replayed = Walker().replay(scorer, genes, trail.moves, np.isin(np.arange(40), trail.parents))
    assert replayed.scores == pytest.approx(plain, rel=1e-9, abs=1e-11)
    # Only a neighbour with more violation than its parent goes unscored.
    violation_of_parent = np.append(plain[:, 3], trail.start[3])[trail.parents]
    assert (violation_of_parent < trail.scores[:, 3])[~scored].all()
    assert (trail.scores[:, 3] <= plain[:, 3]).all()

    keys = [(score[3], max(goal.slope * score[:2])) for score in (np.array(scorer(genes)), *trail.scores)]
    for step, (parent, following) in enumerate(itertools.pairwise(trail.parents)):
        assert following == (step if keys[step + 1] <= keys[parent + 1] else parent)


def test_a_climb_does_not_score_the_loss_of_a_services_only_instance():
    scorer = Scorer(PROBLEM, build_tables(PROBLEM.network), "accurate", DEFAULTS)
    genes, goal = initial_genotype(PROBLEM, "improved", 0, 1, 0), Goal(np.array([1, 0.01]), np.zeros(2))
    trail = Walker().walk(scorer, genes, 40, goal, stream(1, "test"))
    assert 0 < np.isinf(trail.scores[:, 0]).sum() < 40


@pytest.mark.parametrize("algorithm", ["epoch", "pplsd"])
def test_every_replayed_score_is_that_of_its_solution(algorithm):
    result = vnfpp.solve(PROBLEM, algorithm, "utilisation", evaluations=3000)
    scorer = Scorer(PROBLEM, build_tables(PROBLEM.network), "accurate", DEFAULTS)
    expected = np.array([scorer(result._instances(i))[:3] for i in range(len(result.objectives))])
    assert result.objectives == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_finished_run_leaves_nothing_for_the_cycle_collector(algorithm):
    """Otherwise the memory of a batch grows with its seeds."""
    vnfpp.solve(PROBLEM, algorithm, evaluations=200)
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        vnfpp.solve(PROBLEM, algorithm, evaluations=200)
        gc.collect()
        assert not {type(item) for item in gc.garbage if str(type(item).__module__).startswith("vnfpp")}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


def test_a_neighbour_adds_removes_or_moves_equally_often():
    genes = initial_genotype(PROBLEM, "improved", 0.3, 0, 0)
    scorer = Scorer(PROBLEM, build_tables(PROBLEM.network), "plus", DEFAULTS)
    moves = Walker().walk(scorer, genes, 3000, Goal(np.ones(2), np.zeros(2)), stream(0, "test"), climb=False).moves
    kinds = Counter((removed != NONE, added != NONE) for removed, added in moves.tolist())
    assert list(kinds.values()) == pytest.approx([1000] * 3, abs=90)
    for i, (removed, added) in enumerate(moves[:200].tolist()):
        expected = [gene for k, gene in enumerate(genes) if k != removed] + [added] * (added != NONE)
        assert apply_moves(genes, moves[i : i + 1]).tolist() == sorted(expected, key=server_of)
        if NONE not in (removed, added):
            assert service_of(added) == service_of(genes[removed])
            assert server_of(added) != server_of(genes[removed])


def test_initialisers():
    r, services = PROBLEM.headroom, len(PROBLEM.services)
    assert set(np.bincount(service_of(initial_genotype(PROBLEM, "previous", 0.7, 0, 0)))) == {int(0.7 * r)}
    assert len(initial_genotype(PROBLEM, "previous", 0.0, 0, 0)) == services
    counts = np.array([np.bincount(service_of(initial_genotype(PROBLEM, "improved", 0.4, 0, i))) for i in range(100)])
    assert counts.mean() == pytest.approx(1 + (r - 1) * 0.4, abs=0.04)
    assert np.ptp(counts) == 1


def test_crossover_deals_whole_servers_to_the_children():
    a, b = to_genes(np.arange(156).repeat(2), 0), to_genes(np.arange(156), 1)
    first, second = breed(a, b, 1.0, PROBLEM, stream(0, "test"))
    lists = [[tuple(service_of(child[server_of(child) == s])) for child in (first, second)] for s in range(156)]
    kinds = Counter(map(tuple, lists))
    assert kinds[(0, 0), (1,)] + kinds[(1,), (0, 0)] >= 152  # each child's neighbour step may change two servers
    assert 55 < kinds[(0, 0), (1,)] < 100
    assert abs(len(breed(a, b, 0.0, PROBLEM, stream(0, "test"))[0]) - len(a)) <= 1


@given(seeds, st.sampled_from([3, 1000]))
def test_non_dominated_agrees_with_moocore(seed, levels):
    scores = np.random.default_rng(seed).integers([levels] * 3 + [2], size=(200, 4)) + np.array([0.0, 0, 0, 1])
    least = np.flatnonzero(scores[:, 3] == 1)
    expected = scores[least[moocore.is_nondominated(scores[least, :3])]]
    assert sorted(scores[non_dominated(scores)].tolist()) == sorted(expected.tolist())


def test_weights_and_empty_ranges():
    assert [len(make_weights(*shape)) for shape in ((2, 128), (3, 128), (3, 21))] == [128, 136, 21]
    assert make_weights(3, 128).sum(axis=1) == pytest.approx(1)
    assert ideal_and_range(feasible([[1.0, 2, 3], [1, 4, 3]]), 3)[1].tolist() == [1, 2, 1]


@given(seeds)
def test_nsga2_selects_by_rank_then_crowding(seed):
    points = np.random.default_rng(seed).random((40, 3))
    ranks, crowding = moocore.pareto_rank(points), np.zeros(40)
    for rank, k in itertools.product(set(ranks), range(3)):
        order = sorted(np.flatnonzero(ranks == rank), key=lambda i: points[i, k])
        crowding[[order[0], order[-1]]] = np.inf if len(order) > 1 else 0
        for before, i, after in zip(order, order[1:], order[2:], strict=False):
            crowding[i] += (points[after, k] - points[before, k]) / np.ptp(points[order, k])
    keys = list(zip(ranks, -crowding.round(9), strict=True))
    assert [keys[i] for i in nsga2.survivors(feasible(points), 3, 20)] == sorted(keys)[:20]


def test_a_constant_objective_does_not_spoil_crowding():
    points = np.array([[0, 0, 9], [1, 0, 8], [2, 0, 7], [5, 0, 4], [9, 0, 0.0]])
    assert nsga2.survivors(feasible(points), 3, 4).tolist() == [0, 4, 3, 2]


@given(seeds)
def test_ibea_removes_the_least_fit_one_at_a_time(seed):
    points = np.random.default_rng(seed).random((24, 3)) * (1, 10, 1000)
    scaled = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    epsilon = {(a, b): max(scaled[a] - scaled[b]) for a in range(24) for b in range(24) if a != b}
    largest, alive = max(map(abs, epsilon.values())), set(range(24))

    def fitness(b):
        return sum(-np.exp(-epsilon[a, b] / (0.05 * largest)) for a in alive - {b})

    while len(alive) > 12:
        alive.remove(min(alive, key=fitness))
    assert ibea.survivors(feasible(points), 3, 12, 0.05).tolist() == sorted(alive, key=fitness, reverse=True)


def test_selection_puts_infeasible_solutions_last():
    scores = np.array([[0, 0, 0, 2], [5, 5, 5, 0], [0, 0, 0, 1], [4, 4, 4, 0.0]])
    assert nsga2.survivors(scores, 3, 3).tolist() == ibea.survivors(scores, 3, 3, 0.05).tolist() == [3, 1, 2]


def test_moead_on_a_worked_example():
    weights = make_weights(2, 5)[::-1].copy()
    assert moead.neighbourhoods(weights, 3).tolist() == [[0, 1, 2], [1, 0, 2], [2, 1, 3], [3, 2, 4], [4, 3, 2]]
    held, holders, ideal = feasible([[1.0, 9], [2, 8], [5, 5], [8, 2], [9, 1]]), np.arange(5), np.ones(2)
    # Against (1, 1) the child (3, 4) scores 1.5, 1.5 and 2.25, where the holders score 1.75, 2 and 1.75.
    moead.replace_neighbours(np.array([3.0, 4, 0, 0]), 9, np.array([2, 1, 3]), weights, ideal, holders, held)
    assert holders.tolist() == [0, 9, 9, 3, 4]
    moead.replace_neighbours(np.array([0.5, 20, 0, 0]), 10, np.array([0, 1]), weights, ideal, holders, held)
    assert (holders.tolist(), ideal.tolist()) == ([10, 9, 9, 3, 4], [0.5, 1])


@pytest.mark.parametrize(
    ("neighbours", "archived"),
    [
        ([[0.45, 0.55], [0.4, 0.4], [0.3, 0.3]], [2]),  # the first improvement ends the look, and displaces the start
        ([[0.45, 0.55], [0.6, 0.6], [0.55, 0.45]], [0, 1, 3]),  # with none, all that are not dominated enter
        ([[0.01, 0.4], [0.9, 0.1], [0.7, 0.7]], [0]),  # the first two lie in other subproblems' regions
    ],
)
def test_pplsd_on_a_worked_example(neighbours, archived):
    weights, start = make_weights(2, 3), np.arange(4) == 0
    directions, scores = weights / np.linalg.norm(weights, axis=1, keepdims=True), feasible([[0.5, 0.5], *neighbours])
    state = pplsd.Subproblem(1, directions, np.ones(2), Goal(weights[1], np.zeros(2)), scores, start, start.copy())
    pplsd.admit(state, 1, 4)
    assert np.flatnonzero(state.archived).tolist() == archived


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_with_every_model_on_any_threads(algorithm, model):
    one, two = (vnfpp.solve(PROBLEM, algorithm, model, evaluations=500, seed=3, threads=n) for n in (1, 2))
    assert one.objectives.tobytes() == two.objectives.tobytes()
    assert one.evaluations == {"initial": 128, "allocate": min(one.evaluations, 500)}.get(algorithm, 500)
    assert len(one.objectives) > 0
    assert moocore.is_nondominated(one.objectives).all()
    for solution in {0, len(one.objectives) - 1}:
        scored = vnfpp.evaluate(PROBLEM, one.placement(solution)).objectives
        assert list(scored.values()) == pytest.approx(one.objectives[solution], rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_solutions_meet_the_constraints(algorithm, seed):
    problem = random_problem(seed, rate_per_port=(20, 4)[seed // 2])
    result, graph = vnfpp.solve(problem, algorithm, evaluations=300, seed=seed), plain.to_networkx(problem.network)
    services, number = problem.services.to_dict()["services"], {name: i for i, name in enumerate(problem.network.names)}
    assert len(result.objectives) > 0
    for solution in range(len(result.objectives)):
        placement, used = result.placement(solution), Counter()
        instances, described = plain.instances_of(placement), describe_placement(problem, placement, routes=True)
        for (service, hosts), instance in zip(instances, described["instances"], strict=True):
            for vnf, host in zip(services[service]["vnfs"], hosts, strict=True):  # Eq. 3: every VNF is there
                used[host] += vnf["size"]
            for (a, b), links in zip(itertools.pairwise(hosts), instance["routes"], strict=True):
                net = Counter({a: 1.0})
                net[b] -= 1
                for link in links:
                    assert graph.has_edge(number[link["from"]], number[link["to"]])  # Eq. 1
                    net.update({number[link["from"]]: -link["share"], number[link["to"]]: link["share"]})
                assert max(map(abs, net.values())) < 1e-12  # Eq. 4: all traffic goes from each VNF to the next
        assert all(size * 1e6 <= problem.network.capacity[host] for host, size in used.items())  # Eq. 2
    assert plain.score(problem, instances, "accurate") == pytest.approx(result.objectives[-1], rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("budget", [1, 2, 7, 137])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_small_budgets_are_never_exceeded(algorithm, budget):
    assert 1 <= vnfpp.solve(PROBLEM, algorithm, evaluations=budget).evaluations <= budget


def test_the_router_does_not_change_a_result():
    searched = vnfpp.solve(PROBLEM, "epoch", evaluations=2000, settings=Settings(tables={"forwarding_mb": 0}))
    assert searched.objectives.tobytes() == vnfpp.solve(PROBLEM, "epoch", evaluations=2000).objectives.tobytes()


def test_weights_come_in_the_authors_order():
    assert make_weights(2, 3).tolist() == [[0, 1], [0.5, 0.5], [1, 0]]
    assert (2 * make_weights(3, 6)).tolist() == [[0, 0, 2], [0, 1, 1], [0, 2, 0], [1, 0, 1], [1, 1, 0], [2, 0, 0]]


def test_under_mm1_a_missing_service_is_worse_than_every_overload():
    entry = {"rate": 10, "vnfs": [{"size": 1, "rate": 4}] * 2}
    services = vnfpp.Services.from_dict({"services": [{"name": name, **entry} for name in "abc"]})
    problem = vnfpp.Problem(vnfpp.load_network("fat_tree:4"), services)

    def score(counts, **models):
        scorer = Scorer(problem, build_tables(problem.network), "mm1", vnfpp.Settings(models=models))
        return scorer(to_genes(np.arange(sum(counts)), np.repeat(np.arange(3), counts)))

    assert [score(counts)[3] for counts in ([3, 3, 3], [2, 3, 3], [1, 1, 1], [0, 3, 3])] == [0, 1, 3, 4]
    assert [score(counts, overload_passes=True)[::3] for counts in ([3, 3, 3], [2, 3, 3])] == [
        (score([3, 3, 3])[0], 0),
        (0, 0),
    ]
    assert score([1, 3, 3], overload_passes=True)[3] == 1


@pytest.mark.parametrize("model", ["cwtpl", "plus"])
def test_rounding_in_a_sum_keeps_no_dominated_solution_on_a_front(model):
    problem = vnfpp.generate_problem(vnfpp.load_network("leaf_spine:16"), 1)
    for seed in range(3):
        result = vnfpp.solve(problem, "epoch", model, seed=seed)
        found = [vnfpp.evaluate(problem, result.placement(i), model) for i in range(len(result.front))]
        points = np.round([list(each.objectives.values()) for each in found], 8)
        assert not [a for a in points for b in points if (b <= a).all() and (b < a).any()]
