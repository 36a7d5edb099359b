"""Gateways, links in bits, `anti_affinity` and `always_on`, in plans and in simulation."""

import csv
import json
import math

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT, invoke, problem_of
from support import fleets
from support.exhaustive import least_energy

import vnfpp
from vnfpp import InputError
from vnfpp.planning.local_search.rule_hooks import make_occupancies, share_out

EXAMPLE = ROOT / "examples/operator"
SITE = (EXAMPLE / "cabling.csv", "--nodes", EXAMPLE / "inventory.csv", "--attribute", "link.rate=speed")
SITE += ("--services", EXAMPLE / "services.yaml")


def test_the_example_is_planned_reported_and_exported_in_its_own_units_and_names(tmp_path):
    said = invoke("plan", *SITE, "--out", tmp_path, "--effort", 0.2)
    record, page = json.loads((tmp_path / "plan.json").read_text()), (tmp_path / "report.html").read_text()
    assert said.startswith(f"The plan uses {record['servers_on']} of 60 servers and {record['energy'] / 1000:.3g} kW;")
    assert [text in page for text in ("µs of 2 ms", "% of 0.01%", " Gbit/s</span>", "/496 GiB")] == [True] * 4
    for default in (
        "No rate stated for 60 servers and 16 switches: they never queue",
        "No queue stated for 148 links: each holds 1,024",
    ):
        assert [default in text for text in (said, page, str(record["defaults"]))] == [True] * 3

    placed = ("--placement", tmp_path / "placement.json")
    for gateway in ("dcgw1", "dcgw2"):
        report = json.loads(invoke("evaluate", *SITE, *placed, "--without", gateway, "--json"))
        assert report["within_limits"]
        assert not any(gateway in queue["node"] for queue in report["busiest_queues"])

    for name in ("p.csv", "p.svg"):
        invoke("export", tmp_path, "--out", tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))
    assert (len(rows), rows[0]["service"], rows[0]["vnf"]) == (record["replicas"], "5g-embb", "upf")
    picture = (tmp_path / "p.svg").read_text()
    assert all(row[key] in picture for row in rows for key in ("service", "vnf", "server"))
    for flags, message in ((("--solution", 0), "a plan is one placement"), ((), "part of a result")):
        with pytest.raises(InputError, match=message):
            invoke("export", tmp_path, *flags, "--out", tmp_path / ("p.csv" if flags else "services.csv"))


def test_where_a_failed_switch_overloads_its_twins_links_the_cheap_placement_is_repaired():
    network = vnfpp.load_network(SITE[0], nodes=SITE[2], attributes=SITE[4])
    plan = vnfpp.plan(vnfpp.Problem(network, vnfpp.load_services(SITE[-1])), seed=1)
    assert plan.energy < 1.1 * plan.lower_bound


def test_a_plan_of_an_earlier_release_is_exported_too(tmp_path):
    folder = ROOT / "tests/data/format-2/plan"
    for name in ("p.csv", "p.svg"):
        invoke("export", folder, "--out", tmp_path / name)
    replicas = json.loads((folder / "plan.json").read_text())["replicas"]
    assert len((tmp_path / "p.csv").read_text().splitlines()) == 1 + replicas
    assert ">web<" in (tmp_path / "p.svg").read_text()


def service(name="s", vnfs=({},), **keys):
    return {"name": name, "rate": 1, "max_loss": 0.01, "vnfs": [{"size": 1, "rate": 100} | own for own in vnfs]} | keys


def test_every_default_of_the_papers_hardware_is_named():
    plan = vnfpp.plan(problem_of("leaf_spine:4", {"services": [service(survive="rack")]}), effort=0.1)
    assert plan.defaults == [
        "No idle_power stated for 8 servers and 6 switches: each has 10.",
        "No busy_power stated for 8 servers and 6 switches: each has 30.",
        "No rate stated for 8 servers and 6 switches: each has 80.",
        "No rate stated for 16 links: they never queue.",
        "No queue stated for 8 servers and 6 switches: each holds 80 packets.",
        "No queue stated for 1 VNF: each holds 20 packets.",
        "No capacity stated for 8 servers: each has 100.",
        "No rack stated for 8 servers: each is in the rack of its switch.",
    ]


def two_gateways():
    """west - a - middle - b - east. The server m hangs on middle, and is as far from either gateway."""
    graph = nx.path_graph(["west", "a", "middle", "b", "east"])
    graph.add_edge("m", "middle")
    nx.set_node_attributes(graph, dict.fromkeys("abm", "server"), "role")
    return graph


