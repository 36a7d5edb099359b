"""tests/support/reference_variants.py names the causes in docs/results.md, so it is checked too."""

from itertools import pairwise
from statistics import mean

import moocore
import networkx as nx
import numpy as np
import pytest
from support import plain, reference_variants

import vnfpp
from vnfpp.problem.mapping import map_genotype
from vnfpp.search.operators import initial_genotype
from vnfpp.search.run import Scorer
from vnfpp.settings import DEFAULTS


@pytest.mark.parametrize("model", ["accurate", "cwtpl"])
def test_without_variants_it_finds_what_epoch_does(model):
    network, seeds = vnfpp.load_network("leaf_spine:16"), range(3)
    problems = [vnfpp.generate_problem(network, seed) for seed in seeds]
    ours = [vnfpp.hypervolume(p, vnfpp.solve(p, "epoch", model, seed=seed).front) for seed, p in enumerate(problems)]
    plainly = [reference_variants.hypervolume_with(set(), network, model, seed) for seed in seeds]
    # The two draw other random numbers, so they agree only roughly.
    assert mean(plainly) == pytest.approx(mean(ours), abs=0.02)


def test_its_archive_keeps_the_first_of_each_non_dominated_score():
    scores = np.random.default_rng(0).integers(5, size=(200, 4)).astype(float)
    scores[:, 2] += 8 - scores[:, 0] - scores[:, 1]
    scores[:, 3] = scores[:, 3] > 3
    feasible = np.flatnonzero(scores[:, 3] == 0)
    expected = feasible[moocore.is_nondominated(scores[feasible, :3])]
    kept = np.flatnonzero(reference_variants._survivors(scores, 0))
    assert len(kept) > 10
    assert sorted(scores[kept].tolist()) == sorted(scores[expected].tolist())


@pytest.mark.parametrize("name", ["fat_tree:6", "dcell:3"])
def test_the_authors_objectives_count_what_lies_on_shortest_paths(name):
    network = vnfpp.load_network(name)
    problem, graph = vnfpp.generate_problem(network, 1), plain.to_networkx(network)
    scorer = Scorer(problem, reference_variants._tables_of(network, False), "plus", DEFAULTS)
    genes = initial_genotype(problem, "improved", 0.6, 1, 0)
    placement = map_genotype(scorer.mapper, scorer.chains, genes)
    chains = [
        (service, hosts[: scorer.chains.services[service]["length"]].tolist())
        for service, hosts in zip(*placement, strict=True)
    ]
    nodes = [
        len(hosts) + sum(len(set().union(*nx.all_shortest_paths(graph, a, b))) for a, b in pairwise(hosts))
        for _, hosts in chains
    ]
    visits = {s: sum(nx.shortest_path_length(graph, a, b) + 2 for a, b in pairwise(hosts)) for s, hosts in chains}
    assert len(chains) > len(visits) == len(problem.services)
    assert reference_variants._authors_score(scorer, network, "plus", genes)[1] == pytest.approx(mean(nodes))
    assert reference_variants._authors_score(scorer, network, "cwtpl", genes)[0] == pytest.approx(mean(visits.values()))
