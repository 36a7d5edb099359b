"""Files that a reader could half understand, each with its right result."""

import networkx as nx
import pytest
from conftest import ROOT

import vnfpp
from vnfpp import InputError
from vnfpp.network.attributes.conditions import spellings_of
from vnfpp.network.attributes.domains import remove

FILES = ROOT / "tests/data/read"


def plan(folder, network, services, without=(), **reading):
    network, services = vnfpp.load_network(FILES / folder / network, **reading), FILES / folder / services
    return vnfpp.plan(vnfpp.Problem(network, vnfpp.load_services(services)), effort=0.1, without=without)


@pytest.mark.parametrize(
    ("given", "hosts", "warning"),
    [
        (("operators", "net.json", "services.csv"), {"core1"}, ""),
        (("operators", "net.json", "ge.csv"), {"core1"}, ""),
        (("operators", "net.json", "plain.csv", "zone!=dmz"), {"dmz1"}, ""),
        (("unlabelled", "net.json", "services.yaml"), 2, "have no zone, so they are taken to fail together: new1"),
        (("units", "net.json", "ms2.csv"), 2, ""),
        (("units", "net_mb.json", "gb.csv"), {"s1", "s2"}, ""),
        (("bare-size", "net.json", "services.yaml"), 1, "`capacity`, which no server states"),
        (("flag", "net.json", "yes.yaml"), {"s2"}, ""),
    ],
)
def test_plans_go_where_the_files_say(given, hosts, warning, caplog):
    used = set(plan(*given).placement.to_frame()["server"])
    assert (len(used) if isinstance(hosts, int) else used) == hosts
    assert warning in caplog.text


def test_limits_keep_their_units_and_one_label_leaves_the_other_racks():
    assert 1.8e-3 < plan("units", "net.json", "ms2.csv").services["latency"][0] <= 2e-3
    assert plan("units", "net.json", "pct2.csv").services["loss"][0] <= 1e-3
    servers = plan("unlabelled", "net_rack.json", "rack.yaml").placement.to_frame()["server"]
    assert sorted(server[0] for server in servers) == ["a", "b"]


@pytest.mark.parametrize(("name", "reason"), [("power.csv", "for power"), ("planned.csv", "with the status planned")])
def test_power_and_planned_cables_carry_no_traffic(name, reason, caplog):
    with pytest.raises(vnfpp.NoPlan):
        plan("netbox", name, "services.yaml", "tor1", servers="all")
    assert f"Left out 3 cables {reason}" in caplog.text


@pytest.mark.parametrize(
    ("name", "servers", "names", "warning"),
    [
        ("netbox/nb-status.csv", "all", ("srv1", "tor1"), "Left out 1 cable with the status Decommissioning"),
        ("netbox/nb-multi.csv", "leaves", ("srv1", "srv2", "srv3"), ""),
        ("netbox/nb-circuit.csv", "all", ("srv1", "tor1"), "to a circuit"),
        ("graphs/comma.dot", "leaves", ("a", "b"), ""),
        ("graphs/sub2.dot", None, ("a", "b"), ""),
        ("graphs/defgroup.yml", None, ("a", "b"), ""),
        ("graphs/env.yml", None, ("a", "b"), "$K (its default)"),
    ],
)
def test_files_have_their_servers(name, servers, names, warning, caplog):
    network = vnfpp.load_network(FILES / name, servers=servers)
    assert network.names[: network.servers] == names
    assert warning in caplog.text


