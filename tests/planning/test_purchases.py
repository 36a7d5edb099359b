"""`minimise="cost"`: what to buy."""

import json
import math
import re

import numpy as np
import pytest
from conftest import ROOT, invoke, problem_of
from support import fleets
from support.exhaustive import least_cost

import vnfpp
from vnfpp import InputError

HEADER = "name,cpu,idle_power,busy_power,{}\nold,8,300,500,\n"
OFFERS = "small,8,100,200,{}\nlarge,16,150,300,{}\ntwin,16,110,260,{}\n"


def shop(write, replicas, header="cost", costs=(900, 1500, 1500)):
    """A server that is owned, and three on offer. Each replica takes 8 CPUs."""
    vnf = {"size": {"cpu": 8}, "rate": 10, "min_replicas": replicas}
    services = write("s.json", [{"name": "s", "rate": 1, "max_loss": 0.01, "vnfs": [vnf]}])
    return write("n.csv", HEADER.format(header) + OFFERS.format(*costs)), services


def plan(network, services, **options):
    problem = vnfpp.Problem(vnfpp.load_network(network), vnfpp.load_services(services))
    return vnfpp.plan(problem, **{"minimise": "cost", "effort": 0.1} | options)


def test_tiny_problems_get_their_least_cost_and_then_their_least_energy():
    solved = 0
    for seed in range(15):
        graph, document, price = fleets.tiny_with_offers(seed)
        problem = problem_of(graph, document)
        per_replica = 0.01 * np.median(problem.network.nodes["busy_power"][: problem.network.servers])
        cost, energy = least_cost(problem, price, per_replica)
        if cost < math.inf:
            found, solved = vnfpp.plan(problem, minimise="cost", energy_price=price, effort=0.5), solved + 1
            assert found.cost + price * per_replica * found.replicas == pytest.approx(cost)
            assert found.energy + per_replica * found.replicas == pytest.approx(energy)
            assert found.cost_lower_bound <= least_cost(problem, price)[0]
    assert solved >= 7


@pytest.mark.parametrize(
    ("replicas", "options", "to_buy", "cost"),
    [
        (1, {}, [], 0),
        (2, {}, ["small"], 900),
        (3, {}, ["twin"], 1500),  # it costs as much as large, and draws less
        (3, {"without": "twin"}, ["large"], 1500),
        (1, {"energy_price": 10}, ["small"], 900 + 10 * 110),
        (1, {"minimise": "energy"}, ["small"], 900),
    ],
)
def test_it_buys_the_cheapest_that_will_do(replicas, options, to_buy, cost, write):
    found = plan(*shop(write, replicas), **options)
    assert (found.to_buy, found.cost) == (to_buy, pytest.approx(cost))
    assert found.cost_lower_bound == pytest.approx(0 if "minimise" in options else cost, rel=0.01)
    assert found.energy_if_idling - found.energy == pytest.approx(
        0 if "old" in found.placement.replicas["s"][0] else 300
    )


def test_a_server_that_only_forwards_is_not_bought():
    graph = fleets.data_centre(1, 3)
    graph.remove_edge("r0s2", "leaf0")
    graph.add_edge("r0s1", "r0s2")
    graph.nodes["r0s0"]["cost"], graph.nodes["r0s1"]["cost"] = 10, 1000
    service = {"name": "s", "rate": 1, "max_loss": 0.1, "ingress": "leaf0", "vnfs": [{"size": {"cpu": 1}, "rate": 9}]}
    found = vnfpp.plan(problem_of(graph, [service]), minimise="cost", effort=0.1)
    assert (found.cost, found.servers_on, found.placement.replicas) == (0, 2, {"s": [["r0s2"]]})


def test_a_replan_keeps_what_runs_and_buys_what_it_lacks(write):
    running = {"replicas": {"s": [["old", "small"]]}}
    assert plan(*shop(write, 3), previous=running).to_buy == ["small", "twin"]
    assert plan(*shop(write, 3), previous=running, max_starts=2).to_buy == ["twin"]


@pytest.mark.parametrize(
    ("header", "costs", "shown"),
    [("Cost (EUR)", (900, 1500, 1500), "900 EUR"), ("cost", ("$900", '"$1,500"', "1500"), "$900")],
)
def test_the_command_names_the_purchases_in_their_currency(header, costs, shown, write, tmp_path):
    network, services = shop(write, 2, header, costs)
    said = invoke("plan", network, "--services", services, "--minimise", "cost", "--out", tmp_path / "out")
    record = json.loads((tmp_path / "out/plan.json").read_text())
    assert f"buys 1 server and costs {shown};" in said
    assert "Its cost is the best possible." in said
    assert (record["cost"], record["to_buy"], record["cost_lower_bound"]) == (900, ["small"], pytest.approx(900, 1e-5))
    assert f"small ({shown})" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(
    ("costs", "fault"),
    [(("dear", 1, 1), "line 3.*not a number"), ((-5, 1, 1), "from 0"), (("$1", "1 EUR", 1), "one currency")],
)
def test_a_wrong_cost_is_refused_only_where_it_is_minimised(costs, fault, write):
    with pytest.raises(InputError, match=fault):
        plan(*shop(write, 2, costs=costs))
    assert plan(*shop(write, 2, costs=costs), minimise="energy").to_buy == []


def test_a_price_that_would_not_count_is_refused_or_named(write, caplog):
    with pytest.raises(InputError, match="--minimise cost"):
        plan(*shop(write, 2), minimise="energy", energy_price=1)
    assert plan(*shop(write, 2, "price")).cost == 0
    assert "--attribute cost=NAME" in caplog.text


def test_the_manuals_example_buys_what_its_growth_needs(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    words = re.findall(r"^vnfpp (plan .*) --out", (ROOT / "docs/traffic.md").read_text(), re.MULTILINE)[0].split()
    assert "buys nothing" in invoke(*words, "--scale", 1, "--effort", 0.2, "--out", tmp_path / "today")
    assert re.match(
        r"The plan .* buys \d servers? and costs [\d,]+ EUR;",
        invoke(*words, "--effort", 0.2, "--out", tmp_path / "then"),
    )


@pytest.mark.parametrize("costs", [(1000, 3000, 1e12), (1000, 1010, 99999999), (1e-3, 2e-3, 1e9)])
@pytest.mark.parametrize("without", [(), "twin"])
def test_an_outlying_offer_neither_hides_the_cheapest_nor_spoils_the_bound(costs, without, write):
    network, services = shop(write, 2, costs=costs)
    network.write_text(network.read_text().replace("large,16,150,300", "large,16,10,20"))
    found = plan(network, services, without=without)
    assert (found.to_buy, found.cost_lower_bound) == (["small"], pytest.approx(costs[0], rel=1e-4))
    assert found.cost_lower_bound <= found.cost


def test_costs_that_do_not_count_as_one_would_think_are_named(write, caplog):
    plan(*shop(write, 2, costs=(900, "TBD", 1500)), minimise="energy")
    plan(*shop(write, 2), previous={"replicas": {"s": [["old", "small"]]}})
    assert "'TBD' is not a number" in caplog.text
    assert "run replicas already, and still have a cost: small" in caplog.text
    with pytest.raises(InputError, match=r"both \$ and EUR"):
        plan(*shop(write, 2, "Cost (EUR)", ("$900", 1500, 1500)))
