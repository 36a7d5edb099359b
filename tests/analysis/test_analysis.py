import moocore
import numpy as np
import pandas as pd
import pytest
from support import plain
from support.random_sites import random_network

import vnfpp
from vnfpp.analysis.statistics import compare_samples, time_ratios
from vnfpp.analysis.subsets import energy_saved, kmeans_subset
from vnfpp.analysis.table_length import MonteCarlo, deepest_probes, make_rows, needed_length
from vnfpp.network.distance import distance_table
from vnfpp.network.symmetry import fold
from vnfpp.problem.normalisation import PAPER, Normalisation
from vnfpp.search.indicators.hypervolume import hypervolume
from vnfpp.settings import Workload


def test_hypervolume_agrees_with_moocore_without_clipping():
    points = np.random.default_rng(0).uniform(-0.1, 1.3, (60, 3))
    front = (PAPER.utopia + points * np.subtract(PAPER.nadir, PAPER.utopia)) * (1, 1, 50)
    assert hypervolume(front, 50) == pytest.approx(moocore.hypervolume(points, ref=[1.000001] * 3))
    assert hypervolume(front[:0], 50) == hypervolume(front + 1e6, 50) == 0


def test_a_derived_normalisation_counts_the_ends_of_a_front():
    front = np.array([[1.0, 0, 20], [2, 0, 10]])
    scale = Normalisation.spanning([front], 1)
    assert hypervolume(front, 1, scale) == pytest.approx(2 / 11 - 1 / 121, abs=1e-5)
    assert hypervolume(front[:1], 1, Normalisation.spanning([front[:1]], 1)) == pytest.approx(1, abs=1e-5)


def test_the_kmeans_cut_takes_the_middle_of_each_cluster():
    points = np.concatenate([centre + np.array([[-0.01], [0], [0.01]]) for centre in np.eye(3)])
    assert kmeans_subset(points, 3).tolist() == [1, 4, 7]
    assert len(kmeans_subset(np.zeros((10, 3)), 4)) == 4


def test_energy_saved_at_equal_latency_and_loss():
    ours, theirs = np.array([[1, 0.1, 80], [2, 0.2, 50]]), np.array([[1.5, 0.3, 100], [3, 0.3, 40], [0.5, 0.3, 90]])
    assert energy_saved(ours, theirs).tolist() == pytest.approx([0.2, -0.25, -np.inf])


def test_a_paired_test_sees_what_the_rank_sum_test_misses():
    before = np.arange(10.0)
    tests = compare_samples(before + np.linspace(0.01, 0.1, 10), before)
    assert (tests["signed_rank_p"], tests["a12"], tests["rank_biserial"]) == pytest.approx((2 / 2**10, 0.55, 1))
    assert tests["rank_sum_p"] > 0.7
    assert compare_samples(before, before)["signed_rank_p"] == 1


def test_time_ratios_average_the_topologies_medians():
    rows = [
        (t, 500, s, 0, x, x, 1)
        for t, s, x in [("a", "epoch", 1), ("a", "ibea", 2), ("b", "epoch", 2), ("b", "ibea", 8)]
    ]
    runs = pd.DataFrame(rows, columns=["topology", "scale", "series", "seed", "seconds", "cpu_seconds", "threads"])
    assert time_ratios(runs, "epoch")["wall_ratio"].tolist() == [1, 3]


@pytest.mark.parametrize("stochastic", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_the_deepest_probe_is_the_shortest_table_that_works(seed, stochastic):
    network = random_network(seed) if seed else vnfpp.load_network("fat_tree:4")
    n, rng = network.servers, np.random.default_rng(seed)
    lengths, starts = np.full(n // 2, 2), np.sort(rng.choice(n, n // 2, replace=False))
    chains = [{"name": i, "rate": 1, "vnfs": [{"size": 100, "rate": 1}] * 2} for i in range(n // 2)]
    problem = vnfpp.Problem(network, vnfpp.load_services({"services": chains}))
    table = distance_table(fold(network).graph if stochastic else network.graph, n, stochastic)
    genotype = [(start, service) for service, start in enumerate(starts)]
    shortest = next(k for k in range(1, n + 1) if len(plain.first_fit(problem, table[:, :k], genotype)) == n // 2)
    others = rng.integers(n, size=(31, n // 2))
    together = np.insert(others, 4 * seed + 3, starts, axis=0).astype(np.int32)
    assert deepest_probes(make_rows(network, stochastic, n), lengths, together)[4 * seed + 3] == shortest


@pytest.mark.parametrize(("stochastic", "percent"), [(True, 18), (False, 84)])
def test_table_lengths_match_figure_5(stochastic, percent):
    length, _ = needed_length(vnfpp.load_network("fat_tree:12"), stochastic, MonteCarlo(solutions=200), Workload(), 2)
    assert 100 * length / 432 == pytest.approx(percent, abs=4)
