"""Plans under a site's defaults, and what is said of them."""

import csv
import json
import math
import re
from collections import Counter
from itertools import permutations

import networkx as nx
import pytest
from conftest import ROOT, invoke, problem_of
from hypothesis import given, settings
from hypothesis import strategies as st
from support import fleets
from support import plain_replicas as plain
from support.exhaustive import least_energy

import vnfpp
from vnfpp.planning.replan.flows import steadiest_order

QUICK = {"effort": 0.1}
SERVERS = "name,cpu,idle_power,busy_power"


def service(name="s", rate=100, vnf=None, **keys):
    return {"name": name, "rate": rate, "vnfs": [{"name": "f", "size": {"cpu": 4}, "rate": 1000} | (vnf or {})], **keys}


@pytest.fixture
def plan(write):
    def plan(table, *services, **keys):
        problem = vnfpp.Problem(vnfpp.load_network(write("n.csv", table)), vnfpp.Services.from_dict(list(services)))
        return vnfpp.plan(problem, **QUICK | keys)

    return plan


@pytest.mark.parametrize("name", ["flat-8", "flat-24", "cabled-12"])
def test_a_reference_site_gets_a_plan_that_holds_by_the_plain_scorer(name):
    case = json.loads((ROOT / f"tests/data/live/{name}.json").read_text())
    graph = nx.node_link_graph(case["network"], multigraph=False, edges="links")
    found = vnfpp.plan(problem_of(graph, case["services"], "site"), effort=0.3)
    assert plain.within_limits(*plain.as_site(graph, case["services"]), found.placement.replicas)
    assert found.lower_bound <= found.energy <= 1.02 * case["energy"]


@pytest.mark.parametrize("seed", range(16))
def test_tiny_sites_get_their_best_plan_or_none(seed):
    problem = problem_of(*fleets.tiny_live_site(seed), "site")
    price = 0.01 * problem.network.nodes["busy_power"][: problem.network.servers].mean()
    if least_energy(problem) == math.inf:
        with pytest.raises(vnfpp.NoPlan):
            vnfpp.plan(problem, effort=0.02)
    else:
        found = vnfpp.plan(problem, effort=0.3)
        assert found.energy + price * found.replicas == pytest.approx(least_energy(problem, price), rel=0.005)


def test_a_limit_on_latency_alone_is_not_met_by_losing_packets(plan):
    (row,) = plan(f"{SERVERS}\na,32,100,300\n", service(rate=4000, max_latency=1)).services.itertuples()
    assert (row.replicas, row.utilisation, row.max_loss) == (5, pytest.approx(0.8), 0.001)
    assert row.headroom == pytest.approx(0, abs=1e-4)


def test_traffic_is_spread_over_the_links_that_it_needs(plan):
    table = f"{SERVERS},nic\n" + "".join(f"h{k},32,100,300,25G\n" for k in range(6))
    busy = service(rate="80 Gbit/s", packet_size=1000, vnf={"rate": "200 Gbit/s"})
    assert plan(table, busy).servers_on == 4
    assert plan(table, busy | {"ingress": "none", "egress": "none"}).servers_on == 1


def test_a_slow_server_gets_as_many_replicas_as_it_needs_or_none(plan):
    table = f"{SERVERS},relative_speed\nold,8,50,100,0.5\nnew,8,200,400,1\n"
    assert plan(table, service(rate=700)).placement.replicas == {"s": [["old", "old"]]}
    assert plan(table, service(rate=900)).placement.replicas == {"s": [["new", "new"]]}


def test_owned_servers_are_used_before_equal_ones_are_bought(plan):
    table = f"{SERVERS},cost\noffer,8,90,290,4000\nowned,8,100,300,\n"
    assert [
        plan(table, service(), **keys).to_buy
        for keys in ({}, {"minimise": "energy"}, {"defaults": "paper", "max_loss": 0.1})
    ] == [[], ["offer"], ["offer"]]


def test_with_no_power_stated_it_uses_the_fewest_servers_and_speaks_of_no_watts(write, tmp_path):
    files = (
        write("n.csv", "name,cpu,Memory (GiB)\na,8,9\nb,8,9\nc,16,9\n"),
        "--services",
        write("s.json", [service(rate="3 kpps")]),
    )
    said = invoke("plan", *files, "--out", tmp_path / "p", "--effort", 0.1)
    assert said.startswith(
        "The plan uses 1 of 3 servers; its least headroom is 6.6% (s), and no failure is planned for."
    )
    said += invoke("evaluate", *files, "--placement", tmp_path / "p", "--scale", 2)
    said += invoke("plan", *files, "--from", tmp_path / "p", "--scale", 2, "--out", tmp_path / "q", "--effort", 0.1)
    pages = [(tmp_path / folder / "report.html").read_text() for folder in "pq"]
    for text in (said, *pages):
        assert re.findall(r"\d k?W\b|nergy|watt", text) == []
    assert "<svg" not in pages[0]