def test_files_have_their_numbers():
    network = vnfpp.load_network(FILES / "graphs/exponent.dot")
    assert (network.nodes["rate"][2], network.links["rate"].tolist()) == (4e6, [2.5e6] * 4)
    assert vnfpp.load_network(FILES / "graphs/kindgroup.yml").capacity.tolist() == [8e6] * 2
    for name in ("edge.gexf", "edge.graphml"):
        assert vnfpp.load_network(FILES / "graphs" / name, servers="all").links["rate"].tolist() == [10, 1]
    with pytest.raises(InputError, match="from 'B' to 'C': rate: 0 is not valid"):
        vnfpp.load_network(FILES / "graphs/zero-capacity.txt", servers="all", attributes="link.rate=capacity")
    with pytest.raises(InputError, match="Export it again with the device columns"):
        vnfpp.load_network(FILES / "netbox/nb-default.csv", servers="all")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("n.dot", "graph { a -- b [rate=25G, delay=2 ms] }"),
        ("n.dot", 'graph { /* x, y */ a, b [label="p, q=1e3"]; a -- b [rate="25 Gbit/s" delay=2e-3] }'),
        ("n.txt", "source target rate (Gbps) delay\na b 25 2 ms\n"),
        ("n.csv", "source,target,label,rate,delay\na,b,Cable # 2,25G,2ms\n"),
        ("n.json", '{"nodes": ["a", "b"], "links": [{"from": "a", "to": "b", "Rate (MB/s)": 3125, "delay": "2ms"}]}'),
    ],
)
def test_no_format_cuts_a_value_short(name, text, write):
    network = vnfpp.load_network(write(name, text), servers="all")
    assert (network.names, network.links[["rate", "delay", "in_bits"]].tolist()) == (("a", "b"), [(25e9, 2e-3, 1)] * 2)


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("n.csv", "source,target,rate\na,b,10\na,b,\n", "one of these parallel links has no rate"),
        ("n.csv", "source,target,rate\na,b,25G\nb,c,25000\n", "1 have bare numbers, which count packets"),
        ("n.csv", "source,target\na,b,10\n", "cells under no header are ignored"),
        ("n.gml", "graph [ node [ id 0 rate 1 rate 2 ] ]", "stand twice in a node or edge"),
        ("n.json", '{"nodes": [{"id": "a", "resources": {"cpu": 4}}], "links": []}', "are ignored: resources"),
        ("n.json", '{"nodes": [{"id": "a", "Memory (GB)": 1, "memory": 2}], "links": []}', "stand twice"),
    ],
)
def test_what_is_left_out_is_named(name, text, warning, write, caplog):
    vnfpp.load_network(write(name, text), servers="all")
    assert warning in caplog.text


@pytest.mark.parametrize("rows", ["a,b,25G\na,b,\n", "a,b,\na,b,25G\n"])
def test_a_parallel_link_with_no_rate_adds_nothing(rows, write):
    network = vnfpp.load_network(write("n.csv", "source,target,rate\n" + rows), servers="all")
    assert network.links[["rate", "in_bits"]].tolist() == [(25e9, 1)] * 2


@pytest.mark.parametrize(
    ("stated", "slip"),
    [
        ({"rate": 2}, "2 pps for s"),
        ({"rate": "2 pps", "max_latency": 5}, "5 s for s"),
        ({"rate": 2e5, "max_latency": 0.005}, ""),
    ],
)
def test_a_unit_that_seems_forgotten_is_named(stated, slip, caplog):
    vnfpp.load_services([{"name": "s", **stated, "vnfs": [{"size": 1, "rate": "1 Mpps"}]}])
    assert caplog.text.partition("are read as ")[2].strip() == slip


def labelled():
    graph = nx.star_graph(["sw", "a", "b", "c", "d"])
    graph.add_node("sw", rack="r1")
    graph.add_node("a", role="server", zone="dmz", cpu=8, memory="16Gi", sriov=True, rack="r2")
    graph.add_node("b", role="server", zone="core", cpu=16, memory="64 GB", sriov="Yes")
    graph.add_node("c", role="server", zone="edge", cpu=64, memory="1 TiB", sriov=False)
    graph.add_node("d", role="server", cpu="65")
    return vnfpp.load_network(graph)


def allowed(services):
    zones = vnfpp.Problem(labelled(), services).zones
    return "".join(name for name, own in zip("abcd", zones.allowed[zones.of_vnf[0]], strict=True) if own)


