from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import plain
from support.random_sites import random_network

import vnfpp
from vnfpp.experiments.verdicts.published import published
from vnfpp.network.builders import build_network, count_servers, ports_at_scale
from vnfpp.network.distance import distance_table, table_length
from vnfpp.network.forwarding import (
    build_forwarding,
    count_rows,
    estimate_bytes,
    no_forwarding,
    table_bytes,
    table_statistics,
)
from vnfpp.network.routes import Detour, make_router, route
from vnfpp.network.symmetry import fold, unfolded
from vnfpp.network.tables import build_tables
from vnfpp.settings import TableSettings

seeds = st.integers(0, 10_000)


def test_fat_tree_is_as_defined():
    p, h, n = 6, 3, 54
    edge, aggregation, core = n, n + p * h, n + 2 * p * h
    links = {(s, edge + s // h) for s in range(n)}
    links |= {(edge + e, aggregation + a) for e in range(p * h) for a in range(p * h) if e // h == a // h}
    links |= {(aggregation + a, core + c) for a in range(p * h) for c in range(h * h) if c % h == a % h}
    assert set(plain.to_networkx(build_network("fat_tree", p)).edges) == links


def test_server_counts_match_table_1():
    for row in published().query("source == 'table1'").itertuples():
        expected = 432 if row.value == 423 else row.value  # a misprint
        assert count_servers(row.topology, ports_at_scale(row.topology, row.scale)) == expected


def test_other_scales_take_the_nearest_size():
    assert [ports_at_scale(kind, 3000) for kind in ("fat_tree", "leaf_spine", "dcell")] == [22, 78, 7]


@pytest.mark.parametrize("row", list(published().query("source == 'table2' and scale <= 2000").itertuples()))
def test_savings_match_table_2(row):
    saved = table_statistics(build_network(row.topology, ports_at_scale(row.topology, row.scale)), 2)["saved_percent"]
    assert row.value - 0.011 <= saved <= row.value + (1.5 if row.topology == "dcell" else 0.011)


def test_folding_finds_the_symmetry_of_a_fat_tree():
    assert Counter(fold(build_network("fat_tree", 8)).members[128:].tolist()) == {1: 32, 4: 8, 16: 1}


def test_switches_fold_only_where_their_hardware_is_equal():
    graph = nx.complete_bipartite_graph(3, 3)
    nx.set_node_attributes(graph, dict.fromkeys(range(3), "server"), "role")
    assert fold(vnfpp.load_network(graph)).members.tolist() == [1, 1, 1, 3]
    for attribute in ("rate", "queue", "busy_power", "idle_power"):
        changed = graph.copy()
        changed.nodes[5][attribute] = 25
        assert fold(vnfpp.load_network(changed)).members.tolist() == [1, 1, 1, 2, 1]


@pytest.mark.parametrize("name", [*range(6), "dcell:3", "leaf_spine:16", "fat_tree:2"])
def test_forwarding_rows_are_the_runs_of_equal_next_hops(name):
    network = random_network(name) if isinstance(name, int) else vnfpp.load_network(name)
    graph, table = plain.to_networkx(network), build_forwarding(network.graph, 2)
    distances = [nx.single_source_shortest_path_length(graph, server) for server in range(network.servers)]
    for node in graph:
        hops = [plain.next_hops(graph, node, distance) for distance in distances]
        rows = range(table.start[node], table.start[node + 1])
        ports = [table.ports[table.port_start[row] : table.port_start[row + 1]] for row in rows]
        found = [
            (table.first[row], [sorted(graph[node])[p] for p in own]) for row, own in zip(rows, ports, strict=True)
        ]
        assert found == [(d, hop) for d, hop in enumerate(hops) if d == 0 or hop != hops[d - 1]]
    assert count_rows(fold(network)) == len(table.first)


def test_tables_built_in_many_tasks_route_as_search_does():
    folded = fold(build_network("dcell", 6))
    table = build_forwarding(folded.graph, 2)
    assert estimate_bytes(folded.graph) == pytest.approx(table_bytes(len(table.first), len(table.ports)), rel=0.1)
    tabled, searched = make_router(folded, table), make_router(folded, no_forwarding())
    for a, b in np.random.default_rng(0).integers(1806, size=(500, 2)).tolist():
        assert route(tabled, a, b).tolist() == route(searched, a, b).tolist()


@given(seeds)
def test_both_routers_follow_the_shortest_paths(seed):
    network = random_network(seed)
    graph = plain.to_networkx(network)
    for folded in (unfolded(network), fold(network)):
        tabled = make_router(folded, build_forwarding(folded.graph))
        searched = make_router(folded, no_forwarding(), routes=2)  # so that the memo overflows
        for a, b in np.random.default_rng(seed).integers(network.servers, size=(12, 2)).tolist():
            expected = Counter()
            for path, share in plain.paths(graph, a, b):
                classes = folded.class_of[path].tolist()
                expected.update(dict.fromkeys(zip(classes, [-1, *classes], strict=False), share))
            steps = route(tabled, a, b).tolist()
            assert steps == route(searched, a, b).tolist()
            assert {(node, previous): share for node, previous, share in steps} == pytest.approx(expected)


@given(seeds)
def test_a_detour_follows_the_shortest_paths_that_are_left(seed):
    network, rng = random_network(seed), np.random.default_rng(seed)
    graph, router = plain.to_networkx(network), make_router(unfolded(network), no_forwarding())
    a, b = rng.integers(network.servers, size=2).tolist()
    for number in range(1, 6):
        blocked = np.setdiff1d(rng.integers(len(graph), size=2), [a, b])
        left = graph.subgraph(set(graph) - set(blocked.tolist()))
        for detour, kept in ((Detour(number, blocked), left), (None, graph)):
            if nx.has_path(kept, a, b):
                expected = Counter()
                for path, share in plain.paths(kept, a, b):
                    expected.update(dict.fromkeys(zip(path, [-1, *path], strict=False), share))
                steps = route(router, a, b, detour).tolist()
                assert {(node, previous): share for node, previous, share in steps} == pytest.approx(expected)


def test_the_router_is_chosen_by_the_budget_and_logged(caplog):
    network = build_network("dcell", 4)
    with caplog.at_level("INFO", "vnfpp"):
        assert build_tables(network).router == "tables"
        assert build_tables(network, TableSettings(forwarding_mb=0.1)).router == "search"
    assert "routing by tables" in caplog.text
    assert "routing by search" in caplog.text


@given(seeds, st.floats(0.1, 1))
def test_distance_rows_hold_the_nearest_servers(seed, share):
    network = random_network(seed)
    graph, length = plain.to_networkx(network), max(1, int(share * network.servers))
    shuffled, ordered = distance_table(fold(network).graph, length, True), distance_table(network.graph, length, False)
    for server in range(network.servers):
        met = [
            server,
            *(node for _, node in nx.bfs_edges(graph, server, sort_neighbors=sorted) if node < network.servers),
        ]
        distance = nx.single_source_shortest_path_length(graph, server)
        assert ordered[server].tolist() == met[:length]
        assert len(set(shuffled[server])) == length
        assert [distance[other] for other in shuffled[server]] == [distance[other] for other in met[:length]]


def test_stochastic_rows_favour_no_server():
    table = distance_table(fold(build_network("leaf_spine", 40)).graph, 120, True, 2)
    appearances = np.bincount(table[:, 20:].ravel())  # beyond the rack, each is a binomial draw with mean 100
    assert 7 < appearances.std() < 12


def test_tables_shorten_to_their_budget():
    assert [table_length(n, TableSettings()) for n in (16, 2000, 1_024_000)] == [16, 358, 262]


def test_routes_between_the_last_of_a_million_servers():
    folded = fold(build_network("leaf_spine", 1450))
    last = 1450 * 725 - 1
    steps = route(make_router(folded, no_forwarding(), routes=2), last, last - 725)
    assert steps["node"].tolist() == [last, last + 1450, last + 1451, last + 1449, last - 725]
