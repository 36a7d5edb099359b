"""Scoring by differences, against mapping and scoring from nothing."""

from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
from conftest import random_problem
from hypothesis import given
from hypothesis import strategies as st
from support import plain

import vnfpp
from vnfpp.network.routes import route
from vnfpp.network.tables import build_tables
from vnfpp.problem.mapping import Instances, map_genotype, placed_only, server_of, service_of, to_genes
from vnfpp.runtime.rng import stream
from vnfpp.search.algorithms import epoch
from vnfpp.search.incremental import delta_cache
from vnfpp.search.incremental.delta_cache import DeltaCache
from vnfpp.search.incremental.walk import Walker
from vnfpp.search.operators import cross, initial_genotype, neighbour
from vnfpp.search.run import Scorer
from vnfpp.settings import DEFAULTS, Hardware, TableSettings

EXACT = {"rel": 1e-9, "abs": 1e-11}


def mixed_fleet():
    """Servers of many sizes, with VNFs from 1% to all of the largest."""
    rng, graph = np.random.default_rng(0), nx.Graph(nx.random_regular_graph(3, 20, seed=1))
    nx.set_node_attributes(graph, "switch", "role")
    for server in range(20, 220):
        graph.add_node(server, role="server", capacity=int(rng.choice([8, 16, 64, 96])))
        graph.add_edges_from((server, int(switch)) for switch in rng.choice(20, 1 + server % 2, replace=False))
    services = [
        {
            "name": s,
            "rate": 10 ** rng.uniform(-2, 1),
            "vnfs": [{"size": round(10 ** rng.uniform(0, 1.7), 1), "rate": 9} for _ in range(1 + s % 5)],
        }
        for s in range(40)
    ]
    return vnfpp.Problem(vnfpp.load_network(graph), vnfpp.load_services({"services": services}))


def problem_named(name):
    return mixed_fleet() if name == "mixed" else vnfpp.generate_problem(vnfpp.load_network(name), 1)


def same_placement(walker, scorer, genes):
    mapped = walker.position.mapped
    rows = mapped.order[0, : mapped.status["genes"][0]]
    found = placed_only(scorer.chains, Instances(mapped.service[rows], mapped.hosts[rows]))
    return all(map(np.array_equal, found, map_genotype(scorer.mapper, scorer.chains, genes)))


def wander(scorer, problem, genes, steps, rng):
    """Go 1 to 5 moves at a time, now and then from an earlier genotype, and check every stop. Returns the walker."""
    walker, seen = Walker(), [genes]
    for step in range(steps):
        genes = seen[max(0, len(seen) - 1 - step % 3)]
        for _ in range(1 + step % 5):
            genes = neighbour(genes, problem, rng)
        seen.append(genes)
        score = walker.score(scorer, genes)
        assert same_placement(walker, scorer, genes)
        assert score == pytest.approx(scorer(genes), **EXACT)
    return walker


@pytest.mark.parametrize("name", ["fat_tree:20", "leaf_spine:64", "dcell:6", "mixed"])
@pytest.mark.parametrize("fullness", [0, 0.4, 0.6, 0.8, 1])
def test_a_change_is_followed_where_there_is_room_and_swept_where_there_is_none(name, fullness):
    problem = problem_named(name)
    scorer = Scorer(problem, build_tables(problem.network), "accurate", DEFAULTS)
    walker = wander(scorer, problem, initial_genotype(problem, "improved", fullness, 0, 0), 150, stream(0, "test"))
    sweeps = walker.position.mapped.status["sweeps"][0]
    assert sweeps < 50 if fullness < 0.5 and name != "mixed" else sweeps > 10


@given(
    seed=st.integers(0, 10_000), model=st.sampled_from(["accurate", "mm1", "ru"]), length=st.sampled_from([0.3, 1, 8])
)
def test_remapping_is_exact_on_any_network_and_with_short_tables(seed, model, length):
    problem = random_problem(seed, 20)
    scorer = Scorer(problem, build_tables(problem.network, TableSettings(length_factor=length)), model, DEFAULTS)
    wander(scorer, problem, initial_genotype(problem, "improved", seed % 10 / 10, seed, 0), 30, stream(seed, "test"))


@pytest.mark.parametrize("name", ["fat_tree:16", "mixed"])
@pytest.mark.parametrize("fullness", [0.9, 2])
def test_long_scans_and_dropped_instances_are_those_of_plain_first_fit(name, fullness):
    problem = problem_named(name)
    tables, genes = build_tables(problem.network), initial_genotype(problem, "improved", fullness, 0, 0)
    scorer, rows = Scorer(problem, tables, "accurate", DEFAULTS), zip(server_of(genes), service_of(genes), strict=True)
    expected = plain.first_fit(problem, tables.nearest, rows)
    assert plain.instances_of(map_genotype(scorer.mapper, scorer.chains, genes)) == expected
    assert len(expected) < len(genes)