@pytest.mark.parametrize(
    ("stages", "without", "loads"),
    [
        ([["a"], ["a"]], [], {"west": 2}),
        ([["m"], ["m"]], [], {"west": 1, "east": 1}),
        ([["a"], ["b"]], [], {"west": 1, "east": 1}),
        ([["a"], ["a"]], ["west"], {"east": 2}),
        ([["b"], ["b"]], ["middle"], {"east": 2}),
        ([["a"], ["b"]], ["middle"], None),
        ([["a"], ["a"]], ["west", "east"], None),
    ],
)
def test_packets_use_the_nearest_gateway_and_never_pass_between_two(stages, without, loads):
    gateways = ["west", "east"]
    problem = problem_of(two_gateways(), {"services": [service(vnfs=({}, {}), ingress=gateways, egress=gateways)]})
    report = vnfpp.evaluate(problem, {"replicas": {"s": stages}}, without=without)
    assert report.feasible == (loads is not None)
    assert {row.node: row.arrival for row in report.queues.itertuples() if row.node in gateways} == pytest.approx(
        loads or {}
    )


def test_losing_one_of_several_gateways_counts_as_a_failure():
    graph = two_gateways()
    graph.edges["b", "east"]["delay"] = 5
    for ingress, broken in (("west", 0), (["west", "east"], 1)):
        problem = problem_of(graph, {"services": [service(ingress=ingress, survive="switch", max_latency=1)]})
        report = vnfpp.evaluate(problem, {"replicas": {"s": [["a"]]}})
        assert ["when switch west fails" in sentence for sentence in report.broken] == [True] * broken


def test_the_simulator_agrees_on_links_with_packets_of_two_sizes_and_on_gateways():
    graph = two_gateways()
    nx.set_edge_attributes(graph, "1 Mbit/s", "rate")
    nx.set_node_attributes(graph, 1e5, "rate")
    vnfs, gateways = ({"rate": 1e4},), ["west", "east"]
    services = [
        service("small", vnfs, rate="200 kbit/s", packet_size=64, ingress=gateways),
        service("large", vnfs, rate="500 kbit/s", packet_size=1500, ingress="west", egress=gateways),
    ]
    problem, placement = problem_of(graph, {"services": services}), {"replicas": {"small": [["m"]], "large": [["m"]]}}
    link = vnfpp.evaluate(problem, placement).queues.set_index("node").loc["middle -> m"]
    packets = 200e3 / 8 / 64 + 500e3 / 8 / 1500
    assert [link.arrival, link.rate, link.utilisation] == pytest.approx([packets, packets / 0.7, 0.7], rel=1e-4)
    table = vnfpp.simulate(problem, placement, packets=600_000).services
    assert table["latency"].tolist() == pytest.approx(table["model_latency"].tolist(), rel=0.04)


def test_links_that_are_too_slow_are_proved_so_in_bits():
    graph = two_gateways()
    nx.set_edge_attributes(graph, "1 Mbit/s", "rate")
    nx.set_node_attributes(graph, 1e5, "rate")
    services = [
        service(name, ({"rate": 1e4},), rate="1.5 Mbit/s", packet_size=size, ingress=["west", "east"])
        for name, size in (("small", 200), ("large", 1500))
    ]
    with pytest.raises(vnfpp.NoPlan, match=r"(?s)proved.*2.97 Mbit/s must enter at west, east, and at most 2 Mbit/s"):
        vnfpp.plan(problem_of(graph, {"services": services}))


def test_a_server_that_is_always_on_is_used_first_and_counts_even_if_it_is_not():
    graph = nx.star_graph(["sw", "frugal", "on", "spare"])
    graph.add_node("frugal", role="server", idle_power=50, busy_power=50)
    graph.add_node("on", role="server", idle_power=200, busy_power=200, always_on=True)
    graph.add_node("spare", role="server", idle_power=70, busy_power=900, always_on="yes")
    plan = vnfpp.plan(problem_of(graph, {"services": [service(vnfs=({"rate": 3},))]}), effort=0.1)
    assert (plan.placement.replicas, plan.servers_on) == ({"s": [["on"]]}, 2)
    assert [plan.energy, plan.lower_bound] == pytest.approx([270, 270])
    assert vnfpp.evaluate(plan.problem, plan.placement, without="spare").energy == pytest.approx(200)


