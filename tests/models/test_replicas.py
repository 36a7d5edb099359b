import json

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT, problem_of
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plain_replicas as plain
from support.random_sites import random_site, real_site

import vnfpp
from vnfpp.models.failures import after_each, list_failures
from vnfpp.models.steady_state import steady_state
from vnfpp.network.parts import cut_nodes
from vnfpp.network.symmetry import fold

seeds, sites = st.integers(0, 10_000), st.sampled_from([random_site, real_site])


def scores_of(report):
    return {row.service: (row.latency, row.loss) for row in report.services.dropna(subset="latency").itertuples()}


def assert_agree(report, energy, scores):
    assert report.energy == pytest.approx(energy, rel=1e-8)
    assert scores_of(report) == {name: pytest.approx(own, rel=1e-7, abs=1e-11) for name, own in scores.items()}


@pytest.mark.parametrize("path", sorted((ROOT / "tests/data/replicas").glob("*.json")), ids=lambda path: path.stem)
def test_reference_scores(path, write):
    case = json.loads(path.read_text())
    problem = problem_of(write("n.json", case["network"]), case["services"])
    expected = {name: (own["latency"], own["loss"]) for name, own in case["expected"]["services"].items()}
    assert_agree(
        vnfpp.evaluate(problem, case["placement"], without=case["without"]), case["expected"]["energy"], expected
    )


@settings(max_examples=160)
@given(seeds, sites, st.integers(0, 2))
def test_scores_equal_the_plain_ones(seed, site, gone):
    graph, document, replicas = site(seed)
    without = np.random.default_rng(seed).choice(list(graph), gone).tolist()
    report = vnfpp.evaluate(problem_of(graph, document), {"replicas": replicas}, without=without)
    assert_agree(report, *plain.score(graph, document, replicas, without))
    assert (report.services["loss"][report.services["latency"].isna()] == 1).all()


@settings(max_examples=120)
@given(seeds, sites)
def test_verdicts_equal_the_plain_ones(seed, site):
    graph, document, replicas = site(seed)
    report = vnfpp.evaluate(problem_of(graph, document), {"replicas": replicas})
    missed = [sentence for sentence in report.broken if " has a l" in sentence or " is down" in sentence]
    assert {sentence.split()[0] for sentence in missed} == plain.failing(graph, document, replicas)
    assert (len(missed) == len(report.broken)) == plain.keeps_rules(graph, document, replicas)
    assert report.within_limits == (not report.broken)


@settings(max_examples=50)
@given(seeds, sites, st.booleans())
def test_shortcuts_after_failures_equal_scoring_from_nothing(seed, site, drained):
    graph, document, replicas = site(seed)
    problem = problem_of(graph, document)
    network = problem.network.without(np.array([seed % len(graph)] * drained, int))
    replicas = vnfpp.Placement.from_dict({"replicas": replicas}, problem)._replicas
    failures = list_failures(problem, network, ["server", "switch", "rack", "zone"])
    for failure, state, _ in after_each(problem, replicas, steady_state(problem, network, replicas), failures, 2):
        fresh = steady_state(problem, network.without(failure.nodes), replicas)
        assert [*state.latency, *state.loss, state.energy] == pytest.approx(
            [*fresh.latency, *fresh.loss, fresh.energy], rel=1e-8, abs=1e-12, nan_ok=True
        )


@given(seeds)
def test_cut_nodes_are_the_articulation_points(seed):
    graph = random_site(seed)[0]
    network = vnfpp.load_network(graph)
    assert {network.names[node] for node in np.flatnonzero(cut_nodes(network.graph))} == {
        *nx.articulation_points(graph)
    }


@settings(max_examples=50)
@given(seeds, sites, st.sampled_from(["allocate", "epoch"]), st.sampled_from(["accurate", "utilisation"]))
def test_solve_takes_ends_and_links_into_its_scores(seed, site, algorithm, model):
    graph, document, _ = site(seed, rules=False)
    problem = problem_of(graph, document)
    result = vnfpp.solve(problem, algorithm, model, evaluations=200, seed=seed)
    placement = result.placement(solution := seed % len(result.objectives))
    energy, scores = plain.score(graph, document, placement.replicas)
    assert result.objectives[solution] == pytest.approx(
        [*np.mean([*scores.values()], axis=0), energy], rel=1e-7, abs=1e-11
    )
    as_instances, as_replicas = (
        vnfpp.evaluate(problem, form) for form in (placement, {"replicas": placement.replicas})
    )
    assert (as_instances.energy, scores_of(as_instances)) == (as_replicas.energy, scores_of(as_replicas))


