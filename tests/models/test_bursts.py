"""Bursts and percentiles, in the model and in simulation."""

import json
import math
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, problem_of
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plain_replicas, plain_tails
from support.random_sites import random_site

import vnfpp

CHAINS = ROOT / "tests/data/traffic"
FAST = {"rate": 1e12, "queue": 10**6}


def site(*links, **nodes):
    """Nodes whose names start with h are servers. None queues, unless it is given a rate."""
    graph = nx.Graph(links or [("h", "x")])
    for node in graph:
        role = {"role": "server", "capacity": 1e6} if node[0] == "h" else {"role": "switch"}
        graph.add_node(node, **role, **nodes.get(node, FAST))
    return graph


def service(name, rate, *vnfs, **keys):
    return {"name": name, "rate": rate, **keys, "vnfs": [{"size": 1, "queue": 10**5} | vnf for vnf in vnfs]}


def modelled(graph, services, replicas):
    return vnfpp.evaluate(problem_of(graph, services), {"replicas": replicas}).services.set_index("service")


def simulated(graph, services, replicas, packets=1_500_000):
    result = vnfpp.simulate(problem_of(graph, services), {"replicas": replicas}, packets=packets)
    return result.services.set_index("service")


@given(st.floats(0.05, 3) | st.just(1.0), st.integers(1, 40), st.floats(1, 30))
def test_one_queue_is_exact_at_any_load(load, room, burst):
    graph = site()
    graph.nodes["h"].update(idle_power=0, busy_power=1)
    services = [service("s", 10 * load, {"rate": 10, "queue": room}, burst=burst)]
    report = vnfpp.evaluate(problem_of(graph, services), {"replicas": {"s": [["h"]]}})
    found = report.services["latency"][0], report.services["loss"][0], report.energy
    assert found == pytest.approx(plain_tails.bursty_queue(10 * load, 10, room, burst), rel=1e-7, abs=1e-9)
    assert [report.objectives[key] for key in ("latency", "loss")] == pytest.approx(found[:2])


def test_the_model_and_the_simulation_of_one_long_queue_have_its_closed_forms():
    case = site(), [service("s", 5, {"rate": 10, "delay": 0.5}, burst=4)], {"s": [["h"]]}
    expected = 0.5 + 4 / (10 - 5), 0.5 + math.log(100) * 4 / (10 - 5)
    for table, within in ((modelled(*case), 0.002), (simulated(*case), 0.04)):
        assert tuple(table.loc["s", ["latency", "latency_p99"]]) == pytest.approx(expected, rel=within)
    assert modelled(*case)["utilisation"]["s"] == 0.5


def test_a_simulated_short_queue_loses_what_the_closed_form_says():
    row = simulated(site(), [service("s", 6, {"rate": 10, "queue": 25}, burst=8)], {"s": [["h"]]}).loc["s"]
    full = (1 - 0.4 / 8) ** 25
    expected = full * 0.4 / (1 - 0.6 * full)
    assert (row.loss, row.model_loss) == (pytest.approx(expected, rel=0.03), pytest.approx(expected))


def test_a_burst_has_one_hash():
    row = simulated(site(), [service("s", 20, {"rate": 10}, burst=8)], {"s": [["h"] * 4]}).loc["s"]
    assert row.latency == pytest.approx(8 / (10 - 5), rel=0.04)


@cache
def reference():
    problem = problem_of(CHAINS / "network.json", json.loads((CHAINS / "services.json").read_text()))
    return problem, vnfpp.load_placement(CHAINS / "placement.json", problem), pd.read_csv(CHAINS / "simulated.csv")


def test_the_model_is_near_to_an_independent_simulator():
    problem, placement, truth = reference()
    table, is_lossy = vnfpp.evaluate(problem, placement).services, truth["service"].str.startswith("loss")
    for key in ("latency", "latency_p99"):
        ratio = (table[key] / truth[key])[~is_lossy]
        assert ratio.between(0.87, 1.4).all()
        assert ratio.median() == pytest.approx(1, abs=0.08)
    assert (table["loss"] / truth["loss"])[is_lossy].between(0.7, 8).all()


