import json

import networkx as nx
import pytest
import yaml
from conftest import invoke, problem_of
from hypothesis import given
from hypothesis import strategies as st
from support.random_sites import random_site, real_site

import vnfpp
from vnfpp import InputError
from vnfpp.io.delimited import write_frame

NODES = [
    {"id": "a", "role": "server", "CPU": 8, "Memory (GB)": "16", "zone": "secure", "row": 1},
    {"id": "b", "role": "server", "cpu": 4.0, "row": 2.0},
    {"id": "sw", "queue": 7},
]


def network(*links, **more):
    return {"nodes": NODES, "links": [{"source": a, "target": b, **data} for a, b, data in links], **more}


STAR = network(("a", "sw", {}), ("b", "sw", {}))


def services(vnf=None, top=None, **service):
    vnfs = [{"name": "Fw", "size": {"cpu": 2}, "rate": 9} | (vnf or {})]
    return {"services": [{"name": "s", "rate": 1, "vnfs": vnfs} | service]} | (top or {})


@given(st.integers(0, 10_000), st.sampled_from([random_site, real_site]))
def test_every_key_survives_every_format(tmp_path_factory, seed, site):
    folder = tmp_path_factory.mktemp("formats")
    original = vnfpp.Services.from_dict(site(seed)[1] | {"first_vnf_is_source": False})
    (folder / "s.json").write_text(json.dumps(original.to_dict()))
    (folder / "s.yaml").write_text(yaml.safe_dump(original.to_dict()))
    write_frame(folder / "s.csv", original.to_frame())
    for name in ("s.json", "s.yaml", "s.csv"):
        assert vnfpp.load_services(folder / name).to_dict() == original.to_dict()


def test_a_table_with_rules_as_people_write_it(write):
    text = (
        "Service;Service rate;VNF;CPU;Memory (GB);VNF rate;Max latency;Survive;Exclusive;Where;Licences\n"
        "s;1;Fw;2;0,5;9;2e-5;server, rack;TRUE;zone=secure|dmz row=1;4\n;;nat;1;;9;;;;;\n"
    )
    vnfs = [
        {
            "name": "Fw",
            "size": {"cpu": 2, "memory": "500 MB"},
            "rate": 9,
            "where": {"zone": ["secure", "dmz"], "row": 1},
        },
        {"name": "nat", "size": {"cpu": 1}, "rate": 9},
    ]
    same = services(
        top={"Licences": {"Fw": 4}}, vnfs=vnfs, max_latency=2e-5, survive=["server", "Rack"], exclusive=True
    )
    assert vnfpp.load_services(write("s.csv", text)).to_dict() == vnfpp.load_services(same).to_dict()


def test_resources_and_where_read_the_servers_attributes(write):
    problem = problem_of(write("n.json", STAR), services({"size": {"cpu": 1, "Memory": 0}, "where": {"Row": "2.0"}}))
    assert problem.capacities.tolist() == [[8e6, 16e9], [4e6, 0]]
    assert problem.zones.allowed.tolist() == [[False, True]]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (services(max_latncy=1), r"services\[0\]: unknown key 'max_latncy'. Did you mean 'max_latency'"),
        (services(ingress="sww"), "service 's', ingress: unknown node 'sww'.*Did you mean 'sw'"),
        (services({"size": {"cpus": 1}}), "VNF 'Fw', size: no server .* resource 'cpus'. Did you mean 'cpu'"),
        (services({"size": {"cpu": -1}}), r"vnfs\[0\].size.cpu: -1 .*greater than or equal to 0"),
        (services({"size": 0}), r"vnfs\[0\].size: 0 "),
        (services({"where": {"zon": "a"}}), "where: no node .* attribute 'zon'. Did you mean 'zone'"),
        (services({"where": {"id": "c"}}), "where: unknown node 'c'"),
        (services(survive=["pod"]), "survive: unknown kind of failure 'pod'.*server, switch, rack"),
        (services({"min_replicas": 3, "max_replicas": 2}), r"vnfs\[0\]: min_replicas \(3\) is above max_replicas"),
        (services(max_loss=2), "max_loss: 2 .*less than or equal to 1"),
        (services(top={"licences": {"fw": 1}}), "licences: no VNF is named 'fw'. Did you mean 'Fw'"),
    ],
)
def test_bad_planning_keys(document, message, write):
    with pytest.raises(InputError, match=f"s.json: .*{message}"):
        vnfpp.Problem(vnfpp.load_network(write("n.json", STAR)), vnfpp.load_services(write("s.json", document)))


def test_parallel_links_add_their_rates_and_keep_the_least_delay(write):
    links = (
        ("a", "sw", {"rate": 5, "delay": 2}),
        ("a", "sw", {"rate": 6, "delay": 1}),
        ("b", "sw", {"rate": 3, "queue": 4}),
    )
    assert vnfpp.load_network(write("n.json", network(*links))).links.tolist() == [
        (11, 40, 1),
        (3, 4, 0),
        (11, 7, 1),
        (3, 4, 0),
    ]
    both_ways = network(("a", "sw", {"rate": 5}), ("sw", "a", {"rate": 6}), ("b", "sw", {"rate": 3}), directed=True)
    assert vnfpp.load_network(write("n.json", both_ways)).links["rate"].tolist() == [5, 3, 6, 3]


