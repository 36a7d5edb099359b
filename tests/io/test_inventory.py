"""Sheets as NetBox, RVTools and LLDP write them, in which not every row is a working server or link."""

import json
import re

import openpyxl
import pytest
from conftest import ROOT, invoke

import vnfpp
from vnfpp.io.inventory.words import Words
from vnfpp.network.attributes.domains import remove
from vnfpp.network.graph import arc_sources

DEVICES = "Name,Status,Role,CPU\ngw,Active,Router,\ntor,Active,ToR switch,\ns1,Active,Server,16\ns2,Active,Server,16\n"
CABLES = "Device A,Termination A,Device B,Termination B,Speed\ngw,et1,tor,et49,100G\ns1,eth0,tor,et1,25G\ns2,eth0,tor,et2,25G\n"  # noqa: E501
LINKS = {("gw", "tor"): 100, ("s1", "tor"): 25, ("s2", "tor"): 25}
SERVICES = "services: [{name: web, rate: 1 kpps, vnfs: [{size: {cpu: 4}, rate: 1 Mpps}]}]"


@pytest.fixture
def cabled(write):
    return lambda cables, devices=DEVICES: vnfpp.load_network(
        write("cables.csv", cables), nodes=write("devices.csv", devices), attributes=["link.rate=speed"]
    )


@pytest.fixture
def listed(write):
    return lambda text, **options: vnfpp.load_network(write("servers.csv", text), **options)


def servers(network):
    return list(network.names[: network.servers])


def gigabits(network):
    ends = zip(arc_sources(network.graph), network.graph.target, network.links["rate"] / 1e9, strict=True)
    return {(network.names[a], network.names[b]): rate for a, b, rate in ends if network.names[a] < network.names[b]}


@pytest.mark.parametrize("status", [*Words.DOWN.each, "Offline", "NotReady"])
def test_a_device_that_is_down_is_left_out_with_its_cables(status, cabled):
    network = cabled(CABLES + "s3,eth0,tor,et3,25G\n", DEVICES + f"s3,{status},Server,\ns4,{status},Server,\n")
    assert gigabits(network) == LINKS
    assert set(network.stated.left_out) == {
        f"Left out 2 devices with the status {status}: s4, s3.",
        "Left out 1 cable to a device that is left out: s3 to tor.",
    }


def test_servers_behind_a_dead_switch_go_with_it(cabled):
    network = cabled(CABLES + "s3,e,old,1,25G\nold,2,gw,2,25G\n", DEVICES + "s3,Active,Server,8\nold,Failed,Switch,\n")
    assert gigabits(network) == LINKS
    assert "Left out 1 device with no cable that carries traffic: s3." in network.stated.left_out


def test_a_status_that_is_not_known_is_refused_by_its_cell(cabled):
    with pytest.raises(vnfpp.InputError, match=r"devices.csv: line 5, Status: 'Burn-in' does not tell"):
        cabled(CABLES, DEVICES.replace("s2,Active", "s2,Burn-in"))
    with pytest.raises(vnfpp.InputError, match=r"cables.csv: line 2: 'odd' does not tell"):
        cabled("source,target,status,speed\ngw,tor,odd,1G\n")


@pytest.mark.parametrize("port", ["iDRAC", "iDRAC9", "mgmt0", "Management1", "iLO 5", "IPMI", "bmc", "PSU1"])
def test_a_management_port_carries_nothing(port, cabled):
    assert gigabits(cabled(CABLES + f"s1,{port},gw,et2,1G\n")) == LINKS


@pytest.mark.parametrize("role", ["Management switch", "OOB", "mgmt-sw", "Console Server", "PDU"])
def test_nor_does_a_management_switch(role, cabled):
    assert gigabits(cabled(CABLES + "s1,e1,x,1,1G\ngw,e2,x,2,1G\n", DEVICES + f"x,Active,{role},\n")) == LINKS


