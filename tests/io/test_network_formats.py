import networkx as nx
import pytest
from conftest import ROOT

import vnfpp
from vnfpp import InputError
from vnfpp.network.graph import arc_sources

FILES = ROOT / "tests/data/files"
SHOP = vnfpp.Services.from_dict([{"name": "a", "rate": 1, "vnfs": [{"size": 1, "rate": 9}]}])


def links(network):
    pairs = zip(arc_sources(network.graph), network.graph.target, strict=True)
    return " ".join(sorted({"-".join(sorted((network.names[a], network.names[b]))) for a, b in pairs}))


NBSP_LINKS = "spine one-tor a spine one-tor b spine two-tor a spine two-tor b srv1-tor a srv2-tor b"
ROCKETFUEL_LINKS = (
    "Ashford,+West31-Elmton,+South21 Elmton,+South21-Oakby,+North11 Elmton,+South21-Oakby,+North12 "
    "Oakby,+North11-Oakby,+North12"
)


def load(path, servers, caplog):
    network = vnfpp.Problem(vnfpp.load_network(path, servers=servers), SHOP).network
    return network, " ".join(record.getMessage() for record in caplog.records if record.levelname == "WARNING")


@pytest.mark.parametrize(
    ("name", "servers", "count", "expected", "warning"),
    [
        ("exponent.gml", None, 2, "s1-tor s2-tor", ""),
        ("nested-rack.graphml", None, 3, "rack2-tor s1-tor s2-tor s3-tor", "links end at these groups"),
        ("yed-folder.graphml", None, 3, "srv-a-tor srv-b-tor srv-c-tor", ""),
        ("yed-group.graphml", None, 2, "srv-a-tor srv-b-tor", ""),
        ("two-graphs.graphml", "all", 2, "a-b", "a second graph starts here"),
        ("matrix-plain.txt", "all", 5, "0-1 0-4 1-2 2-3 3-4", ""),
        ("k4.adjlist", "all", 4, "0-1 0-2 0-3 1-2 1-3 2-3", ""),
        ("count-line.txt", "all", 5, "1-2 2-3 3-4 3-5", "line 1 is skipped"),
        ("nbsp.csv", "leaves", 2, NBSP_LINKS, ""),
        ("case.csv", "leaves", 2, "TOR1-spine TOR1-srv1 spine-tor1 srv2-tor1", "'TOR1' and 'tor1'"),
        (
            "cpu-bw.json",
            None,
            2,
            "big-tor small-tor",
            "ram of nodes; bandwidth, bw, capacity, delay_ms of links. To use one",
        ),
        ("compute-role.json", None, 1, "s1-tor s2-tor s3-tor s4-tor", "s2 (compute), s3 (hypervisor), s4 (no role)"),
        ("zero-capacity.json", "all", 2, "a-b b-c", "they are switches: a"),
        ("comma-in-names.intra", "all", 4, ROCKETFUEL_LINKS, ""),
        ("destination.json", None, 2, "h1-tor h2-tor", ""),
        ("old-index-names.json", "all", 3, "ash-elm elm-oak", ""),
        ("cables.csv", "leaves", 2, "srv1-tor1 srv2-tor1", ""),
        ("cables-export.csv", "leaves", 2, "srv1-tor1 srv2-tor1", ""),
        ("source-port.csv", "leaves", 2, "srv1-tor1 srv2-tor1", ""),
        ("nan.gml", "all", 2, "a-b", ""),
        ("key-String.graphml", "all", 2, "a-b", "xy of nodes"),
        *[
            (f"{name}.graphml", "all", 2, "a-b", "")
            for name in ("no-ns-attrs", "key-no-name", "undeclared-key", "empty-default")
        ],
        ("sndlib-style.txt", "all", 3, "Ashford-Elmton Elmton-Oakby", "module_capacity of links"),
        ("sndlib-style.xml", "all", 2, "Elmton-Oakby", ""),
    ],
)
def test_files_of_other_tools(name, servers, count, expected, warning, caplog):
    network, said = load(FILES / name, servers, caplog)
    assert (network.servers, links(network)) == (count, expected)
    assert warning in said if warning else not said


