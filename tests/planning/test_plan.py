import json
import math

import fleets
import networkx as nx
import numpy as np
import plain_replicas as plain
import pytest
from conftest import ROOT, problem_of, random_site
from exhaustive import least_energy
from hypothesis import given
from hypothesis import strategies as st

import vnfpp
from vnfpp.analysis.baselines import whole_chains
from vnfpp.models.scoring import NO_ARRIVALS
from vnfpp.models.state import assess, single_copies
from vnfpp.planning.annealing import Schedule, anneal
from vnfpp.planning.counting import first_counts
from vnfpp.planning.draft import Draft, Terms
from vnfpp.planning.fleet import choose_fleet
from vnfpp.planning.floors import find_floors
from vnfpp.planning.site import Site
from vnfpp.problem.placement import make_replicas, usage
from vnfpp.runtime.rng import stream

seeds = st.integers(0, 10_000)
QUICK = {"effort": 0.1}


def holds(plan):
    return vnfpp.evaluate(plan.problem, plan.placement).within_limits


@pytest.mark.parametrize("seed", range(16))
def test_tiny_problems_get_their_best_plan_or_none(seed):
    problem = problem_of(*fleets.tiny(seed))
    if (best := least_energy(problem)) == math.inf:
        with pytest.raises(vnfpp.NoPlan):
            vnfpp.plan(problem, **QUICK)
    else:
        plan = vnfpp.plan(problem)
        assert 0 < plan.lower_bound <= best == pytest.approx(plan.energy, rel=1e-6)


@given(seeds)
def test_plans_keep_every_rule_by_the_plain_scorer(seed):
    graph, document, _ = random_site(seed)
    try:
        plan = vnfpp.plan(problem_of(graph, document), max_latency=0.6, max_loss=0.05, effort=0.03)
    except vnfpp.NoPlan:
        return
    limited = plan.problem.services.to_dict()
    assert plain.within_limits(graph, limited, plan.placement.replicas)
    assert plan.lower_bound <= plan.energy == pytest.approx(plain.score(graph, limited, plan.placement.replicas)[0])


@given(seeds)
def test_no_placement_that_holds_contradicts_a_proof_or_the_bound(seed):
    graph, document, replicas = random_site(seed)
    scores = plain.score(graph, document, replicas)
    for service in document["services"]:  # limits and rules that this placement only just keeps
        latency, loss = scores[1][service["name"]]
        service |= {"max_latency": latency * 1.001 + 1e-9, "max_loss": min(loss * 1.001 + 1e-12, 1), "survive": []}
        service["exclusive"] = False
        for vnf, stage in zip(service["vnfs"], replicas[service["name"]], strict=True):
            vnf |= {"where": {"id": stage}, "min_replicas": 1, "max_replicas": len(stage)}
    problem = problem_of(graph, document | {"licences": {}})
    assert vnfpp.plan(problem, effort=0.01, previous={"replicas": replicas}).lower_bound <= scores[0]


@pytest.mark.parametrize("seed", range(3))
def test_the_boards_running_totals_equal_scores_from_nothing(seed):
    problem = problem_of(fleets.data_centre(3, 8, seed, 9e6), fleets.workload(12, seed, ingress="gateway", top=4e6))
    site = Site(problem, problem.network)
    terms = Terms(site, find_floors(site), site.zones)
    fleet = choose_fleet(site, terms.floors.replicas)
    counts, quotas = first_counts(terms, fleet)
    draft = Draft(terms, fleet, make_replicas(counts, np.full(counts.sum(), -1)))
    assert draft.pack(quotas)
    before, copies = draft.replicas, single_copies(12, draft.board.replicas)
    draft.squeeze(30_000, 5000, stream(seed, "test"))
    anneal(
        draft.work,
        draft.board,
        Schedule(100_000, 0.3, 0.1, 0, True),
        copies,
        NO_ARRIVALS,
        draft._best,
        stream(0, "test"),
    )
    state = assess(problem, problem.network, draft.replicas)
    assert not np.array_equal(before.counts, draft.replicas.counts)
    assert draft.work.ledger.totals["energy"][0] == pytest.approx(state.energy, rel=1e-8)
    assert (draft.board.free == problem.capacities - usage(problem, draft.replicas)).all()
    assert draft.services["delay"] + draft.services["wait"] == pytest.approx(state.latency, rel=0.1)


def test_a_mixed_fleet_beats_whole_chains_and_is_near_its_bound():
    graph, document = fleets.data_centre(8, 20), fleets.workload(60)
    plan = vnfpp.plan(problem_of(graph, document), effort=0.3)
    assert holds(plan)
    assert (
        0.8 * plan.energy
        < plan.lower_bound
        < plan.energy
        < 0.8 * vnfpp.evaluate(plan.problem, whole_chains(plan.problem)).energy
    )