def test_patch_panels_are_followed_port_by_port(cabled):
    header = "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name,speed\n"
    rows = [
        "s1,interface,eth0,p,dcim.frontport,1,25G", "s2,interface,eth0,p,dcim.frontport,2,25G",
        "p,dcim.rearport,1,q,dcim.rearport,7,10G", "q,dcim.frontport,7,tor,interface,et1,",
        "gw,interface,et2,p,dcim.rearport,2,100G", "gw,interface,et1,tor,interface,et49,100G",
        "p,dcim.rearport,3,q,dcim.rearport,8,10G",
    ]  # fmt: skip
    assert gigabits(cabled(header + "\n".join(rows))) == {("gw", "tor"): 100, ("s1", "tor"): 10, ("gw", "s2"): 25}
    with pytest.raises(vnfpp.InputError, match=r"cannot be followed through these patch panels: p. "):
        cabled(header + "\n".join(rows[:4] + rows[5:]))


def test_a_panel_is_also_known_by_its_role(cabled):
    devices, cables = DEVICES + "p,Active,Patch Panel,\n", CABLES.replace("tor,et2,", "p,Front 01,")
    assert gigabits(cabled(cables + "p,Rear 1,tor,et2,25G\n", devices)) == LINKS
    with pytest.raises(vnfpp.InputError, match="patch panels: p"):
        cabled("source,target,speed\ns1,p,1G\ns2,p,1G\np,tor,1G\ngw,tor,1G\n", devices)


@pytest.mark.parametrize("again", ["tor,et49,gw,et1,100G", "gw,et1,tor,et49,100G", "tor,Ethernet49,gw,0a:1b,"])
def test_a_cable_that_is_listed_twice_is_one(again, cabled):
    lldp = "Local Device,Local Port,Remote Device,Remote Port,Speed\n" + CABLES.partition("\n")[2]
    assert gigabits(cabled(lldp + again)) == LINKS
    assert gigabits(cabled(lldp + "tor,et50,gw,et2,100G"))["gw", "tor"] == 200


def test_with_no_ports_it_may_be_one_or_two(cabled):
    cables = "source,target,speed\ngw,tor,100G\ns1,tor,25G\ns2,tor,25G\n"
    with pytest.raises(vnfpp.InputError, match="lines 2 and 5 may be one cable between gw and tor, or two"):
        cabled(cables + "tor,gw,100G\n")
    assert gigabits(cabled(cables + "tor,gw,100G\ntor,s1,25G\ntor,s2,\n")) == LINKS
    with pytest.raises(vnfpp.InputError, match="lines 2 and 5 list one cable, each with another rate"):
        cabled(CABLES + "tor,et49,gw,et1,10G")


def test_racks_are_told_apart_by_their_place_and_not_by_their_spelling(listed):
    rows = "a,Hall 1,A1\nb,Hall 2,A1\nc,Hall 1,1\nd,,01\ne,Hall 1,a01\nf,U1,B\ng,U2,B\n"
    assert listed("Name,Location,Rack\n" + rows).attributes["rack"][:7] == (
        *("Hall 1/A1", "Hall 2/A1", "1", "1", "Hall 1/A1", "B", "B"),
    )
    with pytest.raises(vnfpp.InputError, match=r"line 9, Rack: there is a rack A1 in each of Hall 1, Hall 2. Give h"):
        listed("Name,Location,Rack\n" + rows + "h,,A1\n")


def test_an_unknown_role_with_cores_is_a_server(listed, cabled):
    rows = "a,Server,R6,16\nb,Compute Node,R6,16\nc,Management server,R6,8\nd,Leaf,X,4\ne,Storage,X,\n,Patch Panel,P,\n"
    network = listed("Name,Role,Type,CPU\n" + rows)
    assert servers(network) == ["a", "b", "c"]
    assert network.attributes["type"][:3] == ("R6",) * 3
    assert servers(cabled(CABLES, DEVICES.replace("Server", "Hypervisor"))) == ["s1", "s2"]


@pytest.mark.parametrize("word", ["Total", "Subtotal", "Sub-total:", "Summe", "Total (4 servers)", "Rack A average"])
def test_a_row_of_totals_is_no_server(word, listed):
    network = listed(f"Hostname,Rack,CPU\ntotal-1,A,16\nsum2,A,16\n{word},,32\n,A Total,32\n")
    assert servers(network) == ["sum2", "total-1"]
    assert network.stated.left_out == ("Left out 2 rows of totals or means: line 4, line 5.",)


