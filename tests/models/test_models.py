import json
from decimal import Decimal, localcontext

import networkx as nx
import numba
import numpy as np
import pytest
from conftest import ROOT, random_problem
from hypothesis import given
from hypothesis import strategies as st
from support import plain

import vnfpp
from vnfpp.models.catalogue import MODELS
from vnfpp.models.queues import finite_queue
from vnfpp.network.tables import build_tables
from vnfpp.problem.mapping import make_mapper, map_genotype, server_of, service_of, to_genes
from vnfpp.search.operators import initial_genotype
from vnfpp.search.run import Scorer
from vnfpp.settings import DEFAULTS

CASES = sorted((ROOT / "tests/data/cases").glob("*.json"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_reference_cases(path):
    data = json.loads(path.read_text())
    problem = vnfpp.Problem(vnfpp.load_network(data["topology"]), vnfpp.load_services(data["services"]))
    mapper, tables = make_mapper(problem, np.array(data["nearest"], np.int32)), build_tables(problem.network)
    for case in data["cases"]:
        placement = map_genotype(mapper, problem.services.chains, to_genes(*np.array(case["genotype"]).T))
        loaded = vnfpp.load_placement(case["placement"], problem)
        assert plain.instances_of(placement) == plain.instances_of(loaded)
        for model, expected in case["expected"].items():
            report = vnfpp.evaluate(problem, loaded, model)
            assert report.feasible == (expected is not None)
            if expected:
                assert list(report.objectives.values()) == pytest.approx(expected, rel=1e-7, abs=1e-12)
                from_tables = Scorer(problem, tables, model, DEFAULTS)(placement)
                assert from_tables[: len(expected)] == pytest.approx(expected, rel=1e-7, abs=1e-12)


@numba.njit
def compiled_queue(arrival, rate, room):
    return finite_queue(arrival, rate, room)


def test_calling_a_subroutine_from_python_is_an_error():
    compiled_queue(1.0, 2.0, 3)
    with pytest.raises(TypeError, match="only compiled code can call finite_queue"):
        finite_queue(1.0, 2.0, 3)


@pytest.mark.parametrize("room", [1, 2, 20, 240, 15_000])
@pytest.mark.parametrize(
    "rho", [0, 1e-9, 0.3, 0.8, 0.98, 0.99, 0.997, 0.99998, 1 - 1e-12, 1, 1 + 1e-12, 1.00002, 1.3, 1e6]
)
def test_queue_formulas_against_exact_sums(rho, room):
    with localcontext(prec=50):
        weights = [Decimal(1)]
        for _ in range(room):
            weights.append(weights[-1] * Decimal(rho))
        total, admitted = sum(weights), sum(weights[:-1])
        wait = sum(n * w for n, w in enumerate(weights)) / (Decimal(2 * rho) * admitted) if rho else 0.5
        expected = [float(x) for x in (wait, weights[-1] / total, admitted / total, 1 / total)]
    assert compiled_queue(2.0 * rho, 2.0, room) == pytest.approx(expected, rel=1e-10, abs=1e-19)


@pytest.mark.parametrize("model", MODELS)
@given(seed=st.integers(0, 10_000), rate_per_port=st.sampled_from([1, 3, 20, 200]), fill=st.floats(0, 0.99))
def test_folded_scores_equal_the_plain_ones(model, seed, rate_per_port, fill):
    problem = random_problem(seed, rate_per_port)
    genes, tables = initial_genotype(problem, "improved", fill, seed, 0), build_tables(problem.network)
    instances = plain.first_fit(problem, tables.nearest, zip(server_of(genes), service_of(genes), strict=True))
    scorer = Scorer(problem, tables, model, DEFAULTS)
    assert plain.instances_of(map_genotype(scorer.mapper, scorer.chains, genes)) == instances
    expected, score = plain.score(problem, instances, model), scorer(genes)
    assert (score[3] > 0) == (expected is None)
    if expected:
        assert score[: len(expected)] == pytest.approx(expected, rel=1e-8, abs=1e-12)
    named = [{"service": f"s{s}", "servers": [problem.network.label(h) for h in hosts]} for s, hosts in instances]
    objectives = list(vnfpp.evaluate(problem, {"instances": named}, model).objectives.values())
    assert objectives == (pytest.approx(expected, rel=1e-8, abs=1e-12) if expected else [None] * len(objectives))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        # The first instance visits VNF, vswitch 0, VNF. The second visits VNF, vswitch 1, a switch, vswitch 2, VNF.
        ("cwtpl", [(3 + 5) / 2, 0.04]),
        # Server 0 is 70% used, server 1 is 30% used and server 2 is 40% used.
        ("ru", [((0.7 + 1 + 0.7) + (0.3 + 3 + 0.4)) / 2]),
        ("plus", [3 / 4, (0 + 2) / 2]),
    ],
)
def test_heuristic_models_on_a_worked_example(model, expected):
    vnfs = [{"size": 30, "rate": 10}, {"size": 40, "rate": 10}]
    services = vnfpp.load_services({"services": [{"name": "a", "rate": 4, "vnfs": vnfs}]})
    problem = vnfpp.Problem(vnfpp.load_network(nx.star_graph(4), servers="leaves"), services)
    instances = [{"service": "a", "servers": [1, 1]}, {"service": "a", "servers": [2, 3]}]
    objectives = vnfpp.evaluate(problem, vnfpp.load_placement({"instances": instances}, problem), model).objectives
    assert list(objectives.values())[: len(expected)] == pytest.approx(expected)
    if model != "plus":  # each VNF is busy 2/10 of the time, and each switch 2/80
        idle = [0.8 * 0.8 * 0.975, 0.8 * 0.975, 0.8 * 0.975, 0.975]
        assert objectives["energy"] == pytest.approx(sum(30 - 20 * share for share in idle))


def test_services_average_to_the_objectives_and_queues_come_busiest_first():
    problem = random_problem(5, rate_per_port=3)
    report = vnfpp.evaluate(problem, vnfpp.solve(problem, "initial").placement(0))
    assert report.services[["latency", "loss"]].mean().tolist() == pytest.approx(list(report.objectives.values())[:2])
    assert report.queues["utilisation"].is_monotonic_decreasing


def test_generated_problems_follow_their_distributions():
    network = vnfpp.load_network("fat_tree:32")
    chains = vnfpp.generate_problem(network, 3).services.chains
    assert len(chains.services) == 983
    assert chains.services["length"].mean() == pytest.approx(4.5, abs=0.1)
    assert chains.vnfs["size"].mean() == pytest.approx(39.5e6, rel=0.02)
    assert (chains.vnfs["rate"].mean(), chains.vnfs["rate"].std()) == pytest.approx((10, 3), rel=0.03)
    assert np.array_equal(chains.vnfs, vnfpp.generate_problem(network, 3).services.chains.vnfs)
    assert not np.array_equal(chains.services, vnfpp.generate_problem(network, 4).services.chains.services)
