import json
import re

import networkx as nx
import pytest
from conftest import ROOT

import vnfpp
from vnfpp import InputError

EDGES = "source,target\nZürich,core\nb 2,core\nc10,core\nc10,b 2\n"
SERVICES = (
    "service,service_rate,vnf,size,vnf_rate,queue\ncafé,9.5,fw,40,12.25,20\ncafé,9.5,nat,2.5,30,8\nb,1,ids,7,3,20\n"
)
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": lambda text: re.sub(r"[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', text),
    "header case": lambda text: text[: text.index("\n")].title().replace("_", " ") + text[text.index("\n") :],
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,\n\n"),
    "title": lambda text: "Our lab, March\n" + text,
    "comments": lambda text: "# exported; by hand\n" + text + "# end\n",
}


def same(a, b):
    return (a.names, a.fingerprint) == (b.names, b.fingerprint)


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_untidy_tables_read_as_the_clean_ones(save, write):
    network = vnfpp.load_network(write("n.csv", save(EDGES)), servers="all")
    assert network.names == ("Zürich", "b 2", "c10", "core")
    assert network.graph.target.tolist() == [3, 2, 3, 1, 3, 0, 1, 2]
    first, second = vnfpp.load_services(write("s.csv", save(SERVICES))).to_dict()["services"]
    assert (first["name"], first["rate"], second["name"]) == ("café", 9.5, "b")
    assert [list(vnf.values()) for vnf in first["vnfs"]] == [["fw", 40, 12.25, 20], ["nat", 2.5, 30, 8]]


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n2 3\n",
        "3\t2\n2\t1\n1\t2\n2\t3\n2\t2\n",
        "Lab net\n1 2\n2 3\n",
        "1\t\t2\n2\t\t3\n",
        "1,2\n2,3 # spare\n",
        "source device,source port,target device\n1,x,2\n2,y,3\n",
        "1 2 {}\n2 3 {'weight': 1, 'x': 2}\n",
        "1;2;0,5\n2;3;0,5\n",
        "weight,to,from\n5,1,2\n5,3,2\n",
        "My lab\nleft,right,km\n1,2,5\n2,3,7\n",
    ],
)
def test_kinds_of_edge_list(text, write):
    assert same(
        vnfpp.load_network(write("n.txt", text), servers="leaves"),
        vnfpp.load_network(nx.path_graph([1, 2, 3]), servers="leaves"),
    )


def test_a_bare_third_column_is_the_metric(write):
    network = vnfpp.load_network(write("n.txt", "a b 0.3\nb c 0.4\n"), servers="all")
    assert network.graph.metrics[:, 0].tolist() == [3, 3, 4, 4]


def test_a_misspelt_attribute_is_reported(write, caplog):
    vnfpp.load_network(write("n.json", {"nodes": [{"id": 1, "role": "host", "capacty": 8}], "links": []}))
    assert "Did you mean 'capacity'" in caplog.text


def test_every_graph_format_gives_the_same_network(tmp_path, write):
    graph = nx.Graph([("h2", "sw"), ("h10", "sw")])
    graph.nodes["h2"].update(Type="Host", capacity=8.5, rate=77.0, queue=9, busy_power=50.0, idle_power=20.0)
    graph.nodes["h10"].update(role="server")
    network = vnfpp.load_network(graph)
    assert (network.names, network.servers) == (("h2", "h10", "sw"), 2)
    assert network.nodes.tolist() == [(8_500_000, 77, 9, 50, 20), (100_000_000, 40, 40, 30, 10), (0, 40, 40, 30, 10)]
    files = [
        write("n.gml", "\n".join(nx.generate_gml(graph))),
        write("n.graphml", "\n".join(nx.generate_graphml(graph)).encode("utf-16")),
    ]
    files += [write(f"{key}.json", nx.node_link_data(graph, edges=key)) for key in ("links", "edges")]
    assert all(same(vnfpp.load_network(file), network) for file in files)


