import csv
import io
import json
import resource
import zipfile

import networkx as nx
import openpyxl
import pytest
import yaml
from conftest import ROOT, command, invoke

import vnfpp
from vnfpp import InputError
from vnfpp.io.text import read_text

EXAMPLE = ROOT / "examples/operator"
CABLING, INVENTORY = ((EXAMPLE / name).read_text() for name in ("cabling.csv", "inventory.csv"))


def site(cabling, *nodes):
    network = vnfpp.load_network(cabling, nodes=nodes, attributes="link.rate=speed")
    problem = vnfpp.Problem(network, vnfpp.load_services(EXAMPLE / "services.yaml"))
    racks = [rack and rack.lower() for rack in network.attributes["rack"]]
    return network.names, network.fingerprint, problem.capacities.tolist(), racks


def with_header(text, change):
    header, _, body = text.partition("\n")
    return f"{change(header)}\n{body}"


SAVED = {
    "utf16": lambda text: text.encode("utf-16"),
    "cp1252 under a title": lambda text: ("Inventaire d'été\n" + text).encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").replace("\n", "\r\n"),
    "tabs": lambda text: text.replace(",", "\t"),
    "upper case": lambda text: with_header(text, str.upper).replace("server", "SERVER"),
    "lower case": lambda text: with_header(text, str.lower).replace("G\n", "g\n"),
    "title case": lambda text: with_header(text, str.title),
    "empty rows and a margin": lambda text: "".join(f",{line}\n,,\n\n" for line in text.splitlines()),
    "two titles": lambda text: "Site North, March,,\nexported by hand,,\n,,\n" + text,
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_untidy_sheets_give_the_same_site(save, write):
    untidy = site(write("c.csv", save(CABLING)), write("i.csv", save(INVENTORY)))
    assert untidy == site(EXAMPLE / "cabling.csv", EXAMPLE / "inventory.csv")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in csv.reader(io.StringIO(text)):
            sheet.append([float(cell) if cell.replace(".", "", 1).isdigit() else cell or None for cell in row])
    book.save(path)
    return book


def edit_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


def test_one_workbook_can_hold_the_whole_site(tmp_path, caplog):
    services = vnfpp.load_services(EXAMPLE / "services.yaml")
    book, rows = tmp_path / "site.xlsx", services.to_frame().to_csv(index=False)
    workbook(book, Notes="Do not edit", Chains=rows, Servers="Inventory\n\n" + INVENTORY, Cables=CABLING)
    assert site(book, book) == site(EXAMPLE / "cabling.csv", EXAMPLE / "inventory.csv")
    assert "reading the sheet 'Cables', and not Notes, Chains, Servers" in caplog.text
    assert vnfpp.load_services(book).chains.services["rate"] == pytest.approx(services.chains.services["rate"])
    workbook(book, Old=CABLING, New="from,to\na,b\n")
    with pytest.raises(InputError, match=r"could be meant: Old, New. Name one, as in '.*site.xlsx#Old'"):
        vnfpp.load_network(book, servers="all")
    assert vnfpp.load_network(f"{book}#new", servers="all").names == ("a", "b")


def test_cells_are_read_as_a_spreadsheet_shows_them(tmp_path):
    path = tmp_path / "s.xlsx"
    book = workbook(path, S="service,service_rate,max_loss (%),max_latency,size,vnf_rate\na,1.234,0.001,2,1,=B2*2\n")
    book["S"]["C2"].number_format, book["S"]["D2"].number_format = "0.00%", '0.0 "ms"'
    book.save(path)
    with pytest.raises(InputError, match=r"s.xlsx#S: cell F2: its formula has no stored value"):
        vnfpp.load_services(path)
    edit_sheet(path, b"<f>B2*2</f><v />", b"<f>B2*2</f><v>2.468</v>")
    (service,) = vnfpp.load_services(path).to_dict()["services"]
    assert [service[key] for key in ("rate", "max_loss", "max_latency")] == [1.234, 0.001, 0.002]
    assert service["vnfs"][0]["rate"] == 2.468
    edit_sheet(path, b'<c r="F2"><f>B2*2</f><v>2.468</v>', b'<c r="F2" t="e"><f>B2/0</f><v>#DIV/0!</v>')
    with pytest.raises(InputError, match="cell F2: it holds the error #DIV/0!"):
        vnfpp.load_services(path)


@pytest.mark.parametrize(
    ("shown", "latency"),
    [
        ('"≤ "0" ms"', 2e-3),
        ("0 [$ms]", 2e-3),
        ("#,##0.00_);(#,##0.00)", 2),
        ('0" min"', None),
        ('[<1]0.0" ms";0" s"', None),
    ],
)
def test_the_words_of_a_number_format_are_converted_or_refused(shown, latency, tmp_path):
    book = workbook(tmp_path / "s.xlsx", S="service,service_rate,max_latency,size,vnf_rate\na,1,2,1,9\n")
    book["S"]["C2"].number_format = shown
    book.save(tmp_path / "s.xlsx")
    if latency:
        assert vnfpp.load_services(tmp_path / "s.xlsx").requirements.max_latency == [latency]
    else:
        with pytest.raises(InputError, match=r"line 2, max_latency: .* is no unit of a time"):
            vnfpp.load_services(tmp_path / "s.xlsx")


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    book = workbook(tmp_path / "n.xlsx", N="host,rack,idle_power,busy_power\na,r1,4,\nb,,4,5\nc,,4,6\n")
    book["N"].merge_cells("C2:D2")
    book["N"].merge_cells("B2:B3")
    book.save(tmp_path / "n.xlsx")
    network = vnfpp.load_network(tmp_path / "n.xlsx")
    assert (network.attributes["rack"], network.nodes["busy_power"].tolist()) == (
        ("r1", "r1", None, None),
        [4, 5, 6, 0],
    )


@pytest.mark.parametrize("lies", [False, True])
def test_a_workbook_that_unpacks_past_the_limit_is_refused_within_little_memory(lies, tmp_path):
    path = tmp_path / "bomb.xlsx"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open("xl/sharedStrings.xml", "w") as part:
            for _ in range(1500):
                part.write(bytes(2**20))
        if lies:
            archive.filelist[0].file_size = 1000

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))

    done = command("tables", path, preexec_fn=cap)
    assert (done.returncode, ("damaged" if lies else "larger than the limit of 128 MB") in done.stderr) == (2, True)