@pytest.mark.parametrize("size", [(4, 12, 15), (30, 30, 420)], ids=["small", "in parts"])
def test_neither_threads_nor_names_change_a_plan(size):
    graph, document = fleets.data_centre(*size[:2]), fleets.workload(size[2])
    one, two = (vnfpp.plan(problem_of(graph, document), effort=0.03, threads=threads) for threads in (1, 2))
    assert one.placement.replicas == two.placement.replicas
    assert holds(one)
    assert vnfpp.plan(problem_of(fleets.renamed(graph, 1), document), effort=0.03).energy == pytest.approx(one.energy)
    assert vnfpp.plan(problem_of(graph, document), effort=0.03, seed=1).energy != one.energy


def test_a_perfect_packing_is_found():
    rng, graph = np.random.default_rng(0), nx.star_graph(30)
    server = {"role": "server", "idle_power": 1, "busy_power": 1, "x": 100, "y": 100}
    nx.set_node_attributes(graph, dict.fromkeys(graph, server) | {0: {"idle_power": 0, "busy_power": 0}})
    pairs = rng.integers(26, 37, (15, 2, 2))
    sizes = rng.permutation(np.concatenate((*pairs.transpose(1, 0, 2), 100 - pairs.sum(axis=1)))).tolist()
    services = [
        {"name": k, "rate": 1, "vnfs": [{"size": {"x": x, "y": y}, "rate": 99}]} for k, (x, y) in enumerate(sizes)
    ]
    plan = vnfpp.plan(problem_of(graph, services), max_loss=0.1)
    assert (plan.energy, plan.servers_on, plan.lower_bound) == pytest.approx((15, 15, 15))


def generated(name, survive=(), **reading):
    workload = vnfpp.Settings(workload={"services_per_server": 0.04}).workload
    network = vnfpp.load_network(name, **reading)
    services = vnfpp.generate_problem(network, 1, workload).services.to_dict()
    for service in services["services"]:
        service |= {"max_latency": 3 * sum(1 / vnf["rate"] for vnf in service["vnfs"]), "survive": survive}
    return vnfpp.Problem(network, vnfpp.Services.from_dict(services).with_limits(max_loss=1e-3))


@pytest.mark.parametrize("survive", [[], ["server", "switch", "rack"]], ids=["plain", "survive"])
@pytest.mark.parametrize("name", ["fat_tree:8", "leaf_spine:16", "dcell:3", "ring"])
def test_any_graph(name, survive):
    problem = generated(nx.cycle_graph(20), survive, servers_per_node=6) if name == "ring" else generated(name, survive)
    assert holds(vnfpp.plan(problem, **QUICK))


def test_a_failed_spine_loads_the_other_uplinks():
    graph = fleets.data_centre(12, 12, 0, 2.2e6)
    document = fleets.workload(40, 0, ingress="gateway", egress="gateway")
    careless = vnfpp.plan(problem_of(graph, document), **QUICK)
    for service in document["services"][::2]:
        service["survive"] = ["switch"]
    problem = problem_of(graph, document)
    assert any("when switch spine" in sentence for sentence in vnfpp.evaluate(problem, careless.placement).broken)
    plan = vnfpp.plan(problem, **QUICK)
    assert holds(plan)
    assert plan.services["worst_failure"].notna().tolist() == [True, False] * 20


def test_services_with_tight_limits_stay_at_the_edge():
    graph = fleets.data_centre(4, 10, 0, 1e8)
    graph.remove_edges_from(list(graph.edges("leaf3"))[:4])
    graph.add_edge("leaf3", "gateway", delay=1e-3)
    document = fleets.workload(12, 1, top=2e6, ingress="gateway")
    for service in document["services"][:4]:
        service |= {"ingress": "leaf3", "egress": "leaf3", "survive": ["server", "switch"]}
    frame = vnfpp.plan(problem_of(graph, document), **QUICK).placement.to_frame()
    at_edge = frame["service"].isin([service["name"] for service in document["services"][:4]])
    assert (frame["server"].str.startswith("r3s") == at_edge).all()


def test_headroom_and_single_points_are_what_evaluate_finds():
    network = vnfpp.load_network(ROOT / "examples/site/network.json")
    plan = vnfpp.plan(vnfpp.Problem(network, vnfpp.load_services(ROOT / "examples/site/services.yaml")), **QUICK)
    for s, row in enumerate(plan.services.itertuples()):
        for factor, inside in ((0.99, True), (1.05 if row.service == "voice" else 1.01, False)):
            document = json.loads(json.dumps(plan.problem.services.to_dict()))
            document["services"][s]["rate"] *= (1 + row.headroom) * factor
            broken = vnfpp.evaluate(vnfpp.Problem(network, vnfpp.Services.from_dict(document)), plan.placement).broken
            assert any(sentence.startswith(row.service) for sentence in broken) != inside
    for service in document["services"]:
        service["survive"] = ["server", "rack", "switch"]
    broken = vnfpp.evaluate(vnfpp.Problem(network, vnfpp.Services.from_dict(document)), plan.placement).broken
    down = {sentence.partition(" fails")[0] for sentence in broken if " is down" in sentence}
    names = plan.problem.services.names
    assert down == {f"{names[s]} is down when {point}" for s, points in plan._single_points.items() for point in points}