@pytest.mark.parametrize(
    ("keys", "flag", "lift"),
    [
        ({"rate": 1900}, "--max-utilisation none", {"max_utilisation": "none"}),
        ({"rate": 1000, "vnf": {"queue": 2}}, "--max-loss none", {"max_loss": "none", "max_latency": 9}),
        ({"rate": "30 Gbit/s", "vnf": {"rate": 1e8}}, "ingress: none", None),
    ],
)
def test_a_refusal_names_just_the_default_that_it_rests_on(plan, keys, flag, lift):
    table, asked = f"{SERVERS},nic\na,8,100,300,25G\n", service(packet_size=1000, **keys)
    with pytest.raises(vnfpp.NoPlan, match=flag) as refusal:
        plan(table, asked)
    assert len(refusal.value.defaults) == 1
    assert plan(table, asked, **lift) if lift else plan(table, asked | {"ingress": "none", "egress": "none"})
    with pytest.raises(vnfpp.NoPlan) as refusal:
        plan(table, service(packet_size=1000, vnf={"min_replicas": 3}))
    assert refusal.value.defaults == []


def test_the_only_switch_of_a_site_is_a_failure_like_any_other(plan):
    with pytest.raises(vnfpp.NoPlan, match="cannot survive the failure of switch switch: all traffic enters"):
        plan(f"{SERVERS},nic\na,8,100,300,1e6\nb,8,100,300,1e6\n", service(survive="switch"))


def ring_with_a_backup():
    """The way round by `back` is longer, so its slow link is used only when `near` fails."""
    graph = nx.Graph([("gw", "near"), ("near", "tor"), ("gw", "far"), ("far", "back"), ("back", "tor", {"rate": 250})])
    graph.add_edges_from([("tor", "h0"), ("tor2", "h0"), ("tor2", "near"), ("tor2", "h1"), ("tor", "h1")])
    nx.set_node_attributes(graph, 1e6, "rate")
    nx.set_node_attributes(graph, dict.fromkeys(("h0", "h1"), {"role": "server", "cpu": 8}))  # noqa: RUF024
    return graph, [service(ingress="gw", egress="gw", survive="switch")]


def example_site(**keys):
    document = vnfpp.load_services(ROOT / "examples/site/services.yaml").to_dict()
    return ROOT / "examples/site/network.json", [own | keys for own in document["services"]]


@pytest.mark.parametrize(
    ("site", "defaults"),
    [(example_site(), "paper"), (example_site(survive=["server"]), "site"), (ring_with_a_backup(), "site")],
)
def test_headroom_is_what_evaluate_finds(site, defaults):
    network, services = site
    found = vnfpp.plan(problem_of(network, services, defaults), **QUICK)

    def holds(factor, growing):
        grown = [own | {"rate": own["rate"] * factor} if own in growing else own for own in services]
        broken = vnfpp.evaluate(problem_of(network, grown, defaults), found.placement).broken
        of_others = [own["name"] + " has" for own in services if own not in growing]
        return all(any(name in sentence for name in of_others) for sentence in broken)

    for headroom, growing in [
        *zip(found.services["headroom"], ([own] for own in services), strict=True),
        (found.headroom, services),
    ]:
        assert holds(max(0.995 * (1 + headroom), 1), growing)
        assert not holds(1.005 * (1 + headroom), growing)


def test_it_says_what_gives_out_first_also_on_a_link_that_only_a_failure_uses():
    found = vnfpp.plan(problem_of(*ring_with_a_backup(), "site"), **QUICK)
    assert "its least headroom is 100% (s), and its worst failure is switch near." in found.summary
    assert found.limited_by.startswith(
        "All demand can grow by 100% on this placement. The first to reach its limit is the link "
    )
    assert "back" in found.limited_by
    assert ", when switch near fails." in found.limited_by