def test_a_stray_cell_far_away_or_a_file_that_is_no_workbook_is_refused(tmp_path, write):
    workbook(tmp_path / "n.xlsx", N="from,to\na,b\n")
    edit_sheet(
        tmp_path / "n.xlsx",
        b"</sheetData>",
        b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (k, k) for k in range(3, 700)) + b"</sheetData>",
    )
    with pytest.raises(InputError, match="spans more than 10,000,000 cells"):
        vnfpp.load_network(tmp_path / "n.xlsx")
    with pytest.raises(InputError, match="no workbook"):
        vnfpp.load_network(write("text.xlsx", "from,to\na,b\n"))


STAR = nx.star_graph(["sw", "a", "b", "c"])
HOSTS = "Host,Role,Model,Idle power\na,server,big,\nb,server,big,5\nc,server,small,\n"
MODELS = "Model,CPU,Idle power (kW),Busy power (kW)\nBIG,64,0.2,0.6\nsmall,8,0.05,0.1\ntiny,1,,\n"


def test_a_row_holds_for_a_node_or_a_model_and_the_later_table_wins(write, caplog):
    hosts, models = write("hosts.csv", HOSTS), write("models.csv", MODELS)
    for tables, idle in (([hosts, models], 200), ([models, hosts], 5)):
        network = vnfpp.load_network(STAR, nodes=tables)
        assert network.nodes["idle_power"].tolist() == [200, idle, 50, 10]
        assert network.attributes["cpu"] == ("64", "64", "8", None)
    assert network.nodes["rate"].tolist() == [float("inf")] * 4
    for warning in ("names 1 of the 4 nodes: sw", "the model of these rows: tiny", "later one holds: idle_power of 1"):
        assert warning in caplog.text


