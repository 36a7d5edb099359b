"""Scores under a site's defaults: power by cores, speeds, default gateways and independent balancing."""

import json

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT, invoke, problem_of
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plain_replicas as plain
from support.random_sites import live_site

import vnfpp
from vnfpp.models.failures import after_each, list_failures
from vnfpp.models.steady_state import steady_state
from vnfpp.network.gateways import nearest_members

CASES = {path.stem: json.loads(path.read_text()) for path in sorted((ROOT / "tests/data/live").glob("*.json"))}
seeds = st.integers(0, 10_000)


def site(graph, document):
    return vnfpp.Problem(vnfpp.load_network(graph), vnfpp.Services.from_dict(document))


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "expected" in case])
def test_reference_scores(name, write):
    case = CASES[name]
    report = vnfpp.evaluate(
        site(write("n.json", case["network"]), case["services"]), case["placement"], without=case["without"]
    )
    assert report.energy == pytest.approx(case["expected"]["energy"], rel=1e-9)
    found = report.services.set_index("service")[["latency", "loss", "utilisation"]].to_dict("index")
    assert found == {
        name: pytest.approx(own, rel=1e-8, abs=1e-15) for name, own in case["expected"]["services"].items()
    }


@settings(max_examples=100)
@given(seeds, st.integers(0, 2))
def test_scores_equal_the_plain_ones(seed, gone):
    graph, document, replicas = live_site(seed)
    without = np.random.default_rng(seed).choice(list(graph), gone).tolist()
    report = vnfpp.evaluate(site(graph, document), {"replicas": replicas}, without=without)
    energy, scores = plain.score(*plain.as_site(graph, document), replicas, without)
    assert report.energy == pytest.approx(energy, rel=1e-8)
    found = {row.service: (row.latency, row.loss) for row in report.services.dropna(subset="latency").itertuples()}
    assert found == {name: pytest.approx(own, rel=1e-7, abs=1e-11) for name, own in scores.items()}


@settings(max_examples=30)
@given(seeds)
def test_verdicts_equal_the_plain_ones(seed):
    graph, document, replicas = live_site(seed)
    named = set()
    for sentence in vnfpp.evaluate(site(graph, document), {"replicas": replicas}).broken:
        if "--max-utilisation" in sentence:
            named.add("the network")
        elif " has a l" in sentence or " is down" in sentence or " has a utilisation" in sentence:
            named.add(sentence.partition(" has a ")[0].partition(" is down")[0].split()[-1])
    assert named == plain.failing(*plain.as_site(graph, document), replicas)


@given(seeds)
def test_shortcuts_after_failures_equal_scoring_from_nothing(seed):
    graph, document, replicas = live_site(seed)
    problem = problem_of(graph, document, "site")
    network, replicas = problem.network, vnfpp.Placement.from_dict({"replicas": replicas}, problem)._replicas
    failures = list_failures(problem, network, ["server", "switch", "rack", "zone"])
    for failure, state, _ in after_each(problem, replicas, steady_state(problem, network, replicas), failures, 1):
        fresh = steady_state(problem, network.without(failure.nodes), replicas)
        assert [*state.latency, state.energy] == pytest.approx([*fresh.latency, fresh.energy], rel=1e-8, nan_ok=True)


@given(seeds)
def test_the_nearest_gateways_are_networkxs(seed):
    graph = live_site(seed)[0]
    network = vnfpp.load_network(graph)
    members = np.random.default_rng(seed).choice(len(graph), 1 + seed % 5)
    set_of, start, nodes = nearest_members(network.graph, members)
    for server, own in enumerate(set_of):
        expected = plain.nearest(graph, {network.names[member] for member in members}, network.names[server])
        assert sorted(network.names[node] for node in nodes[start[own] : start[own + 1]]) == sorted(expected)


def two_racks(far=0.0):
    """Servers a0 to a3 and b0 to b3, of which those that end in 0 are slow. `far` is the delay to the second rack."""
    graph = nx.Graph([("A", "top", {"rate": 900}), ("B", "top", {"rate": 900, "delay": far})])
    nx.set_node_attributes(graph, 1e6, "rate")
    for name in ("a0", "a1", "a2", "a3", "b0", "b1", "b2", "b3"):
        graph.add_node(name, role="server", rate=1e6, relative_speed=0.5 if name[1] == "0" else 1)
        graph.add_edge(name, name[0].upper(), rate=400)
    return graph


STAGES = [["a0", "a1", "a1", "b1"], ["a1", "a2", "a3"], ["a1", "b0", "a2", "a2", "a3"]]