def test_nor_is_one_under_an_unknown_word(listed):
    with pytest.raises(vnfpp.InputError, match="line 5: 'Yhteensä' is the sum"):
        listed("Hostname,CPU,Memory\na,8,64\nb,16,64\nc,8,32\nYhteensä,32,160\n")


@pytest.mark.parametrize("header", ["Server,Rack", "FQDN,Rack", "Machine,Rack", "Rack,Hostname", "Rack,Name"])
def test_the_names_may_stand_under_many_headers(header, listed):
    rows = "a,A,16\nb,A,16\n" if header.endswith("Rack") else "A,a,16\nA,b,16\n"
    network = listed(f"{header},CPU\n{rows}")
    assert (servers(network), network.attributes["rack"][:2]) == (["a", "b"], ("A", "A"))


def test_a_table_goes_by_the_column_that_fits(cabled, listed, write):
    numbered = "\n".join(f"{k or 'ID'},{row}" for k, row in enumerate(DEVICES.splitlines()))
    assert servers(cabled(CABLES, numbered)) == ["s1", "s2"]
    models = write("models.csv", "Model,Name,Idle power (W),Busy power (W)\nR6,Big box,90,200\n")
    assert listed("Hostname,Model,CPU\na,R6,8\n", nodes=models).nodes["idle_power"][0] == 90


def test_rvtools(listed):
    header = "Host,Config status,in Maintenance Mode,# CPU,Cores per CPU,# Cores,# Memory\n"
    network = listed(header + 'a,green,True,2,16,32,"524,254"\nb,yellow,False,2,8,16,"262,144"\n')
    assert network.attributes["cpu"][:2] == ("32", "16")
    assert network.attributes["memory"][:2] == ("524254 MiB", "262144 MiB")
    assert network.attributes["unschedulable"][:2] == ("true", None)
    with pytest.raises(vnfpp.InputError, match=r"line 2, CPU: this seems to count sockets.*cpu=cores"):
        listed("Host,CPU,Cores\na,2,32\n")
    assert listed("Host,CPU,Cores\na,2,32\n", attributes=["cpu=cores"]).attributes["cpu"][0] == "32"


def test_a_blank_cpu_is_named(listed, caplog):
    listed("Hostname,CPU\na1,\nb1,16\n")
    assert "no cpu is stated for a1" in caplog.text


@pytest.mark.parametrize("notes", ['"moved\n# see ticket 7"', '"one\ntwo\nthree\nfour\nfive"', 'size 19"'])
@pytest.mark.parametrize("around", ["{}", "```csv\n{}```\n"])
def test_cells_of_several_lines(notes, around, listed):
    assert servers(listed(around.format(f"Hostname,CPU,Notes\na,16,{notes}\nb,16,\n"))) == ["a", "b"]


def test_a_no_break_space_is_a_space(write):
    rows = "service,service_rate,size,vnf_rate\nweb shop,1,1,9\nweb\u00a0shop,1,1,9\n"
    assert vnfpp.load_services(write("s.csv", rows)).names == ("web shop",)


def workbook(path, name="a", power=1500, number_format="General"):
    book = openpyxl.Workbook()
    book.active.append(["Hostname", "CPU", "Busy power"])
    book.active.append([name, 16, power])
    book.active["C2"].number_format = number_format
    book.save(path)
    return path


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    network = vnfpp.load_network(workbook(tmp_path / "a.xlsx", "a_x000D_", number_format='#,##0.0,"kW"_)'))
    assert (servers(network), network.nodes["busy_power"][0]) == (["a"], 1500)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (rb"<v ?/>|<v></v>", b"<v>0</v>", "cell C2: its formula has no stored value"),
        (rb"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml", "Strict Open XML"),
    ],
)
def test_a_workbook_that_cannot_be_read_says_why(old, new, message, tmp_path):
    import zipfile

    with zipfile.ZipFile(workbook(tmp_path / "a.xlsx", power="=B2*9")) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    assert any(re.search(old, part) for part in parts.values())
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as book:
        for name, part in parts.items():
            book.writestr(name, re.sub(old, new, part))
    with pytest.raises(vnfpp.InputError, match=message):
        vnfpp.load_network(tmp_path / "b.xlsx")


