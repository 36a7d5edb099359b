import math

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT, problem_of
from scipy import optimize
from support import fleets
from support.exhaustive import least_energy

import vnfpp
from vnfpp.planning.bounds.infeasibility import require_possible
from vnfpp.planning.bounds.linear_program import Program
from vnfpp.planning.bounds.lower_bound import lower_bound
from vnfpp.planning.context import Context


def bound_of(problem):
    instance = Context(problem, problem.network)
    return lower_bound(instance, require_possible(instance))


@pytest.mark.parametrize(
    ("make", "defaults", "usual_share"),
    [
        (fleets.tiny_on_any_graph, "paper", 0.75),
        (fleets.tiny_real_site, "paper", 0.7),
        (fleets.tiny_live_site, "site", 0.7),
    ],
)
def test_on_any_graph_the_bound_is_true_and_near_the_optimum_and_no_proof_is_wrong(make, defaults, usual_share):
    shares = []
    for seed in range(80):
        problem = problem_of(*make(seed), defaults)
        if (best := least_energy(problem)) < math.inf:
            shares.append(bound_of(problem) / best)
    assert len(shares) > 30
    assert max(shares) <= 1
    assert np.median(shares) > usual_share


def leaf_spine(uplink=None):
    """Servers draw 10 whatever they do. A leaf draws 100, a spine 1,000 and the gateway 10,000."""
    graph = nx.Graph()
    powers = {"gateway": 10_000, "spine0": 1000, "spine1": 1000} | {f"leaf{r}": 100 for r in range(4)}
    for node, power in powers.items():
        graph.add_node(node, role="switch", rate=1000, idle_power=power, busy_power=power)
    for spine in ("spine0", "spine1"):
        graph.add_edge("gateway", spine)
        graph.add_edges_from(((spine, f"leaf{r}") for r in range(4)), rate=uplink)
    for k in range(12):
        graph.add_node(f"h{k}", role="server", capacity=4, rate=1000, idle_power=10, busy_power=10)
        graph.add_edge(f"h{k}", f"leaf{k // 3}")
    return graph


def service(name="s", sizes=(1,), rate=1, **keys):
    return {
        "name": name,
        "rate": rate,
        "max_loss": 1e-3,
        "vnfs": [{"size": size, "rate": 1000} for size in sizes],
    } | keys


@pytest.mark.parametrize(
    ("uplink", "services", "least"),
    [
        (None, [service()], 10),
        (None, [service(sizes=(2, 2))], 10),
        (None, [service(sizes=(2, 2), survive="rack")], 20),
        (None, [service(k, exclusive=True) for k in "abc"], 30),
        (None, [service(ingress="gateway")], 12_110),
        (None, [service(sizes=(4,) * 4, ingress="gateway")], 12_240),
        (None, [service(ingress="gateway", survive="server")], 12_120),
        (None, [service(ingress="gateway", survive="switch")], 12_220),
        (None, [service(ingress="leaf0", egress="leaf1")], 2210),
        (10, [service(k, sizes=(4,), rate=11, ingress="gateway") for k in "ab"], 12_220),
    ],
    ids=[
        "a whole server",
        "no switch for a chain on one server",
        "nor for its spare copy",
        "exclusive",
        "the way from the end",
        "a second rack for room",
        "a second server",
        "a second rack to survive",
        "the way between two ends",
        "a second rack for its uplinks",
    ],
)
def test_the_bound_counts(uplink, services, least):
    problem = problem_of(leaf_spine(uplink), services)
    plan = vnfpp.plan(problem, effort=0.03)
    assert (plan.lower_bound, plan.energy) == pytest.approx((least, least), rel=1e-5)
    assert f"an energy of {least:,};" in plan.summary
    assert "Its energy is the best possible." in plan.summary


def test_a_chain_that_is_confined_in_part_need_not_be_made_of_copies_to_survive_a_server():
    chain = [{"size": 1, "rate": 1000, "where": {"id": ["h0", "h3"]}}, {"size": 4, "rate": 0.5}]
    graph = leaf_spine()
    problem = problem_of(graph, [service(survive="server", vnfs=chain)])
    plan = {"replicas": {"s": [["h0", "h3"], ["h1", "h2", "h4", "h5"]]}}
    known = vnfpp.evaluate(problem, plan)
    assert known.within_limits
    assert bound_of(problem) <= known.energy == 260


def test_the_packets_that_may_be_lost_can_all_be_those_of_the_dearer_server():
    graph = nx.Graph([("gate", "cheap"), ("gate", "dear", {"rate": 4.5})])
    graph.add_node("gate", role="switch", rate=1e4, idle_power=0, busy_power=0)
    for server, busy in (("cheap", 10), ("dear", 110)):
        graph.add_node(server, role="server", capacity=1, rate=1e6, idle_power=10, busy_power=busy)
    vnfs = [{"size": 1, "rate": 8, "queue": 200}]
    problem = problem_of(graph, [service(rate=10, max_loss=0.06, ingress="gate", vnfs=vnfs)])
    known = vnfpp.evaluate(problem, {"replicas": {"s": [["cheap", "dear"]]}})
    assert known.within_limits
    assert bound_of(problem) <= known.energy


def test_a_source_with_nothing_to_send_to_leaves_its_servers_off():
    problem = problem_of(leaf_spine(), {"services": [service(survive="server")], "first_vnf_is_source": True})
    assert bound_of(problem) == vnfpp.plan(problem, effort=0.03).energy == 0


def test_the_example_is_proved_to_be_near_the_best():
    site = ROOT / "examples/site"
    plan = vnfpp.plan(
        vnfpp.Problem(vnfpp.load_network(site / "network.json"), vnfpp.load_services(site / "services.yaml"))
    )
    assert plan.lower_bound > 0.95 * plan.energy
    assert f"at most {math.ceil(100 * (plan.energy / plan.lower_bound - 1))}% above the best possible" in plan.summary


@pytest.mark.parametrize("seed", range(5))
def test_branch_and_bound_rises_to_the_optimum_and_never_passes_it(seed):
    rng, program = np.random.default_rng(seed), Program()
    cost, supply, need = rng.uniform(1, 2, 6), rng.uniform(0, 1, (3, 6)), rng.uniform(3, 5, 3)
    program.at_most(-need, (np.arange(3)[:, None], program.unknowns(cost, 4, whole=True), -supply))
    best = optimize.milp(cost, integrality=1, bounds=(0, 4), constraints=(supply, need, np.inf)).fun
    bounds = [program.dual_bound(nodes) for nodes in (0, 2, 1000)]
    assert bounds == sorted(bounds)
    assert bounds[0] < bounds[-1] == pytest.approx(best, rel=1e-4)