def test_link_attributes_in_every_format(write):
    graph = nx.Graph([("a", "b", {"rate": 5.5, "queue": 3, "delay": 0.25})])
    files = [
        write("n.gml", "\n".join(nx.generate_gml(graph))),
        write("n.graphml", "\n".join(nx.generate_graphml(graph))),
        write("n.txt", "\n".join(nx.generate_edgelist(graph))),
        write("n.csv", "From;To;Rate;Queue;Delay\na;b;5,5;3;0,25\n"),
    ]
    for source in (graph, *files):
        assert vnfpp.load_network(source, servers="all").links.tolist() == [(5.5, 3, 0.25)] * 2


def test_a_link_attribute_that_is_no_number_is_named_and_a_negative_one_refused(write, caplog):
    assert vnfpp.load_network(write("n.json", network(("a", "sw", {"rate": "fast"}), ("b", "sw", {})))).links is None
    assert "link attribute 'rate' is ignored" in caplog.text
    with pytest.raises(InputError, match=r"n.json: link from 'a' to 'sw': delay: -1.*greater than or equal to 0"):
        vnfpp.load_network(write("n.json", network(("a", "sw", {"delay": -1}), ("b", "sw", {}))))


def test_attribute_reads_other_names_and_units(write):
    path = write("n.json", network(("a", "sw", {"Bandwidth": 10}), ("b", "sw", {"bandwidth": "2.5"})))
    loaded = vnfpp.load_network(path, attributes=["capacity=cpu", "link.rate=bandwidth*1000", "rack=row"])
    assert (loaded.capacity.tolist(), loaded.attributes["rack"]) == ([8e6, 4e6], ("1", "2", None))
    assert loaded.links["rate"].tolist() == [10_000, 2500] * 2
    for text, message in (
        ("capacity=cpus", "no node has the attribute 'cpus'. Did you mean 'cpu'"),
        ("link.speed=bandwidth", "links have no 'speed'"),
        ("capacity=cpu*x", "OURS=THEIRS"),
        ("capacity=zone*2", "node 'a': zone: 'secure' is not a number"),
    ):
        with pytest.raises(InputError, match=message):
            vnfpp.load_network(path, attributes=[text])


def test_new_servers_take_over_their_nodes_resources_and_labels(write):
    loaded = vnfpp.load_network(write("n.json", STAR), servers_per_node=1)
    assert (loaded.attributes["cpu"][:3], loaded.attributes["zone"][:3]) == (("8", "4", None), ("secure", None, None))


def test_placements_go_between_dicts_frames_and_files(write, tmp_path):
    problem, data = (
        problem_of(write("n.json", STAR), services()),
        {"format_version": 2, "replicas": {"s": [["b", "a"]]}},
    )
    placement = vnfpp.Placement.from_dict(data, problem)
    assert placement.to_frame().to_numpy().tolist() == [["s", 1, "Fw", 0, "b"], ["s", 1, "Fw", 1, "a"]]
    vnfpp.save_placement(tmp_path / "p.json", problem, placement)
    assert json.loads((tmp_path / "p.json").read_text()) == placement.to_dict() == data | {"vnfs": {"s": ["Fw"]}}
    for replicas, message in (
        ([["b"] * 3], r"replicas\['s'\]: server 'b' is overfilled: its VNFs take 6 of a cpu of 4"),
        (["a"], "give a list of servers for each VNF"),
        ([["a"], ["a"]], "has 1 VNF. Give"),
        ([["sw"]], r"replicas\['s'\]\[0\]: 'sw' is a switch"),
    ):
        with pytest.raises(InputError, match=message):
            vnfpp.load_placement({"replicas": {"s": replicas}}, problem)


def test_the_commands_take_the_new_keys(write, tmp_path):
    path = write("n.json", network(("a", "sw", {"bw": 2}), ("b", "sw", {"bw": 2})))
    given = (
        path,
        "--attribute",
        "link.rate=bw*0.6",
        "--services",
        write("s.json", services(ingress="sw", max_latency=1)),
    )
    invoke("solve", *given, "--out", tmp_path / "out", "--evaluations", 50)
    invoke("export", tmp_path / "out", "--solution", 0, "--out", tmp_path / "p.json")
    given += ("--placement", tmp_path / "p.json")
    report = json.loads(invoke("evaluate", *given, "--json"))
    assert report["energy"] == pytest.approx(vnfpp.load_result(tmp_path / "out").objectives[0, 2])
    assert (report["within_limits"], len(report["broken"]), report["busiest_queues"][0]["kind"]) == (False, 1, "link")
    assert "above its max_latency of 1." in invoke("evaluate", *given)
    assert json.loads(invoke("evaluate", *given, "--json", "--without", "sw"))["services"][0]["loss"] == 1
    (row,) = json.loads(invoke("simulate", *given, "--json", "--packets", 300_000))["services"]
    assert row["latency_interval"][0] < row["latency"] < row["latency_interval"][1] < row["latency_p99"]
    assert row["latency"] == pytest.approx(row["model_latency"], rel=0.1)
    assert "too few packets" in invoke("simulate", *given, "--packets", 9)