def test_their_numbers():
    assert vnfpp.load_network(FILES / "exponent.gml").nodes["rate"].tolist() == [1e5] * 3
    assert vnfpp.load_network(FILES / "default-nofor.graphml", servers="all").capacity.tolist() == [24e6] * 2
    assert vnfpp.load_network(FILES / "key-no-name.graphml", servers="all").capacity.tolist() == [8e6, 100e6]


@pytest.mark.parametrize(
    "text",
    [
        "0 1 0\n1 0 1\n0 1 0\n",
        "3\n0,2.5,0\n2.5,0,1\n0,1,0\n",
        "node;0;1;2\n0;;1\n1;1;;1\n2;;1\n",
        "0: 1\n1: 0 2\n",
        "0 1\n1 0 2\n2 1\n",
        "1 0 2\n0\n2\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n1 0\n2 1\n",
        "# Nodes: 3 Edges: 2\n# From To\n0 1\n1 2\n",
        "0 1 1\n1 2 1\n",
        "graph [ node [ id 0 ] node [ id 1 x -Inf ] node [ id 2 ] "
        "edge [ source 0 target 1 ] edge [ source 2 target 1 ] ]",
        '{"nodes": [0, 1, 2], "edges": [{"src": 0, "dst": 1}, [1, 2]]}',
        '{"elements": {"nodes": [{"data": {"id": "0"}}, {"data": {"id": "1"}}, {"data": {"id": "2"}}], "edges": '
        '[{"data": {"source": "0", "target": "1"}}, {"data": {"source": "1", "target": "2"}}]}}',
        "digraph { 1 -> { 0 2 } }",
        "\n".join(nx.generate_gexf(nx.path_graph(3))),
    ],
    ids=lambda text: text[:20],
)
def test_a_path_in_many_forms_is_told_by_its_content(text, write):
    assert links(vnfpp.load_network(write("n.txt", text), servers="all")) == "0-1 1-2"