def test_links_fold_only_with_their_like():
    graph = nx.complete_bipartite_graph(3, 4)
    nx.set_node_attributes(graph, dict.fromkeys(range(3), "server"), "role")
    nx.set_edge_attributes(graph, 50, "rate")
    graph.edges[0, 6]["rate"] = 60
    network = vnfpp.load_network(graph)
    assert fold(network).members.tolist() == [1, 1, 1, 3, 1]
    assert fold(network, [3]).members.tolist() == [1, 1, 1, 1, 2, 1]
    assert sorted(fold(network).wires.members.tolist()) == [1] * 6 + [3] * 6


def two_racks(vnf=None, licences=None, **service):
    vnfs = [{"name": "fw", "size": 1, "rate": 10} | (vnf or {})]
    services = [
        {"name": "a", "rate": 8, "vnfs": vnfs} | service,
        {"name": "b", "rate": 1, "vnfs": [{"size": 1, "rate": 9}]},
    ]
    return problem_of("leaf_spine:4", {"services": services, "licences": licences})


@pytest.mark.parametrize(
    ("problem", "sentence"),
    [
        (two_racks(max_latency=0.1), "a has a latency of 0.167, above its max_latency of 0.1."),
        (two_racks({"queue": 1}, max_loss=0.1), "a has a loss of 0.286, above its max_loss of 0.1."),
        (two_racks({"min_replicas": 3}), "fw of a has 2 replicas, fewer than its min_replicas of 3."),
        (two_racks({"max_replicas": 1}), "fw of a has 2 replicas, more than its max_replicas of 1."),
        (two_racks({"where": {"id": [0, 5]}}), "fw of a runs on 1, which its `where` does not allow."),
        (two_racks({"anti_affinity": "rack"}), "fw of a has 2 replicas in rack 8, and its `anti_affinity` allows one."),
        (two_racks({"anti_affinity": "server"}), None),
        (two_racks(max_latency="100 ms"), "a has a latency of 167 ms, above its max_latency of 100 ms."),
        (two_racks(exclusive=True), "a is exclusive, but shares server 1 with b."),
        (two_racks(licences={"fw": 1}), "fw has 2 replicas in all, and `licences` allows 1."),
        (
            two_racks(survive="rack"),
            "a is down when rack 8 fails: it has lost an end, or a VNF has no replica within reach.",
        ),
        (two_racks(survive="rack", ingress=0), None),
        (two_racks(survive="server", max_latency=0.5), None),
    ],
)
def test_each_broken_rule_has_its_sentence(problem, sentence):
    assert vnfpp.evaluate(problem, {"replicas": {"a": [[0, 1]], "b": [[1]]}}).broken == ([sentence] if sentence else [])


def test_without_scores_one_state_and_tries_no_further_failure():
    problem, placement = two_racks(survive="server", max_latency=0.2), {"replicas": {"a": [[0, 1, 2]], "b": [[1]]}}
    assert vnfpp.evaluate(problem, placement, without="2").within_limits
    report = vnfpp.evaluate(problem, placement, without=["rack=8"])
    assert [sentence[:18] for sentence in report.broken] == ["a has a latency of", "b is down: it has "]
    assert (report.feasible, report.services["replicas"].tolist()) == (False, [1, 0])
    for without, message in (("99", "unknown node '99'"), ("rack=0", "name the rack's switch"), ("pod=1", "'pod'")):
        with pytest.raises(vnfpp.InputError, match=message):
            vnfpp.evaluate(problem, placement, without=without)


@pytest.mark.parametrize(
    ("problem", "rule"),
    [
        (two_racks({"size": {"capacity": 1, "queue": 1}}), "several resources"),
        (two_racks({"where": {"id": 0}}), "where"),
        (two_racks({"min_replicas": 2}), "min_replicas"),
        (two_racks({"max_replicas": 2}), "max_replicas"),
        (two_racks(exclusive=True), "exclusive"),
        (two_racks(licences={"fw": 9}), "licences"),
        (two_racks({"anti_affinity": "server"}), "anti_affinity"),
        (two_racks(survive="server"), "survive"),
    ],
)
def test_solve_refuses_the_rules_that_it_cannot_keep(problem, rule):
    with pytest.raises(vnfpp.InputError, match=f"{rule}. Use vnfpp plan"):
        vnfpp.solve(problem)