def chain(**keys):
    return [{"name": "s", "rate": 100, "vnfs": [{"size": 1, "rate": rate} for rate in (90, 60, 70)], **keys}]


@pytest.mark.parametrize(("far", "burst"), [(0, 1), (0.5, 1), (0, 6)])
def test_packets_that_are_balanced_independently_meet_what_the_model_says(far, burst):
    problem, placement = site(two_racks(far), chain(burst=burst)), {"replicas": {"s": STAGES}}
    (row,) = vnfpp.simulate(problem, placement, packets=600_000).services.itertuples()
    assert row.model_latency == pytest.approx(row.latency, rel=0.03 if burst == 1 else 0.15)
    assert 0.95 < row.model_latency_p99 / row.latency_p99 < 1.3
    if far:  # one hash keeps the first VNF's far replica and the last one's apart, and chance does not
        (aligned,) = vnfpp.simulate(problem, placement, packets=100_000, balancing="aligned").services.itertuples()
        assert aligned.latency_p99 < 0.8 * row.latency_p99


def test_the_order_of_replicas_matters_only_where_one_hash_steers_the_chain():
    problem = site(two_racks(0.5), chain(burst=3))

    def figures(stages, balancing):
        table = vnfpp.evaluate(problem, {"replicas": {"s": stages}}, balancing=balancing).services
        return table[["latency", "latency_p99", "loss"]].to_numpy()

    other = [STAGES[0][::-1], *STAGES[1:]]
    assert figures(other, "independent") == pytest.approx(figures(STAGES, "independent"), rel=1e-6)
    assert figures(other, "aligned") != pytest.approx(figures(STAGES, "aligned"), rel=1e-3)


def test_a_servers_speed_multiplies_the_rate_of_its_replicas_under_either_set_of_defaults():
    def figures(server, rate, defaults):
        problem = site(two_racks(), chain(vnfs=[{"size": 1, "rate": rate}]))
        given = {"problem": problem, "placement": {"replicas": {"s": [[server]]}}, "defaults": defaults}
        found = vnfpp.evaluate(**given), vnfpp.simulate(**given, packets=2000)
        return [own.services["latency"][0] for own in found]

    for defaults in ("site", "paper"):
        assert figures("a0", 300, defaults) == pytest.approx(figures("a1", 150, defaults))
        assert figures("a0", 300, defaults) != pytest.approx(figures("a1", 300, defaults))
    with pytest.raises(vnfpp.InputError, match=r"relative_speed\. Use vnfpp plan"):
        vnfpp.solve(site(two_racks(), chain()))


@pytest.mark.parametrize(
    ("vnf", "watts"),
    [
        ({"size": {"cpu": 8}, "rate": 200}, 135 + 655 * 4 / 128),
        ({"size": {"cpu": 128}, "rate": 1e6, "polling": True}, 790),
        ({"size": {"cpu": 64, "hugepages-1Gi": 1}, "rate": 1e9}, 135 + 655 / 2),
        ({"size": {"cpu": 64, "hugepages-1Gi": 1}, "rate": 200, "polling": "no"}, 135 + 655 / 4),
        ({"size": {"hugepages-1Gi": 1}, "rate": 200}, 135 + 655 / 128),
    ],
)
def test_a_server_draws_power_by_its_busy_cores(write, vnf, watts):
    servers = write("servers.csv", "name,cpu,hugepages-1Gi,idle_power,busy_power\na,128,4,135,790\n")
    problem, placement = site(servers, chain(vnfs=[vnf])), {"replicas": {"s": [["a"]]}}
    assert vnfpp.evaluate(problem, placement).energy == pytest.approx(watts)


def test_the_cores_that_other_pods_have_taken_still_count_for_a_nodes_power(write):
    pod = {
        "metadata": {"name": "p"},
        "spec": {"nodeName": "a", "containers": [{"resources": {"requests": {"cpu": "6"}}}]},
    }
    pods = write("pods.json", {"kind": "List", "apiVersion": "v1", "items": [{"kind": "Pod", **pod}]})
    network = vnfpp.load_network(write("servers.csv", "name,cpu,idle_power,busy_power\na,8,0,80\n"), pods=pods)
    services = vnfpp.Services.from_dict(chain(vnfs=[{"size": {"cpu": 2}, "rate": 1000, "polling": True}]))
    assert vnfpp.evaluate(vnfpp.Problem(network, services), {"replicas": {"s": [["a"]]}}).energy == pytest.approx(20)