def test_gml_with_parallel_edges_equal_labels_loops_and_strays(write):
    nodes = "".join(f'node [ id {i} label "{label}" ]\n' for i, label in enumerate(["Cork", "Cork", "key [x]", "Skye"]))
    edges = "".join(f"edge [ source {a} target {b} key 0 ]\n" for a, b in [(0, 1), (0, 1), (1, 1), (1, 2)])
    path = write("zoo.gml", f"graph [\n{nodes}{edges}]")
    network = vnfpp.load_network(path, servers="all", largest_component=True)
    assert (network.names, network.graph.target.tolist()) == (("Cork (0)", "Cork (1)", "key [x]"), [1, 0, 2, 1])
    assert vnfpp.load_network(path, servers_per_node=2, largest_component=True).names[:2] == (
        "Cork (0)/1",
        "Cork (0)/2",
    )
    with pytest.raises(InputError, match=r"zoo.gml.*'Skye'.*--largest-component"):
        vnfpp.load_network(path, servers="all")


def test_the_example_services_agree_in_every_format(write):
    expected = vnfpp.load_services(ROOT / "examples/services.yaml").to_dict()
    assert vnfpp.load_services(ROOT / "examples/services.csv").to_dict() == expected
    assert vnfpp.load_services(write("s.json", expected)).to_dict() == expected
    assert not expected["first_vnf_is_source"]


def test_yaml_names_stay_as_written(write):
    text = "services:\n" + "".join(
        f"- {{name: {name}, rate: 1e3, vnfs: [{{size: 1, rate: 2}}]}}\n" for name in ("no", "007", "1.10")
    )
    assert vnfpp.load_services(write("s.yaml", text)).names == ("no", "007", "1.10")


def chain(rate=1, size=10, name="a", **more):
    return {"name": name, "rate": rate, "vnfs": [{"size": size, "rate": 5, **more}]}


