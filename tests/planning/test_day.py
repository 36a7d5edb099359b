"""A schedule that follows the demand of a day."""

import csv
import json
from collections import Counter

import numpy as np
import pytest
from conftest import invoke
from support import fleets
from support import plain_replicas as plain
from support.cluster_changes import Cluster, Services, stage_of
from support.kubernetes_objects import listing

import vnfpp
from vnfpp.experiments.measures.plan_costs import limited
from vnfpp.io.tables.demand_rows import load_demand
from vnfpp.planning.day.periods import choose_periods
from vnfpp.problem.demand import Demand
from vnfpp.runtime.rng import generator

VNF = {"name": "f", "size": {"cpu": 4}, "rate": 1000, "polling": True}
SERVICES = [{"name": name, "rate": 700, "packet_size": 125, "vnfs": [VNF]} for name in ("web", "mail")]
SERVERS = "name,cpu,idle_power,busy_power\n" + "".join(f"s{k},8,{100 + k} W,200 W\n" for k in range(6))
DAY = "time,web\n00:00,500\n04:00,500\n06:00,500\n08:00,5000\n16:00,5000\n18:00,500\n20:00,500\n"


@pytest.fixture
def read(write):
    return lambda text: load_demand(write("day.csv", text), vnfpp.load_services(SERVICES))


@pytest.mark.parametrize(
    "text",
    [
        "time,web\n02:00,1000\n14:30,2500\n",
        "time,web\n2:30 PM,2.5 kpps\n2:00 AM,1 kpps\n",
        '"Time","{service=""web""}"\n2026-03-01 02:00:00,1 Mb/s\n2026-03-01 14:30:00,2.50 Mb/s\n',
        "Time,Web (kpps)\n2026-03-01T14:30:00+01:00,2.5\n2026-03-01T02:00:00+01:00,1\n",
        "sep=;\nZeit;web\n13.03.2026 02:00;1000\n13.03.2026 14:30;2,5 kpps\n",
        "t,web\n3/2/2026 2:00:00 AM +01:00,1000\n3/2/2026 2:30:00 PM +01:00,2500\n",
        "t,web\nMon Mar 02 2026 02:00:00 GMT+0100,1000\nMon Mar 02 2026 14:30:00 GMT+0100,2500\n",
        "t,web\n2026-03-02T02:00Z,1000\n2026-03-02T14:30+00:00,2500\n2026-03-09T02:00Z,5\n",
        "t,web\n202603020200,1000\n202603021430,2500\n",
        "t,web\n2 AM,1000\n14:30,2500\n",
        "t,web\n1772330400,1000\n1772375400,2 500\n",
        "t,web\n1772330400000,1000\n1772375400000,2500\n",
        "t,web\n01/03/2026 02:00,1000\n01/03/2026 14:30,10\n02/03/2026 02:00,10\n02/03/2026 14:30,2500\n",
    ],
)
def test_a_day_as_people_save_it(text, read):
    demand = read(text)
    assert (demand.minutes.tolist(), demand.rates.tolist()) == ([120, 870], [[1000, 700], [2500, 700]])