def test_a_walker_takes_any_genotype_next():
    problem, rng = problem_named("dcell:4"), stream(0, "test")
    scorer, walker = Scorer(problem, build_tables(problem.network), "accurate", DEFAULTS), Walker()
    small, large = (initial_genotype(problem, "improved", fullness, 0, 0) for fullness in (0.1, 0.7))
    crowded = to_genes(np.zeros(60, int), np.arange(60) % 50)
    swapped = crowded[[*range(7), 8, 7, *range(9, 60)]]
    for genes in (small, large, *cross(small, large, rng), small[:0], small[:1], crowded, swapped, crowded, small):
        assert walker.score(scorer, genes) == pytest.approx(scorer(genes), **EXACT)


@pytest.mark.parametrize("algorithm", ["nsga2", "ibea", "moead"])
def test_the_rivals_score_their_children_by_differences(algorithm, monkeypatch):
    monkeypatch.setattr(delta_cache, "FEWEST_GENES", 0)
    monkeypatch.setattr(delta_cache, "most_walkers", lambda *_: 60)  # too few, so that some are handed on
    walked, score = [], Walker.score

    def checked(walker, scorer, genes):
        walked.append(score(walker, scorer, genes))
        assert walked[-1] == pytest.approx(scorer(genes), **EXACT)
        return walked[-1]

    monkeypatch.setattr(Walker, "score", checked)
    vnfpp.solve(problem_named("fat_tree:12"), algorithm, evaluations=1500)
    assert len(walked) > 400


@pytest.mark.parametrize(("model", "rate_per_port"), [("accurate", 20), ("accurate", 8), ("plus", 20)])
def test_threads_that_share_a_walk_leave_the_trail_of_one(model, rate_per_port, monkeypatch):
    monkeypatch.setattr(epoch, "SHARED_WALK_GENES", 0)
    monkeypatch.setattr(epoch, "SHARED_WALK_FULLNESS", 0)
    shared, take_part = [], epoch.SpeculativeWalk.take_part
    monkeypatch.setattr(epoch.SpeculativeWalk, "take_part", lambda *given: shared.append(1) or take_part(*given))
    problem = vnfpp.generate_problem(vnfpp.load_network("dcell:3", hardware=Hardware(rate_per_port=rate_per_port)))
    options = {"evaluations": 2000, "settings": {"epoch": {"weights": 6, "weights_per_epoch": 2}}}
    one, five = (vnfpp.solve(problem, "epoch", model, threads=n, **options) for n in (1, 5))
    assert one._solutions.lineage.parents.tolist() == five._solutions.lineage.parents.tolist()
    assert one.objectives.tolist() == five.objectives.tolist()
    assert len(shared) == 15


def test_a_crossover_starts_a_new_family():
    problem, rng = vnfpp.generate_problem(vnfpp.load_network("fat_tree:20")), stream(0, "test")
    known, (a, b) = (
        DeltaCache(SimpleNamespace(problem=problem)),
        (initial_genotype(problem, "improved", 0.5, 0, i) for i in range(2)),
    )
    assert [known._walker_for(genes) for genes in (a, b, *cross(a, b, rng))] == [None] * 4
    assert known._walker_for(neighbour(a, problem, rng)) is known._walker_for(a) is not None


def test_threads_do_not_change_the_scores_of_a_users_neighbours(monkeypatch):
    monkeypatch.setattr(delta_cache, "FEWEST_GENES", 0)

    def brood(run):
        people = run.initial(8)
        while True:
            people = [run.neighbour(people[i]) for i in run.rng.integers(len(people), size=16)]
            run.score(people)

    one, three = (vnfpp.solve(problem_named("dcell:4"), brood, evaluations=600, threads=n).objectives for n in (1, 3))
    assert one.tolist() == three.tolist()


@pytest.mark.parametrize("seed", range(25))
def test_servers_share_a_rack_switch_only_if_it_is_their_whole_route(seed):
    problem = random_problem(seed, 20) if seed > 1 else problem_named(["dcell:3", "mixed"][seed])
    router = Scorer(problem, build_tables(problem.network), "accurate", DEFAULTS).work.router
    pairs = [(a, b) for a, b in np.argwhere(router.rack_switch[:, None] == router.rack_switch).tolist() if a != b]
    assert all(route(router, a, b)["node"].tolist() == [a, router.rack_switch[a], b] for a, b in pairs)
    assert pairs or seed > 1
