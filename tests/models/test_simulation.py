import math

import ciw
import networkx as nx
import numpy as np
import pytest
from conftest import problem_of
from support import plain

import vnfpp


def line(*vnfs, rate, link=None, node_rate=1e9, **service):
    """Servers a and b, with two switches side by side between them."""
    graph = nx.Graph()
    graph.add_edges_from([("a", "x"), ("a", "y"), ("x", "b"), ("y", "b")], **link or {})
    nx.set_node_attributes(graph, {n: {"rate": node_rate, "queue": 10**6, "role": "host" * (n in "ab")} for n in graph})
    chain = [{"size": 1, "rate": own, "queue": room} for own, room in vnfs]
    return problem_of(graph, [{"name": "s", "rate": rate, "vnfs": chain, **service}])


def simulate(problem, *stages, packets=1_000_000, **options):
    return vnfpp.simulate(problem, {"replicas": {"s": stages}}, packets=packets, **options).services.iloc[0]


def test_mm1_has_its_mean_and_its_tail():
    row = simulate(line((10, 10**6), rate=7), ["a"])
    assert (row.latency, row.latency_p99) == pytest.approx((1 / 3, math.log(100) / 3), rel=0.03)
    assert (row.packets, row.loss, row.enough_packets) == (900_000, 0, True)
    assert row.loss_interval == [0, 3 / 900_000]


@pytest.mark.parametrize("rate", [8, 10, 15])
def test_mm1k_has_its_loss(rate):
    row, (wait, loss, _) = simulate(line((10, 5), rate=rate), ["a"]), plain.queue(rate, 10, 5)
    assert (row.latency, row.loss) == pytest.approx((wait, loss), rel=0.02)


def test_a_jackson_network_has_its_mean():
    problem = line((10, 10**6), (5, 10**6), rate=6, link={"rate": 8, "delay": 0.25}, node_rate=30, egress="a")
    # Each way, half of the packets pass each switch and link. Each server's switch is passed twice.
    expected = 1 / (10 - 6) + 1 / (5 - 2) + 2 * (2 / (30 - 12) + 1 / (30 - 6) + 2 * (1 / (8 - 3) + 0.25))
    row = simulate(problem, ["a"], ["b", "b", "b"])
    assert row.model_latency == pytest.approx(expected)
    assert row.latency == pytest.approx(expected, rel=0.01)
    assert simulate(problem, ["a"], ["b", "b", "b"], without="x").latency > 1.4 * expected


def test_the_intervals_hold_the_true_values_about_19_times_in_20():
    problem, (wait, loss, _) = line((10, 6), rate=9), plain.queue(9, 10, 6)
    rows = [simulate(problem, ["a"], packets=20_000, seed=seed) for seed in range(200)]
    for name, true in (("latency_interval", wait), ("loss_interval", loss)):
        assert 180 <= sum(row[name][0] <= true <= row[name][1] for row in rows) <= 198


def test_a_lossy_tandem_agrees_with_ciw_where_the_model_does_not():
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(12), None],
        service_distributions=[ciw.dists.Exponential(10), ciw.dists.Exponential(10)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[1, 1],
        baulking_functions=[lambda held, **_: float(held >= 1), None],
    )
    ciw.seed(0)
    (peer := ciw.Simulation(network)).simulate_until_max_time(5000)
    records = [record for record in peer.get_all_records() if record.arrival_date > 50]
    served = [
        [r.waiting_time + r.service_time for r in records if r.node == n and r.record_type == "service"] for n in (1, 2)
    ]
    lost = np.mean([record.record_type == "baulk" for record in records if record.node == 1])
    row = simulate(line((10, 1), (10, 10**6), rate=12), ["a"], ["a"])
    assert (row.latency, row.loss) == pytest.approx((sum(map(np.mean, served)), lost), rel=0.025)
    assert row.model_latency > 1.06 * row.latency  # what leaves a queue of one is smoother than Poisson


def test_a_seed_repeats_and_doubt_is_named():
    problem = line((10, 500), rate=9.9)
    few, short = (simulate(problem, ["a"], packets=packets) for packets in (5, 20_000))
    assert (few.enough_packets, few.note, few.latency_interval) == (False, "too few packets to judge", None)
    assert (short.enough_packets, short.note) == (False, "too few packets for its queues to settle")
    assert short.latency == simulate(problem, ["a"], packets=20_000).latency != simulate(problem, ["a"], seed=1).latency
    down = simulate(problem, ["a"], without="a")
    assert (down.loss, down.note, math.isnan(down.latency)) == (1, "down", True)