def test_a_gap_takes_the_higher_neighbour_and_a_row_holds_until_the_next(read, caplog):
    assert read("t,web,mail\n1:00,,1\n2:00,5,1\n3:00,,1\n4:00,NaN,1\n5:00,9,1\n").rates[:, 0].tolist() == [
        9,
        5,
        9,
        9,
        9,
    ]
    assert "3 gaps" in caplog.text
    days = read("t,web\n2026-03-01 01:00,9\n2026-03-01 05:00,1\n2026-03-02 03:00,2\n2026-03-02 05:00,0\n")
    assert days.rates[:, 0].tolist() == [9, 9, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,wep\n1:00,5\n", "no service 'wep'. Did you mean 'web'"),
        ("t,web,WEB\n1:00,5,5\n", "two columns give the rate"),
        ("t,web\n2026-03-29T01:00+01:00,5\n2026-03-29T03:00+02:00,5\n", "lines 2 and 3 have different offsets"),
        ("t,web\n2026-03-29 01:00,5\nnoon,5\n", "line 3: 'noon' is no time"),
        ("t,web\n1:00,5\n2:00,-5\n", "line 3, web: -5 is below 0"),
        ("t,web\n6.25,5\n6.50,5\n", "'6.25' is no time"),
        ("t,web\n1.77241E+12,5\n", "is no time"),
        ("t,web\n3/2/2026 2:00 AM UTC+1,5\n3/2/2026 4:00 AM UTC+2,5\n", "different offsets"),
        ("t,web\n1:00,5 GiB\n", "line 2, web: 'GiB'"),
        ("t,web,mail\n1:00,,5\n", "'web' is empty"),
        ("t,web\n", "it needs a header, and rows"),
    ],
)
def test_bad_days(text, message, read):
    with pytest.raises(vnfpp.InputError, match=message):
        read(text)


def test_periods_are_cut_where_the_demand_changes(write):
    problem = vnfpp.Problem(vnfpp.load_network(write("n.csv", SERVERS)), vnfpp.load_services(SERVICES))
    demand = Demand(60 * np.arange(24), np.full((24, 2), 500.0))
    assert [len(rows) for rows in choose_periods(problem, demand, 4)] == [24]
    demand.rates[[22, 23, 0, 1], 0] = 5000
    assert [rows.tolist() for rows in choose_periods(problem, demand, 4)] == [list(range(3, 21)), [21, 22, 23, 0, 1, 2]]


@pytest.mark.parametrize("survive", [[], ["server"]])
def test_every_row_keeps_its_limits_and_every_change_fits(survive, write):
    graph, document = fleets.data_centre(2, 5), fleets.workload(3, decades=0.7, top=2.5e6, survive=survive)
    for service in document["services"]:
        service["vnfs"] = [vnf | {"polling": True, "queue": 64} for vnf in service["vnfs"][:2]]
    problem = vnfpp.Problem(vnfpp.load_network(graph), vnfpp.load_services(document))
    schedule = vnfpp.plan_day(problem, write("day.csv", fleets.day(document, rows=12)), changes=3, effort=0.05)
    assert len(schedule.plans) > 1
    assert schedule.mean_energy < schedule.static_energy
    mean = 0
    for k, (rows, plan, _) in enumerate(schedule._periods):
        for row in rows:
            now = [
                own | {"rate": rate} for own, rate in zip(document["services"], schedule.demand.rates[row], strict=True)
            ]
            site = plain.as_site(graph, {"services": now})
            assert plain.within_limits(*site, plan.placement.replicas)
            mean += plain.score(*site, plan.placement.replicas)[0] / 12
        before, after = (
            Counter(map(tuple, own.placement.to_frame()[["service", "vnf", "server"]].values))
            for own in (schedule.plans[k - 1], plan)
        )
        floor, running = (
            Counter(own[:2] for own in before.elements()) & Counter(own[:2] for own in after.elements()),
            before.copy(),
        )
        for step in plan.steps.itertuples():
            running[step.service, step.name, step.server] += 1 if step.action == "start" else -1
            assert Counter(own[:2] for own in running.elements()) >= floor
            for resource, amount in (("cpu", 0), ("memory", 1)):
                taken = sum(fleets.VNFS[vnf][amount] for _, vnf, server in running.elements() if server == step.server)
                assert taken <= graph.nodes[step.server][resource]
        assert running == after
    assert schedule.mean_energy == pytest.approx(mean)