def test_whole_chains_and_generated_problems_have_the_papers_defaults():
    problem = site("fat_tree:4", chain(rate=9, vnfs=[{"size": 1, "rate": 10}]))
    chains, replicas = {"instances": [{"service": "s", "servers": [0]}]}, {"replicas": {"s": [[0]]}}
    assert vnfpp.evaluate(problem, chains).objectives == vnfpp.evaluate(problem, replicas, defaults="paper").objectives
    assert [vnfpp.evaluate(problem, own).within_limits for own in (chains, replicas)] == [True, False]
    assert not vnfpp.evaluate(problem, chains, defaults="site").within_limits
    generated = vnfpp.generate_problem(vnfpp.load_network("fat_tree:4"))
    assert vnfpp.plan(generated, max_loss=0.5, effort=0.01).settings["defaults"] == "paper"
    with pytest.raises(vnfpp.InputError, match="Did you mean 'site'"):
        vnfpp.evaluate(problem, replicas, defaults="sites")


def test_what_is_stated_goes_over_a_default_and_none_lifts_one(write):
    def broken(*flags, **keys):
        files = write("n.csv", "name,cpu\na,4\n"), "--placement", write("p.json", {"replicas": {"s": [["a"]]}})
        services = write("s.json", chain(vnfs=[{"size": {"cpu": 1}, "rate": 110}], **keys))
        return len(json.loads(invoke("evaluate", *files, "--services", services, *flags, "--json"))["broken"])

    assert [broken(), broken("--max-utilisation", "none"), broken(max_utilisation="None")] == [1, 0, 0]
    assert [broken("--max-utilisation", "95%"), broken("--max-utilisation", "none", max_utilisation=0.5)] == [0, 1]
    assert [
        broken("--scale", 2),
        broken("--scale", 2, "--max-loss", "none"),
        broken("--scale", 2, max_loss="none"),
    ] == [2, 1, 1]


@pytest.mark.parametrize(
    "keys", [{}, {"balancing": "aligned", "ingress": "none", "max_loss": "none", "max_utilisation": "none"}]
)
def test_services_are_written_with_what_they_state_and_no_more(write, keys):
    services = vnfpp.Services.from_dict(
        chain(vnfs=[{"size": 1, "rate": 9} | ({"polling": False} if keys else {})], **keys)
    )
    document = services.to_dict()
    assert (document["format_version"], "queue" in document["services"][0]["vnfs"][0]) == (4 if keys else 1, False)
    assert vnfpp.Services.from_dict(document).to_dict() == document
    assert vnfpp.load_services(write("s.csv", services.to_frame().to_csv(index=False))).to_dict() == document


@pytest.mark.parametrize("nic", ["2x25G", "2 x 25 Gbit/s", "2×25GbE", "50G"])
def test_a_nic_is_the_rate_of_a_servers_link(write, nic):
    problem = site(
        write("n.csv", f"name,cpu,NIC\na,4,{nic}\nb,4,100G\n"),
        chain(rate="45 Gbit/s", packet_size=900, vnfs=[{"size": {"cpu": 1}, "rate": 1e8}]),
    )
    assert "The link switch -> a has a utilisation of 90%" in str(
        vnfpp.evaluate(problem, {"replicas": {"s": [["a"]]}}).broken
    )
    assert vnfpp.evaluate(problem, {"replicas": {"s": [["b"]]}}).within_limits


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("nic", "2", "line 2, nic: 2 is no rate"),
        ("nic", "2x25 furlongs", "line 2, nic: 'furlongs'"),
        ("relative_speed", "2400", "line 2, relative_speed: 2400 is not valid"),
        ("relative_speed", "0", "0 is not valid"),
        ("relative_speed", "fast", "not a number"),
    ],
)
def test_a_nic_or_speed_that_cannot_be_one_is_refused(write, column, cell, message):
    with pytest.raises(vnfpp.InputError, match=message):
        site(write("n.csv", f"name,cpu,{column}\na,4,{cell}\n"), chain())


def test_a_replica_that_is_left_out_or_cut_off_does_not_count_toward_min_replicas():
    problem = site(two_racks(), chain(ingress="A", vnfs=[{"size": 1, "rate": 900, "min_replicas": 2}]))
    for without, short in (((), False), ("b1", True), ("B", True), ("b2", False)):
        broken = vnfpp.evaluate(problem, {"replicas": {"s": [["a1", "b1"]]}}, without=without).broken
        assert broken == ["vnf1 of s has 1 replica, fewer than its min_replicas of 2."] * short