@pytest.mark.parametrize("number", [1, 10, 16, 20, 24, 27])
def test_the_simulation_agrees_with_it(number):
    problem, placement, truth = reference()
    own, row = problem.services.to_dict()["services"][number], truth.iloc[number]
    found = simulated(CHAINS / "network.json", [own], {row.service: placement.replicas[row.service]}).iloc[0]
    keys = ["latency", "latency_p99", "loss"]
    assert list(found[keys]) == pytest.approx(list(row[keys]), rel=0.08)


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.booleans())
def test_means_and_percentiles_equal_the_plain_ones(seed, bursts):
    graph, document, replicas = random_site(seed)
    rng = np.random.default_rng(seed)
    for own in document["services"]:
        own["burst"] = float(rng.choice([1, 2.5, 6])) if bursts else 1
        own["vnfs"][-1]["delay"] = 0.2 * (len(own["vnfs"]) > 1)
    for data in [*graph.nodes.values(), *graph.edges.values()] if bursts else ():
        data.pop("rate", None)
    for data in graph.nodes.values() if bursts else ():
        data.update(FAST)
    report = vnfpp.evaluate(problem_of(graph, document), {"replicas": replicas})
    for data in graph.nodes.values() if bursts else ():
        data["rate"] = None
    arrivals = plain_replicas.settle(graph, document, replicas, plain_tails.bursty_queue)[2]
    expected = plain_tails.tails(graph, document, replicas, arrivals)
    for row in report.services.itertuples():
        assert row.latency == pytest.approx(expected[row.service][0], rel=1e-5, abs=1e-9)
        assert row.latency_p99 == pytest.approx(expected[row.service][1], rel=0.01, abs=1e-9)


@pytest.mark.parametrize(("far", "follows_far"), [(1, False), (2, True), (100, True)])
def test_the_percentile_follows_the_far_replicas_once_they_have_one_packet_in_a_hundred(far, follows_far):
    graph = site(("in", "h1"), ("in", "h2", {"delay": 5}))
    row = modelled(graph, [service("s", 1, {"rate": 10}, ingress="in")], {"s": [["h2"] * far + ["h1"] * (150 - far)]})
    assert (row["latency_p99"]["s"] > 5) == follows_far
    assert row["latency"]["s"] == pytest.approx(0.1 + 5 * far / 150, rel=0.01)


def test_the_percentile_follows_the_longer_of_two_equal_cost_paths():
    graph = site(("in", "x", {"delay": 1}), ("in", "y", {"delay": 9}), ("x", "h"), ("y", "h"))
    case = graph, [service("s", 1, {"rate": 10}, ingress="in", burst=2)], {"s": [["h"]]}
    row = simulated(*case, 200_000).loc["s"]
    assert 9 < row.latency_p99 <= row.model_latency_p99 < 1.05 * row.latency_p99


@pytest.mark.parametrize("link_rate", [135, 250])
@pytest.mark.parametrize(("smooth", "burst"), [(30, 8), (90, 16)])
def test_a_smooth_service_waits_and_is_lost_behind_anothers_bursts_on_a_link(link_rate, smooth, burst):
    services = [
        service("smooth", smooth, {"rate": 1e5}, ingress="in"),
        service("bursty", 100 - smooth, {"rate": 1e5}, ingress="in", burst=burst),
    ]
    replicas = {"smooth": [["h"]], "bursty": [["h"]]}
    long, short = (
        simulated(site(("in", "h", {"rate": link_rate, "queue": k})), services, replicas) for k in (9999, 64)
    )
    assert long["latency"]["smooth"] > 1.5 / (link_rate - 100)
    assert (long["model_latency"] / long["latency"]).between(0.9, 1.1).all()
    assert (long["model_latency_p99"] / long["latency_p99"]).between(0.8, 1.2).all()
    assert (short["model_loss"] / short["loss"]).between(0.7, 1.5).all()


def test_a_burst_overflows_a_short_queue_before_the_first_vnf_and_not_after_it():
    graph = site(("x", "h"), x={"rate": 1000, "queue": 16})
    services = [service(end, 2, {"rate": 10}, burst=8, **{end: "x"}) for end in ("ingress", "egress")]
    entering, leaving = (simulated(graph, [own], {own["name"]: [["h"]]}, 300_000).iloc[0] for own in services)
    assert entering.model_loss == pytest.approx(entering.loss, rel=0.1)
    assert max(leaving.model_loss, leaving.loss) < 1e-9 < 0.1 < entering.loss


def test_more_load_or_one_more_queue_never_shortens_a_mean_or_a_percentile():
    """The proofs and the bound rest on this."""
    rng, services = np.random.default_rng(0), []
    for k in range(400):
        vnfs = [{"rate": 10 ** rng.uniform(0, 1.5), "queue": int(rng.choice([3, 20, 500]))} for _ in range(1 + k % 5)]
        rate, burst = 10 ** rng.uniform(-1, 1), float(rng.choice([1, 2, 16]))
        busy = service(f"busy{k}", rate, *vnfs, burst=burst)
        longer = service(f"longer{k}", 1e-9, *vnfs, {"rate": 10 ** rng.uniform(0, 3)}, burst=burst)
        services += [service(f"idle{k}", 1e-9, *vnfs, burst=burst), busy, longer]
    replicas = {own["name"]: [["h"]] * len(own["vnfs"]) for own in services}
    table = modelled(site(), services, replicas)[["latency", "latency_p99"]].to_numpy().reshape(-1, 3, 2)
    one_more = np.array([1 / own["vnfs"][-1]["rate"] for own in services[2::3]])
    assert (table[:, 1] >= table[:, 0]).all()
    assert (table[:, 2] >= (table[:, 0] + one_more[:, None]) * (1 - 1e-9)).all()
