import networkx as nx
import numpy as np
import pytest
from conftest import random_problem
from hypothesis import given
from hypothesis import strategies as st
from support import plain

import vnfpp
from vnfpp.analysis.enumeration import exact_front
from vnfpp.analysis.hypervolume_bound import hypervolume_bound
from vnfpp.analysis.subsets import energy_saved
from vnfpp.models.catalogue import get_model
from vnfpp.models.incremental import NOW
from vnfpp.network.racks import find_racks
from vnfpp.network.tables import build_tables
from vnfpp.problem.mapping import map_genotype, placed_only
from vnfpp.problem.normalisation import Normalisation
from vnfpp.problem.placement import replicas_of, usage
from vnfpp.runtime.rng import stream
from vnfpp.search.algorithms.allocate import pace
from vnfpp.search.algorithms.allocate.counts import build_ladder, tabulate
from vnfpp.search.algorithms.allocate.polish import Effort, polish
from vnfpp.search.indicators.hypervolume import hypervolume
from vnfpp.search.operators import initial_genotype
from vnfpp.search.run import Scorer
from vnfpp.settings import DEFAULTS, Hardware, Workload


def test_racks_come_from_the_graph_not_the_numbering():
    graph = plain.to_networkx(vnfpp.load_network("fat_tree:6"))
    names = {
        node: f"{key}:{node}" for node, key in zip(graph, np.random.default_rng(0).permutation(len(graph)), strict=True)
    }
    network = vnfpp.load_network(nx.relabel_nodes(graph, names), servers="leaves")
    racks = find_racks(build_tables(network))
    original = np.array([int(network.names[server].partition(":")[2]) for server in racks.servers])
    assert racks.start.tolist() == list(range(0, 55, 3))
    assert np.ptp(original.reshape(-1, 3) // 3, axis=1).max() == 0  # whole racks
    assert np.ptp(original.reshape(-1, 9) // 9, axis=1).max() == 0  # pod by pod


def test_the_ladder_gives_each_service_its_best_count_at_a_price():
    problem = vnfpp.generate_problem(vnfpp.load_network("fat_tree:8"))
    options, quality = tabulate(problem, get_model("accurate")), np.array([1.0, 5, 0])
    ladder = build_ladder(problem, options, quality, 2)
    for rung in (1, 5, 20, 40):
        price = (ladder.gain[rung - 1] + ladder.gain[rung]) / 2
        best = (options.scores[:, :, :3] @ [1, 5, price]).argmin(axis=1)
        assert ladder.counts(rung).tolist() == options.counts[np.arange(len(best)), best].tolist()


@given(st.integers(0, 10_000))
def test_polishing_keeps_the_sums_exact_and_never_loses(seed):
    problem = random_problem(seed, rate_per_port=500)
    scorer, prices = Scorer(problem, build_tables(problem.network), "accurate", DEFAULTS), np.array([1, 5, 0.01])
    start = map_genotype(scorer.mapper, scorer.chains, initial_genotype(problem, "improved", 0.4, seed, 0))
    everything = np.ones(len(problem.services), bool)
    polished, before, moved = polish(scorer, start, everything, prices, Effort(3, 400, True, 10), stream(seed, "test"))
    polished, kept = placed_only(scorer.chains, polished), scorer.work.sums.totals[NOW].copy()
    assert scorer.mapper.free.min() >= 0
    assert (
        scorer.mapper.free.tolist()
        == (problem.network.capacity - usage(problem, replicas_of(scorer.chains, polished))[:, 0]).tolist()
    )
    after = scorer(polished)
    assert (kept["delay"] / len(everything), kept["energy"]) == pytest.approx((after[0], after[2]), rel=1e-9)
    assert prices @ after[:3] <= prices @ before[:3] * (1 + 1e-12)
    assert moved <= 400


@pytest.mark.parametrize(
    ("network", "workload"),
    [
        (vnfpp.load_network("dcell:4"), Workload()),
        (vnfpp.load_network(nx.random_regular_graph(4, 200, seed=1), servers="all"), Workload()),
        (vnfpp.load_network("fat_tree:8", hardware=Hardware(rate_per_port=5)), Workload()),
        (vnfpp.load_network("leaf_spine:12"), Workload(services_per_server=0.5)),
    ],
    ids=["dcell", "regular", "congested", "full"],
)
def test_allocate_beats_epoch_and_stays_under_the_bound(network, workload):
    problem = vnfpp.generate_problem(network, 7, workload)
    ours, theirs = (vnfpp.solve(problem, algorithm).objectives for algorithm in ("allocate", "epoch"))
    services = len(problem.services)
    scale = Normalisation.spanning([ours, theirs], services)
    assert hypervolume(theirs, services, scale) < hypervolume(ours, services, scale) < hypervolume_bound(problem, scale)


def test_allocate_dominates_epoch_at_scale():
    problem = vnfpp.generate_problem(vnfpp.load_network("dcell:6"), 7)
    ours, theirs = (vnfpp.solve(problem, algorithm).objectives for algorithm in ("allocate", "epoch"))
    assert np.mean(energy_saved(ours, theirs) >= 0) >= 0.99


@pytest.mark.parametrize("rate_per_port", [4, 20])
@pytest.mark.parametrize("seed", range(3))
def test_the_exact_front_lies_between_allocate_and_the_bound(seed, rate_per_port):
    network = vnfpp.load_network(nx.path_graph(2), servers_per_node=2, hardware=Hardware(rate_per_port=rate_per_port))
    length = {"mean": 2, "deviation": 0, "least": 2, "most": 2}
    problem = vnfpp.generate_problem(network, seed, Workload(services_per_server=0.5, chain_length=length))
    exact = exact_front(problem)
    scale = Normalisation.spanning([exact], 2)
    best, found = hypervolume(exact, 2, scale), hypervolume(vnfpp.solve(problem).objectives, 2, scale)
    assert 0.9 * best <= found <= best * (1 + 1e-9)
    assert best <= hypervolume_bound(problem, scale)


def test_a_large_vnf_finds_the_one_server_that_takes_it():
    graph = nx.path_graph(300)
    graph.nodes[150]["capacity"] = 500
    small = [{"name": f"s{i}", "rate": 1, "vnfs": [{"size": 45, "rate": 10}] * 3} for i in range(150)]
    large = {"name": "large", "rate": 1, "vnfs": [{"size": 10, "rate": 10}, {"size": 480, "rate": 10}]}
    problem = vnfpp.Problem(
        vnfpp.load_network(graph, servers="all"), vnfpp.load_services({"services": [*small, large]})
    )
    assert (150, 150) in [(s, hosts[1]) for s, hosts in plain.instances_of(vnfpp.solve(problem).placement(0))]


def test_packing_does_no_harm_on_a_small_dcell():
    problem = vnfpp.generate_problem(vnfpp.load_network("dcell:4"), 0)
    packed, scattered = (vnfpp.solve(problem, settings={"allocate": {"pack": pack}}).front for pack in (True, False))
    assert vnfpp.hypervolume(problem, packed) > 0.99 * vnfpp.hypervolume(problem, scattered)


def test_the_brisk_pace_of_large_problems_does_less_and_loses_little(monkeypatch):
    problem = vnfpp.generate_problem(vnfpp.load_network("fat_tree:20"), 1)
    thorough = vnfpp.solve(problem)
    monkeypatch.setattr(pace, "_BRISK_FROM_VNFS", 1)
    brisk = vnfpp.solve(problem)
    assert brisk.evaluations < 0.8 * thorough.evaluations
    assert vnfpp.hypervolume(problem, brisk.front) > 0.99 * vnfpp.hypervolume(problem, thorough.front)