def test_a_table_goes_over_a_built_in_network_or_is_one_itself(write):
    network = vnfpp.load_network("leaf_spine:4", nodes=write("n.csv", "role,rate\nswitch,2 Mpps\n"))
    assert (network.names, network.nodes["rate"][[0, 8]].tolist()) == (None, [float("inf"), 2e6])
    assert network.graph.target.tolist() == vnfpp.load_network("leaf_spine:4").graph.target.tolist()
    alone = vnfpp.load_network(write("n.csv", "Name,CPU\nswitch,4\nb,8\n"))
    assert (alone.names, alone.servers, alone.nodes["busy_power"].tolist()) == (
        ("b", "switch", "switch1"),
        2,
        [30, 30, 0],
    )


def test_a_table_by_role_or_rack_reaches_all_their_servers(write):
    tables = [
        "name,role,rack\nsw,switch,R1\na,host,\nb,server,R2\n",
        "role,cpu\nserver,1\nhost,2\n",
        "rack,feed\nR1,A\n",
    ]
    network = vnfpp.load_network(STAR, nodes=[write(f"{k}.csv", text) for k, text in enumerate(tables)])
    assert (network.attributes["cpu"], network.attributes["feed"]) == (("2", "1", None, None), ("A", None, None, "A"))


def test_only_rows_that_are_servers_become_servers(write, caplog):
    assert vnfpp.load_network(write("n.csv", "name,role\na,compute\nb,Leaf\nc,PDU\n")).servers == 1
    assert "taken as servers: compute" in caplog.text
    links = write("l.csv", "host,switch,rack\na,tor1,1\nb,tor2,2\ntor1,core,1\ntor2,core,2\n")
    assert vnfpp.load_network(links, servers="leaves").names == ("a", "b", "core", "tor1", "tor2")


@pytest.mark.parametrize("form", ["list.json", "stream.yaml"])
def test_a_kubernetes_list_of_nodes_is_a_table_too(form, write):
    def node(name, memory, **spec):
        status = {"allocatable": {"cpu": "3500m", "memory": memory, "pods": "1k"}, "capacity": {"cpu": "4"}}
        return {
            "kind": "Node",
            "metadata": {"name": name, "labels": {"k8s.io/zone": "z"}},
            "spec": spec,
            "status": status,
        }

    items = [
        node("a", "8Gi"),
        node("b", "1000", unschedulable=True),
        node("c", "2k", taints=[{"effect": "NoSchedule"}]),
    ]
    path = write(form, json.dumps({"kind": "List", "items": items}) if "json" in form else yaml.safe_dump_all(items))
    vnf = {"size": {"cpu": "500m", "memory": "1Ki", "pods": 1}, "rate": 9, "where": {"k8s.io/zone": "z"}}
    services = vnfpp.load_services([{"name": "s", "rate": 1, "vnfs": [vnf]}])
    for network in (vnfpp.load_network(path), vnfpp.load_network(STAR, nodes=path)):
        assert vnfpp.Problem(network, services).capacities.tolist() == [
            [3.5e6, own, 1e9] for own in (2**33, 1000, 2000)
        ]
        assert network.attributes["unschedulable"] == (None, "true", None, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("host,role\naa,server\n", "line 2: graph has no node 'aa'. Did you mean 'a'"),
        ("host,role,cpu\na,server,4\na,server,8\n", "line 3: 'a' has another cpu at .*line 2"),
        ("host,role,CPU,cpu (cores)\na,server,4,4\n", "the columns 'CPU' and 'cpu .cores.' both give the cpu"),
        ("host,role,cpu\na,server,1,800\n", "line 2: '800' stands under no header"),
        ("host,role\n,server\n", "line 2: host is empty"),
        ("modle,cpu\nbig,4\n", "first column must hold the nodes' names"),
        ("host,role,Idle power (BTU)\na,server,4\n", r"line 2, Idle power \(BTU\): 'BTU' in its header is no unit"),
        ("host;role;rate\na;server;1.200\n", "line 2, rate: 1.200 is ambiguous"),
        ("host;role;firmware;rate\na;server;2.5;1.200\n", "line 2, rate: 1.200 is ambiguous"),
        ("host,role,always_on\na,server,maybe\n", "line 2, always_on: 'maybe' is not valid"),
    ],
)
def test_bad_tables_of_nodes(text, message, write):
    with pytest.raises(InputError, match=f"(?s)n.csv: .*{message}"):
        vnfpp.load_network(STAR, nodes=write("n.csv", text))