HEADER = "service,service_rate,size,vnf_rate\n"
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("s.json", "", "empty"),
        ("s.json", json.dumps([chain()])[:-9], "line 1, column"),
        ("s.json", [chain(rate=0)], r"services\[0\].rate: 0 .* greater than"),
        ("s.json", [chain(rate=-1)], r"services\[0\].rate: -1"),
        ("s.json", [chain(rate=float("nan"))], r"services\[0\].rate: nan"),
        ("s.json", [chain(rate=True)], "not a number"),
        ("s.json", [chain(queu=3)], r"vnfs\[0\]: unknown key 'queu'. Did you mean 'queue'"),
        ("s.json", [chain(), chain()], r"services\[0\] and services\[1\] are both named 'a'"),
        ("s.json", [chain(size=101)], "service 'a'.*exceeds the largest server"),
        ("s.json", [chain(size=90, name=i) for i in range(3)], "capacity of 270.*200 in all"),
        ("s.json", '{"services": [], "services": []}', "twice"),
        ("s.json", "[" * 100_000, "nested"),
        ("s.yaml", "[" * 100 + "]" * 100, "nested"),
        ("s.yaml", "[" * 100_000, "nest"),
        ("s.yaml", LAUGHS, "aliases"),
        ("s.yaml", "a: &a [*a]", "aliases"),
        ("s.yaml", "services: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("s.csv", HEADER + "a,1,10,5\na,1,10,NaN\n", "line 3, vnf_rate: 'NaN'"),
        ("s.csv", HEADER + "a,0,10,5\n", "line 2, service_rate: 0"),
        ("s.csv", HEADER + "a,1,10,5\nA,1,10,5\n", "already used"),
        ("s.csv", HEADER + "a,1,10,5\nTotal,1,10,5\n", "row of totals"),
        ("s.csv", "service,service_rate (k/h),size,vnf_rate\na,1,1,1\n", "'k/h' in its header is no unit of a rate"),
        ("s.csv", "service,service_rate,size,vnf_rate,queue\na,1,10,2", "line 2.*middle of a row"),
        ("s.yaml", "- {name: a, rate: 1, vnfs: [{size: 1, rate: 1,200}]}", "1,200 is ambiguous"),
        ("s.yaml", "- {name: a, rate: 1, vnfs: [{size: 1, rate: 1,5}]}", "comma before 5"),
        ("s.yaml", "- {rate: !!timestamp x}", "not valid YAML"),
        ("s.csv", HEADER + "a,1,10,5\nb,1,10,5\na,1,10,5\n", "line 4.*already used on line 2"),
        ("s.csv", HEADER + "a,1,10,5\na,2,10,5\n", "line 3.*another service_rate"),
        ("s.csv", HEADER + "a,1,10\n", "line 2: vnf_rate is empty"),
        ("s.csv", HEADER + "a,1,5,10,5\n", "line 2.*more cells"),
        ("s.csv", HEADER + 'a,"1,200",10,5\n', "line 2, service_rate: 1,200 is ambiguous"),
        ("s.csv", HEADER.replace(",", ";") + "a;1.200;10,5;5\n", "1.200 is ambiguous"),
        ("s.csv", "service,rate,size\na,1,2\n", "service's or the VNF's"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_services(name, content, message, write):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        vnfpp.Problem(vnfpp.load_network("fat_tree:2"), vnfpp.load_services(write(name, content)))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("n.csv", "a,b\nb,c\n", "no servers.*--servers"),
        ("n.csv", "a,b\nb,c\nc", "line 3.*two node names"),
        ("n.txt", "a b\nb New York\n", "line 2.*ambiguous"),
        ("n.csv", b"PK\x03\x04\x00\x00", "not a text file"),
        ("n.csv", "# weight,source,target\n1,s1,h1\n1,s1,h2\n", "line 2.*ambiguous"),
        ("n.net", "*Vertices 2\n*Edges\n1 2\n", "Pajek.*not supported"),
        ("n.gml", "graph [ node [ id 0 ", "cannot read.*line"),
        ("n.gml", "graph [" + "x [" * 5000, "nested"),
        ("n.graphml", "<graphml><graph>\n<node id='a'", "line 2: not valid XML"),
        ("n.graphml", "<!DOCTYPE g [<!ENTITY a 'aa'>]><graphml>&a;</graphml>", "entities"),
        ("n.graphml", "<a>" * 5000, "nested"),
        ("n.graphml", "<graphml><graph><edge source='a' target='b'/></graph></graphml>", "unknown node 'a'"),
        (
            "n.json",
            {"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]},
            r"links\[0\]: unknown node 'b'",
        ),
        ("n.json", {"nodes": [{"id": "a", "role": "server", "rate": 0}], "links": []}, "node 'a': rate: 0"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_networks(name, content, message, write):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        vnfpp.load_network(write(name, content))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("fattree:4", "Did you mean 'fat_tree'"),
        ("fat_tree:5", "Try fat_tree:6"),
        ("dcell", "dcell:4"),
        ("fat_tree:100000", "GB.*fat_tree:200"),
    ],
)
def test_bad_topology_names(name, message):
    with pytest.raises(InputError, match=message):
        vnfpp.load_network(name)


@pytest.mark.parametrize(
    ("instances", "message"),
    [
        ([("a", [0]), ("a", [0])], "server 0 is overfilled.*120 of a capacity of 100"),
        ([("a", [99])], "unknown node '99'"),
        ([("a", [-1])], "unknown node '-1'"),
        ([("a", [2])], "is a switch"),
        ([("b", [0])], "unknown service 'b'"),
        ([("a", [0, 1])], "has 1 VNF. Give"),
    ],
)
def test_bad_placements(instances, message, write):
    problem = vnfpp.Problem(vnfpp.load_network("fat_tree:2"), vnfpp.load_services({"services": [chain(size=60)]}))
    path = write("p.json", {"instances": [{"service": service, "servers": servers} for service, servers in instances]})
    with pytest.raises(InputError, match=rf"p.json: instances\[\d\].*{message}"):
        vnfpp.load_placement(path, problem)


def test_fractional_sizes_fill_a_server_exactly():
    graph = nx.Graph()
    graph.add_node("only", role="server", capacity=0.3)
    services = vnfpp.load_services({"services": [chain(size=0.1), chain(size=0.2, name="b")]})
    for algorithm in ("allocate", "epoch"):
        assert (
            len(vnfpp.solve(vnfpp.Problem(vnfpp.load_network(graph), services), algorithm, evaluations=200).front) == 1
        )


def test_one_of_anything_is_counted_in_the_singular():
    graph = nx.Graph([("only", "hub")])
    graph.add_nodes_from([("only", {"role": "server"}), ("hub", {"role": "switch"})])
    network, services = vnfpp.load_network(graph), vnfpp.load_services({"services": [chain(size=1)]})
    assert repr(network).endswith(", 1 server, 1 switch)")
    assert repr(services) == "Services(1 chain, 1 VNF)"
    assert (
        repr(vnfpp.evaluate(vnfpp.Problem(network, services), {"instances": []})) == "infeasible: 'a' has no instance"
    )