def test_the_folder_of_a_schedule(write, tmp_path):
    site, out = [write("n.csv", SERVERS), "--services", write("s.json", SERVICES)], tmp_path / "out"
    assert "kWh a day" in invoke("plan", *site, "--demand", day := write("day.csv", DAY), "--out", out)
    rows = list(csv.DictReader((out / "schedule.csv").read_text().splitlines()))
    assert [(own["start"], own["replicas"], own["starts"]) for own in rows] == [
        ("06:00", "8", "6"),
        ("20:00", "2", "0"),
    ]
    assert (out / "placement.json").read_text() == (out / "periods/1/placement.json").read_text()
    record = json.loads((out / "plan.json").read_text())
    assert record["mean_energy"] == pytest.approx((14 * record["energy"] + 10 * 200) / 24)
    assert record["static_energy"] == pytest.approx(record["energy"])
    assert (out / "report.html").read_text().index("<h1>The day has 2 periods") > 0
    invoke("export", out, "--at", "02:00", "--out", night := tmp_path / "night.json")
    assert json.loads(night.read_text()) == json.loads((out / "periods/2/placement.json").read_text())
    assert "From 08:00 to 18:00: " in invoke("evaluate", *site, "--placement", night, "--demand", day)
    assert "holds at every time" in invoke("evaluate", *site, "--placement", out, "--demand", day, "--check")
    invoke("plan", *site, "--out", out, "--force")
    assert not {"periods", "schedule.csv"} & {path.name for path in out.iterdir()}


def test_a_cluster_goes_round_the_day(write, tmp_path):
    Services(tmp_path, np.random.default_rng(0)).write()
    cluster, out, manifests = Cluster(), tmp_path / "out", tmp_path / "now.yaml"
    files = [write("n.json", listing(list(cluster.nodes.values()))), "--services", tmp_path / "services.yaml"]
    invoke("plan", *files, "--demand", write("day.csv", DAY.replace("web", "h")), "--out", out, "--effort", 0.05)
    invoke("export", out, "--out", manifests)
    cluster.apply(manifests)
    for time, replicas in (("23:00", 1), ("12:00", 7)):
        for wave in [*vnfpp.save_manifests(out, manifests, at=time), manifests]:
            assert {*map(stage_of, cluster.apply(wave, prune=wave == manifests)[1])} == {*"fgh"}
        assert Counter(map(stage_of, cluster.pods)) == {"f": 2, "g": 2, "h": replicas}


def day_on(write, sheet, **options):
    problem = vnfpp.Problem(vnfpp.load_network(write("n.csv", sheet)), vnfpp.load_services(SERVICES[:1]))
    return vnfpp.plan_day(problem, write("day.csv", DAY), effort=0.05, **options)


def test_what_runs_stays_even_on_a_server_that_is_cordoned(write):
    schedule = day_on(
        write, "name,cpu,unschedulable\na,16,true\nb,16,true\nc,4,\n", previous={"replicas": {"web": [[*"aaaabbb"]]}}
    )
    assert [(own.starts, own.replicas) for own in (schedule.peak, *schedule.plans)] == [(0, 7), (0, 7)]


def test_a_schedule_that_saves_nothing_is_one_placement(write):
    assert [own.replicas for own in day_on(write, "name,cpu\na,64\n").plans] == [7]


def test_periods_that_cannot_swap_their_replicas_safely_still_save_energy():
    """The paper's servers are packed so full that a period's moves leave the next no room."""
    problem = limited(vnfpp.generate_problem(vnfpp.load_network("fat_tree:12"), 1), 4)
    peaks = generator(1, "day").normal(14, 3, len(problem.services))
    shares = 0.7 + 0.3 * np.cos((np.arange(24)[:, None] - peaks) * np.pi / 12)
    demand = Demand(np.arange(24) * 60, shares * problem.services.chains.services["rate"])
    schedule = vnfpp.plan_day(problem, demand, defaults="paper", effort=0.25, seed=1)
    assert [own.notes for own in schedule.plans] == [[]] * 4
    assert schedule.mean_energy < 0.98 * schedule.static_energy


def test_every_period_keeps_to_the_servers_that_are_bought(write):
    schedule = day_on(write, "name,cpu,idle_power,busy_power,cost\nbig,32,300,400,10\nsmall,4,10,20,9\n")
    assert {server for own in schedule.plans for server in own.placement.replicas["web"][0]} == {"big"}
    assert schedule.peak.to_buy == ["big"]