def test_tiny_real_sites_get_their_best_plan():
    solved = 0
    for seed in range(30):
        problem = problem_of(*fleets.tiny_real_site(seed))
        if (best := least_energy(problem)) < math.inf:
            solved += 1
            assert vnfpp.plan(problem).energy <= 1.03 * best
    assert solved >= 10


@pytest.mark.parametrize(
    ("apart", "servers", "racks"),
    [
        (None, 1, 1),
        ("server", 2, 1),
        ("rack", 2, 2),
        ({"across": "server", "group": "g"}, 4, 2),
        ("across=rack group=g", 4, 4),
    ],
)
def test_anti_affinity_spreads_a_vnf_or_a_group_no_further_than_it_must(apart, servers, racks):
    vnfs = ({"min_replicas": 2, "anti_affinity": apart},)
    plan = vnfpp.plan(
        problem_of("leaf_spine:4", {"services": [service(k, vnfs, ingress=12) for k in "ab"]}), effort=0.3
    )
    hosts = set(plan.placement.to_frame()["server"])
    assert (len(hosts), len({host // 2 for host in hosts})) == (servers, racks)
    assert plan.lower_bound >= 10 * servers


@pytest.mark.parametrize(
    ("vnfs", "error", "message"),
    [
        (
            [{"min_replicas": 5, "anti_affinity": "rack"}],
            vnfpp.NoPlan,
            "(?s)proved.*5 replicas.*one in each rack.*in 4",
        ),
        ([{"min_replicas": 3, "anti_affinity": "rack group=g"}] * 2, vnfpp.NoPlan, "(?s)proved.*Group g .*at least 6"),
        ([{"anti_affinity": "rak"}], InputError, "Did you mean 'rack'"),
        ([{"anti_affinity": f"{kind} group=g"} for kind in ("rack", "server")], InputError, "across server here"),
        ([{"anti_affinity": {"group": "g"}}], InputError, "across: this key is missing"),
    ],
)
def test_anti_affinity_that_cannot_hold(vnfs, error, message):
    with pytest.raises(error, match=message):
        vnfpp.plan(problem_of("leaf_spine:4", {"services": [service(vnfs=vnfs)]}))


def test_anti_affinity_holds_after_every_step_of_a_change():
    problem = problem_of("leaf_spine:4", {"services": [service(vnfs=({"min_replicas": 4, "anti_affinity": "rack"},))]})
    plan = vnfpp.plan(problem, previous={"replicas": {"s": [[0, 2, 4, 6]]}}, without=0, effort=0.1)
    assert plan.steps[["action", "server"]].to_numpy().tolist() == [["stop", "0"], ["start", "1"]]
    assert "`anti_affinity` forbids both at once" in plan.notes[0]
    assert plan._change.waves == [1, 2]


def test_anti_affinity_across_racks_holds_where_a_large_plan_is_made_in_parts():
    graph, document = fleets.data_centre(16, 12), {"services": []}
    for k, node in enumerate(node for node, role in graph.nodes(data="role") if role == "server"):
        graph.nodes[node]["feed"] = f"f{k % 5}"
    vnfs = ({"size": {"cpu": 1}, "min_replicas": 4, "anti_affinity": "feed"},)
    document["services"] = [service(f"s{k}", vnfs) for k in range(400)]
    plan = vnfpp.plan(problem_of(graph, document), effort=0.05)
    feeds = [{graph.nodes[server]["feed"] for server in stages[0]} for stages in plan.placement.replicas.values()]
    assert (plan.replicas, {*map(len, feeds)}) == (1600, {4})


def test_a_free_place_in_a_domain_that_several_parts_share_is_left_to_one_of_them():
    graph = nx.star_graph(["sw", "a", "b", "c", "d"])
    graph.add_nodes_from("abc", role="server", feed="shared")
    graph.add_node("d", role="server", feed="own")
    problem = problem_of(graph, {"services": [service(vnfs=({"anti_affinity": "feed"},) * 5)]})
    seems_free = []
    for turn, part in enumerate(([0], [1], [2, 3])):
        occupancies = make_occupancies(problem)
        share_out(problem, occupancies, np.isin(np.arange(4), part), turn, parts=3)
        seems_free.append(occupancies[-1][1].held.reshape(5, 2) == 0)
    assert np.sum(seems_free, axis=0)[:, 0].tolist() == [1] * 5
    assert seems_free[2][:, 1].all()
