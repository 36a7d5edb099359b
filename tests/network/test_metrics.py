"""Routes by the links' metrics, against networkx."""

from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plain
from support.planted import planted, problem_of

import vnfpp
from vnfpp.network.forwarding import build_forwarding, no_forwarding
from vnfpp.network.gateways import nearest_members
from vnfpp.network.graph import neighbours
from vnfpp.network.routes import Detour, make_router, route
from vnfpp.network.shortest_paths import FROM_ROOT, TO_ROOT
from vnfpp.network.symmetry import unfolded
from vnfpp.storage.table_cache import read_network, save_network

seeds = st.integers(0, 10_000)
ROLES = "name,role\ngw,router\ncore,router\ntor,switch\nsrv,server\n"
SERVICE = {"name": "s", "rate": 100, "ingress": "gw", "egress": "gw", "vnfs": [{"size": 1, "rate": 1e9}]}


def steered(seed):
    """A directed graph. Half of them have one metric for both ways."""
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(int(rng.integers(5, 16)), 4, 0.4, seed=seed)
    graph.add_edges_from((node, 100 + node) for node in range(3))
    graph = nx.relabel_nodes(graph, str).to_directed()
    for a, b, link in graph.edges(data=True):
        link["metric"] = graph[b][a].get("metric" if seed % 2 else "", int(rng.choice([1, 1, 2, 3, 7])))
    return graph, vnfpp.load_network(graph, servers="all")


@settings(max_examples=60)
@given(seeds, st.booleans())
def test_routes_are_networkxs(seed, detours):
    graph, network = steered(seed)
    router, names = make_router(unfolded(network), no_forwarding()), network.names
    a, b, blocked = np.random.default_rng(seed).choice(len(graph), 3, replace=False).tolist()
    detour, left = None, graph.subgraph(set(graph) - {names[blocked]})
    if detours and nx.is_strongly_connected(left):
        graph, detour = left, Detour(1, np.array([blocked]))
    expected = Counter()
    for path, share in plain.paths(graph, names[a], names[b]):
        expected.update(dict.fromkeys(pairwise(path), share))
    steps = route(router, a, b, detour)[1:].tolist()
    assert {(names[u], names[v]): share for v, u, share in steps} == pytest.approx(expected)
    assert all(u not in [later[0] for later in steps[k:]] for k, (_, u, _) in enumerate(steps))


@given(seeds)
def test_forwarding_tables_and_gateways_are_networkxs(seed):
    graph, network = steered(seed)
    table, names = build_forwarding(network.graph), network.names
    members = np.random.default_rng(seed).choice(len(graph), 3, replace=False).tolist()
    far = dict(nx.all_pairs_dijkstra_path_length(graph, weight="metric"))
    for node, name in enumerate(names):
        goal = names[members[0]]
        rows = range(table.start[node], table.start[node + 1])
        row = max(row for row in rows if table.first[row] <= members[0])
        onward = neighbours(network.graph, node)[table.ports[table.port_start[row] : table.port_start[row + 1]]]
        assert sorted(names[k] for k in onward) == plain.next_hops(graph, name, {u: far[u][goal] for u in far})
        for way in (FROM_ROOT, TO_ROOT):
            own = {k: far[name][names[k]] if way == TO_ROOT else far[names[k]][name] for k in members}
            found = nearest_members(network.graph, np.array(members), way).at(np.array([node])).nodes
            assert sorted(found) == sorted(k for k in members if own[k] == min(own.values()))


def latency(write, links, **options):
    network = vnfpp.load_network(write("links.csv", links), nodes=write("roles.csv", ROLES), **options)
    problem = vnfpp.Problem(network, vnfpp.Services.from_dict([SERVICE]))
    placement = {"replicas": {"s": [["srv"]]}}
    found = vnfpp.evaluate(problem, placement).services.latency[0]
    assert vnfpp.simulate(problem, placement, packets=4000).services.latency[0] == pytest.approx(found, rel=0.05)
    return round(found, 3)