def test_a_stored_network_keeps_all_its_nodes(write):
    nodes = [{"id": "a", "role": "server", "status": "Offline", "capacity": 1}, {"id": "b", "role": "x", "cpu": 4}]
    stored = {"format_version": 3, "graph": {"numbered": False}, "nodes": nodes, "links": [["a", "b"]]}
    network = vnfpp.load_network(write("network.json", stored))
    assert (network.names, network.servers) == (("a", "b"), 1)


def test_a_plan_lists_what_was_left_out_and_a_replan_leaves_a_server_that_has_failed(write, tmp_path):
    sheet, services = "Name,Status,CPU\na,Active,16\nb,Maintenance,16\n", write("s.yaml", SERVICES)
    first, second = tmp_path / "first", tmp_path / "second"
    invoke("plan", write("n.csv", sheet), "--services", services, "--out", first)
    sheet = sheet.replace("Active", "Failed") + "c,Active,16\n"
    invoke("plan", write("n.csv", sheet), "--services", services, "--from", first, "--out", second)
    assert json.loads((second / "placement.json").read_text())["replicas"] == {"web": [["c"]]}
    sentence = "Left out 1 device with the status Failed: a."
    assert json.loads((second / "plan.json").read_text())["left_out"] == [sentence]
    assert sentence in (second / "report.html").read_text()


def test_the_manual_shows_every_word():
    manual = (ROOT / "docs/sites.md").read_text()
    assert [kind for kind in Words if f"| {kind.value} |" not in manual] == []


@pytest.mark.parametrize("column", ["State", "Power State", "Oper Status"])
def test_other_columns_of_status(column, listed):
    assert servers(listed(f"Name,{column},CPU\na,poweredOff,8\nb,up,8\n")) == ["b"]
    assert servers(listed("Name,State,CPU\na,Texas,8\n")) == ["a"]


def test_a_fault_holds_for_the_whole_cable(cabled):
    assert gigabits(cabled(CABLES + "s1,iDRAC,gw,Gi1,1G\ngw,Gi1,s1,aa:bb,1G\n")) == LINKS
    patched = CABLES + "s1,{},p,Rear 1,1G\np,Front 1,gw,et2,1G\n"
    assert gigabits(cabled(patched.format("iDRAC"))) == LINKS
    assert gigabits(cabled(patched.format("e1"), DEVICES + "p,Planned,Patch Panel,\n")) == LINKS
    assert gigabits(cabled(patched.format("e1"))) == LINKS | {("gw", "s1"): 1}


@pytest.mark.parametrize(
    ("of_service", "of_vnf"), [({"survive": ["feed"]}, {}), ({}, {"anti_affinity": "feed", "min_replicas": 2})]
)
def test_two_spellings_of_a_feed_are_one_feed(of_service, of_vnf, listed):
    network = listed("Name,CPU,Feed,Idle power,Busy power\na,8,Feed A,1,2\nb,8,feed a,1,2\nc,8,Feed B,50,60\n")
    services = [{"name": "s", "rate": 1, "vnfs": [{"size": {"cpu": 1}, "rate": 10, **of_vnf}], **of_service}]
    plan = vnfpp.plan(vnfpp.Problem(network, vnfpp.load_services(services)), effort=0.03)
    assert "c" in plan.placement.to_dict()["replicas"]["s"][0]


@pytest.mark.parametrize(("without", "left"), [("feed=F 1", ["d"]), ("feed!=f1", ["a", "b", "c"])])
def test_a_feed_is_left_out_however_it_is_typed(without, left, listed):
    network = remove(listed("Name,CPU,Feed\na,8,F 1\nb,8,f1\nc,8,F01\nd,8,F10\n"), without)
    assert [name for name in "abcd" if not network.gone[network.numbers[name]]] == left


def test_solve_refuses_a_server_in_maintenance(listed):
    network = listed("Name,Capacity,Status\na,8,maintenance\nb,8,active\n")
    services = vnfpp.load_services([{"name": "s", "rate": 1, "vnfs": [{"size": 1, "rate": 10}]}])
    with pytest.raises(vnfpp.InputError, match=r"unschedulable or in maintenance: a\."):
        vnfpp.solve(vnfpp.Problem(network, services))