def test_commas_in_names_need_no_suffix(write):
    network = vnfpp.load_network(write("n.txt", (FILES / "comma-in-names.intra").read_text()), servers="all")
    assert (network.names[0], len(network.graph.target)) == ("Ashford,+West31", 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ((FILES / "sections.txt").read_text(), "sections for nodes and for links"),
        ((FILES / "inet-like.txt").read_text(), "line 1 counts 4 nodes and 3 links"),
        ((FILES / "trailing-comma.json").read_text(), r"line 1, column \d+: .*trailing comma"),
        ("{\"nodes\": ['a']}", "double quotes"),
        ("1 0 0 1\n1 1 0 0\n0 1 1 0\n", "matrix of 3 by 4"),
        ("0 1 2 3\n1 2\n2 3\n3 0\n", "adjacency list or an edge list"),
        ("p edge 2 1\ne 1 2\n", "DIMACS"),
        ("1 a\n2 b\n#\n1 2\n", "TGF"),
        ("<?xml version='1.0'?>\n<svg/>", "line 2: .*<svg>"),
        ("<graphml><graph>\n<hyperedge/></graph></graphml>", "line 2: this <hyperedge>"),
        ("<gexf><graph><nodes>\n<node/></nodes></graph></gexf>", "line 2: a node has no id"),
        ("graph [\nnode [ id 0 rate 1 000 ] ]", "line 2: .*'000' stands where a key should"),
        ("graph [\nnode [ id 0 ]\nedge [ source 0 target 9 ] ]", "line 3: unknown node '9'"),
        ("graph [ node [ id 0 rate 10G ] ]", "node '0': rate: 'G' in '10G' is no unit of a packet rate"),
        ("graph {\na -- b\nc -- -- d }", "line 3: not valid DOT"),
        ("?SNDlib native\nNODES (\n a\n)\nLINKS (\n L1 a b\n)\n", "line 6: not valid SNDlib"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_read_is_refused_by_name(text, message, write):
    with pytest.raises(InputError, match=f"n.txt: .*{message}"):
        vnfpp.load_network(write("n.txt", text), servers="all")


def test_dot_follows_defaults_subgraphs_and_ports(write):
    text = """strict graph "lab" {
        "tor 1" [rate="1e5"]; edge [delay=0.5]
        subgraph cluster_a { node [role=server, capacity=8]; a; b [capacity=4] }
        { a b } -- "tor 1":p1 -- spine [rate=7]  // a comment
        spine -- "tor 1" [rate=9]
    }"""
    network = vnfpp.load_network(write("n.dot", text))
    assert (links(network), network.capacity.tolist()) == ("a-tor 1 b-tor 1 spine-tor 1", [8e6, 4e6])
    assert (network.nodes["rate"][-1], network.links["rate"].tolist(), {*network.links["delay"]}) == (
        1e5,
        [7, 7, 9, 7, 7, 9],
        {0.5},
    )


def test_gexf_has_titles_defaults_and_parents(write):
    text = """<gexf xmlns="http://gexf.net/1.3" version="1.3"><graph>
      <attributes class="node"><attribute id="0" title="role"><default>server</default></attribute></attributes>
      <attributes class="edge"><attribute id="0" title="rate" type="double"/></attributes>
      <nodes><node id="9" label="rack"/><node id="1" label="a" pid="9"/>
        <node id="2" label="tor"><attvalues><attvalue for="0" value="switch"/></attvalues></node></nodes>
      <edges><edge source="1" target="2">
        <attvalues><attvalue for="0" value="5"/></attvalues></edge></edges></graph></gexf>"""
    network = vnfpp.load_network(write("n.gexf", text))
    assert (network.names, network.servers, network.links["rate"].tolist()) == (("a", "tor"), 1, [5, 5])


def test_containerlab_has_inheritance_and_both_forms_of_link(write, caplog):
    text = """name: lab
topology:
  defaults: {kind: nokia_srlinux}
  kinds: {linux: {labels: {capacity: 16}}}
  groups: {clients: {kind: linux}}
  nodes: {leaf: null, a: {group: clients}, b: {kind: linux, labels: {capacity: 8}}}
  links:
    - endpoints: ["leaf:e1-1", "a:eth1"]
    - {type: veth, endpoints: [{node: leaf, interface: e1-2}, {node: b, interface: eth1}], vars: {delay: 2}}
    - endpoints: ["leaf:e1-3", "host:tap0"]
"""
    network, said = load(write("lab.clab.yml", text), None, caplog)
    assert (links(network), network.capacity.tolist(), network.links["delay"].max()) == (
        "a-leaf b-leaf",
        [16e6, 8e6],
        2,
    )
    assert "lead out of the lab, and are left out: links[2]" in said


def test_attributes_that_the_services_use_are_not_reported(caplog):
    network = vnfpp.load_network(FILES / "cpu-bw.json", attributes=["link.rate=bw"])
    services = vnfpp.Services.from_dict([{"name": "a", "rate": 1, "vnfs": [{"size": {"cpu": 1}, "rate": 9}]}])
    for _ in range(2):
        vnfpp.Problem(network, services)
    (line,) = [message for message in caplog.messages if "not used" in message]
    assert "ram of nodes; bandwidth, capacity, delay_ms of links" in line
    assert "link.delay=delay_ms" in line


def test_a_header_may_give_both_ends_one_name(write):
    network = vnfpp.load_network(
        write("a.txt", "linkID\tnodeID\tnodeID\tKm\n7\t1\t2\t60\n8\t1\t3\t70\n"), servers="all"
    )
    assert sorted(network.numbers) == ["1", "2", "3"]