@pytest.mark.parametrize("name", ["metric", "weight", "Cost", "IGP metric", "ospf_cost"])
def test_traffic_keeps_off_the_backup_link(name, write):
    links = f"source,target,{name},delay\ngw,core,10,1\ncore,tor,10,1\ngw,tor,1000,50\ntor,srv,,0\n"
    assert latency(write, links) == 4
    assert latency(write, links, attributes=["link.metric=hops"]) == 100


def test_delays_give_the_quickest_routes(write):
    links = "source,target,delay\ngw,core,1 ms\ncore,tor,\ngw,tor,50 ms\ntor,srv,\n"
    assert latency(write, links, attributes=["link.metric=delay"]) == 0.002


def test_fractions_that_add_up_are_equal_and_a_dearer_parallel_link_is_idle(write):
    links = "source,target,weight,delay\ngw,core,0.1,1\ncore,tor,0.2,1\ngw,tor,0.3,4\ngw,tor,5,0\ntor,srv,1,0\n"
    assert latency(write, links) == 6


def test_a_sheet_that_lists_each_link_both_ways_has_a_metric_each_way(write):
    rows = ["gw,tor,1,7", "tor,gw,9,7", "gw,core,1,1", "core,gw,1,1", "core,tor,1,1", "tor,core,1,1"]
    assert latency(write, "\n".join(["source,target,metric,delay", *rows, "tor,srv,1,0", "srv,tor,1,0"])) == 7 + 2


def test_each_way_has_its_own_nearest_gateway():
    graph = nx.DiGraph()
    graph.add_nodes_from("ab", role="switch", rate=1e9)
    graph.add_node("srv", role="server", rate=1e9)
    graph.add_weighted_edges_from([("a", "srv", 1), ("srv", "a", 5), ("b", "srv", 5), ("srv", "b", 1)])
    nx.set_edge_attributes(graph, {("a", "srv"): 1, ("srv", "a"): 10, ("b", "srv"): 100, ("srv", "b"): 1000}, "delay")
    services = vnfpp.Services.from_dict([SERVICE | {"ingress": ["a", "b"], "egress": ["a", "b"]}])
    problem, placement = vnfpp.Problem(vnfpp.load_network(graph), services), {"replicas": {"s": [["srv"]]}}
    assert vnfpp.plan(problem).services.latency[0] == pytest.approx(1001)
    assert vnfpp.simulate(problem, placement, packets=1000).services.latency[0] == pytest.approx(1001)


def test_two_names_for_the_metric_must_agree(write):
    with pytest.raises(vnfpp.InputError, match=r"both a weight and a cost.*link.metric=weight"):
        latency(write, "source,target,weight,cost\ngw,tor,1,2\ntor,srv,1,1\ncore,gw,1,1\n")


def test_equal_metrics_are_hops():
    graph = nx.cycle_graph(5)
    before = vnfpp.load_network(graph, servers="all").fingerprint
    nx.set_edge_attributes(graph, 10, "weight")
    assert vnfpp.load_network(graph, servers="all").fingerprint == before
    graph[0][1]["weight"] = 11
    assert vnfpp.load_network(graph, servers="all").fingerprint != before


@pytest.mark.parametrize("seed", [0, 1])
def test_metrics_are_stored(seed, tmp_path):
    network = steered(seed)[1]
    save_network(tmp_path / "n.parquet", network)
    vnfpp.save_instance(vnfpp.generate_problem(network), tmp_path / "instance")
    assert read_network(tmp_path / "n.parquet").fingerprint == network.fingerprint
    assert vnfpp.load_instance(tmp_path / "instance").network.fingerprint == network.fingerprint


@pytest.mark.parametrize("seed", [1, 2])
def test_a_steered_ring_gets_a_plan_that_survives_a_site(seed):
    known = planted("wide area, metrics", seed, defaults="site")
    problem = problem_of(known.graph, known.document, "site")
    plan = vnfpp.plan(problem, effort=0.2)
    assert vnfpp.evaluate(problem, plan.placement).within_limits
    assert plan.lower_bound <= min(plan.energy, known.energy)