@pytest.mark.parametrize(
    ("mapping", "text", "servers"),
    [
        ({"zone": {"not": "dmz"}}, "zone!=dmz", "bcd"),
        ({"zone": {"not": ["DMZ", "edge"]}}, "zone != DMZ|edge", "bd"),
        ({"cpu": {"min": 16, "max": 64}}, "cpu>=16 cpu<=64", "bc"),
        ({"cpu": {"above": 16}, "id": {"not": "d"}}, "cpu>16 and id!=d", "c"),
        ({"cpu": "<16"}, "cpu<16", "a"),
        ({"memory (GiB)": {"min": 59.5}}, "memory>=64GB", "bc"),
        ({"memory": "16 GiB"}, "memory (MiB)==16384", "a"),
        ({"cpu": {"not": "16.0"}, "idle_power": {"max": "10 W"}}, "cpu!=16 idle_power<=0.01kW", "acd"),
        ({"sriov": "yes"}, "sriov=true", "ab"),
        ({"rack": "r1"}, "rack!=r2", "bcd"),
    ],
)
def test_where_keeps_its_operators_in_every_form(mapping, text, servers, write):
    for where in (mapping, text):
        services = vnfpp.load_services([{"name": "s", "rate": 1, "vnfs": [{"size": 1, "rate": 9, "where": where}]}])
        assert allowed(services) == allowed(vnfpp.load_services(services.to_dict())) == servers
        assert allowed(vnfpp.load_services(write("again.csv", services.to_frame().to_csv(index=False)))) == servers
    assert (
        allowed(vnfpp.load_services(write("s.csv", f"service,service_rate,size,vnf_rate,where\ns,1,1,9,{text}\n")))
        == servers
    )


@pytest.mark.parametrize(
    "where",
    [
        "zone~=a",
        "cpu=>16",
        "cpu<>8",
        "!zone=dmz",
        "zone!=",
        "zone",
        "cpu>=many",
        "cpu>=1|2",
        "zone=a zone=b",
        {"zone!": "dmz"},
        {"cpu": {"gte": 1}},
        {"cpu": {}},
        {"zone (not in)": ["dmz"]},
        {"cpu (dozens)": 3},
    ],
    ids=str,
)
def test_an_operator_that_is_not_understood_is_refused(where):
    with pytest.raises(InputError, match="where"):
        vnfpp.load_services([{"name": "s", "rate": 1, "vnfs": [{"size": 1, "rate": 9, "where": where}]}])


@pytest.mark.parametrize("key", ["where (except)", "anti_affinity (soft)", "name (ms)"])
def test_brackets_on_a_key_that_is_no_number_are_refused(key):
    with pytest.raises(InputError, match="unknown key"):
        vnfpp.load_services([{"name": "s", "rate": 1, "vnfs": [{"size": 1, "rate": 9, key: "zone=a"}]}])


def test_equal_amounts_match_in_any_spelling_and_versions_do_not():
    assert spellings_of("64Gi", {"64Gi", "64 GiB", "64 GB", "64"}) == {"64Gi", "64 GiB"}
    assert spellings_of("16", {"16", "16.0", "160"}) == {"16", "16.0"}
    assert spellings_of("1.1", {"1.1", "1.10"}) == {"1.1"}


def test_a_word_after_a_number_is_its_unit_only_if_it_has_no_column(write):
    network = vnfpp.load_network(write("n.txt", "source target rate kind\na b 10 G\n"), servers="all")
    assert network.links["rate"].tolist() == [10, 10]


@pytest.mark.parametrize(
    ("without", "gone"),
    [("zone!=dmz", "b c d"), ("cpu<=16", "a b"), ("zone=dmz|edge", "a c"), ("rack=r1", "b c d sw"), ("sriov=no", "c")],
)
def test_without_keeps_its_operators(without, gone):
    network = remove(labelled(), without)
    assert " ".join(name for name, own in zip(network.names, network.gone, strict=True) if own) == gone


@pytest.mark.parametrize("without", ["zone!=dzm", "zone~dmz", "cpu>99", "zone>=1", "zone=a cpu=8"])
def test_without_refuses_what_it_cannot_follow(without):
    with pytest.raises(InputError):
        remove(labelled(), without)