def faults_of(*arguments):
    with pytest.raises(InputError) as error:
        invoke("plan", *arguments, "--out", "unused")
    return error.value.faults, str(error.value)


def test_one_run_names_the_mistakes_of_all_files_with_their_places(write):
    nodes = write("n.csv", "host,role,cpu,Busy power\na,server,four,lots\nbb,server,4,\n")
    rows = "service,service_rate,size.cpu,vnf_rate,max_loss,ingress\nx,5 ms,1,9,2,\ny,1,,9,0.1,gw\n"
    links, services = write("l.csv", "from,to\na,sw\nb,sw\n"), write("s.csv", rows)
    places = ["n.csv: line 3", "n.csv: line 2, Busy power", "line 2, max_loss", "line 2, service_rate", "line 3: size"]
    places += ["max_loss: 5 is", "n.csv: line 2, cpu", "unknown node 'gw'"]
    faults, text = faults_of(links, "--nodes", nodes, "--services", services, "--max-loss", 5)
    assert [place in fault for place, fault in zip(places, faults, strict=True)] == [True] * 8
    assert text.startswith("8 mistakes:\n  ")


def test_unknown_names_are_among_the_mistakes_of_a_file_that_has_others(write):
    vnfs = [{"size": {"cpus": 1}, "rate": -1, "qeue": 3, "where": {"zone": {"nto": "a"}}}]
    service = {"name": "a", "rate": "2 ms", "ingress": ["8", "99"], "survive": "pod", "vnfs": vnfs}
    faults, _ = faults_of("leaf_spine:4", "--services", write("s.json", [service]))
    causes = ["no unit of a rate", "Did you mean 'queue'", "-1 is not", "Did you mean 'not'", "'cpus'", "'99'", "'pod'"]
    assert [cause in fault for cause, fault in zip(causes, faults, strict=True)] == [True] * 7


def test_ten_mistakes_are_the_most_that_are_shown(write):
    services = [{"name": k, "rate": -k, "vnfs": [{"size": 1, "rate": 1}]} for k in range(50)]
    _, text = faults_of("leaf_spine:4", "--services", write("s.json", services))
    assert (text.startswith("more than 10 mistakes"), text.count("\n")) == (True, 10)


@pytest.mark.parametrize("last", ['"old\n# see ticket 9"', 'size 19"', '"one\ntwo\nthree\nfour\nfive\nsix\nseven"'])
def test_a_quoted_cell_may_have_several_lines_and_they_may_look_like_comments(last, write):
    text = f'Hostname,CPU (cores),Notes\na1,16,"moved\n# see ticket 7"\na2,16,\n# a3,16,\na4,16,{last}\na5,16,\n'
    network = vnfpp.load_network(write("servers.csv", text))
    assert network.names[: network.servers] == ("a1", "a2", "a4", "a5")
    assert network.attributes["notes"][0] == "moved\n# see ticket 7"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("text", ["25°C 25°C\nDüsseldorf €100\nµs 25°C\n", "µs;café\n", "café;€100\nnaïve;Kraków\n"])
def test_a_short_text_that_looks_like_no_language_is_still_decoded(text, encoding, write):
    assert read_text(write("names.csv", text.encode(encoding))) == text


def test_xml_is_read_in_the_encoding_that_it_declares(write):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
    assert read_text(write("a.xml", text.encode("iso-8859-2"))) == text