@pytest.mark.parametrize(("balancing", "moved"), [("aligned", 0.3), ("independent", 0.2)])
def test_growing_from_four_replicas_to_five_moves_few_flows(write, tmp_path, balancing, moved):
    table = write("n.csv", f"{SERVERS}\n" + "".join(f"h{k},4,100,300\n" for k in range(6)))
    running = write("p.json", {"replicas": {"s": [["h3", "h0", "h5", "h1"]]}})
    services = write("s.json", {"balancing": balancing, "services": [service(rate=3900)]})
    invoke("plan", table, "--services", services, "--from", running, "--effort", 0.1, "--out", tmp_path / "out")
    (row,) = csv.DictReader((tmp_path / "out/services.csv").read_text().splitlines())
    (stage,) = json.loads((tmp_path / "out/placement.json").read_text())["replicas"]["s"]
    assert float(row["flows_moved"]) == pytest.approx(moved)
    assert [server for server in stage if server not in ("h2", "h4")] == ["h3", "h0", "h5", "h1"]


@settings(max_examples=60)
@given(st.permutations(range(5)), st.integers(1, 5), st.lists(st.integers(0, 7), min_size=1, max_size=5, unique=True))
def test_no_order_that_keeps_that_of_the_old_replicas_moves_fewer_flows(servers, count, new):
    old = servers[:count]

    def kept(order):
        return sum(share for share, (i, j) in plain.slices([old, order]) if old[i] == order[j])

    def in_old_order(order):
        return [server for server in order if server in old] == [server for server in old if server in order]

    order = steadiest_order(old, new)
    assert (Counter(order), in_old_order(order)) == (Counter(new), True)
    assert kept(order) == pytest.approx(max(kept(own) for own in permutations(new) if in_old_order(own)))


def test_a_plan_of_the_last_release_is_a_start_for_one_under_a_sites_defaults():
    stored = ROOT / "tests/data/format-3"
    problem = vnfpp.load_instance(stored / "instance")
    running = vnfpp.load_placement(stored / "plan", problem)
    assert vnfpp.plan(problem, previous=running, defaults="paper", **QUICK).starts == 0
    found = vnfpp.plan(problem, previous=running, **QUICK)
    assert (found.starts < found.replicas, vnfpp.evaluate(problem, found.placement).within_limits) == (True, True)


def small_plan(write, sheet, services, **options):
    network = vnfpp.load_network(write("n.csv", sheet))
    return vnfpp.plan(vnfpp.Problem(network, vnfpp.Services.from_dict(services)), effort=0.05, **options)


def one_vnf(name="web", rate=100, resource="cpu", **keys):
    return {"name": name, "rate": rate, "vnfs": [{"size": {resource: 8}, "rate": 1000}], **keys}


@pytest.mark.parametrize("resource", ["cores", "vcpu", "cpu"])
def test_power_goes_by_cores_under_any_of_their_names(resource, write):
    sheet = f"name,{resource},idle_power,busy_power\na,128,100,740\nb,128,200,900\n"
    assert small_plan(write, sheet, [one_vnf(resource=resource)]).energy == pytest.approx(104)


def test_a_server_with_no_number_of_cores_spoils_only_its_own_power(write):
    sheet = "name,cpu,memory,idle_power,busy_power\na,64,16,100,740\nb,n/a,16,200,900\n"
    plan = small_plan(write, sheet, [one_vnf(resource="memory")])
    assert plan.energy == pytest.approx(101)
    assert any(sentence.startswith("No cpu stated for 1 server") for sentence in plan.defaults)


def test_the_worst_failure_is_of_a_server_in_use_and_offers_are_no_room(write):
    sheet = "name,cpu,idle_power,busy_power,cost\na,32,300,400,\nb,32,100,200,\nc,32,100,200,\nd,900,1,2,5000\n"
    plan = small_plan(write, sheet, [one_vnf(survive=["server"]), one_vnf("tight", 790)])
    assert re.search("worst failure is server [bc].*Its power is|No plan can use", plan.summary)
    assert "server a" not in plan.summary
    assert "of which 25% is taken" in plan.limited_by


def test_the_limit_on_load_is_limit_enough(write):
    assert small_plan(write, "name,cpu\na,64\n", [one_vnf(rate=900)], max_loss="none").replicas == 2


@pytest.mark.parametrize(("cell", "message"), [("", "and b does not"), ("dual 25G", "line 3, nic")])
def test_no_server_is_left_with_an_endless_link(cell, message, write):
    with pytest.raises(vnfpp.InputError, match=message):
        vnfpp.load_network(write("n.csv", f"name,cpu,nic\na,8,{cell or '25G'}\nb,8,{cell}\n"))
