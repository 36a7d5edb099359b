import itertools
import math
from collections import Counter
from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.optimize
from conftest import ROOT, problem_of
from hypothesis import given
from hypothesis import strategies as st
from support import fleets
from support import plain_replicas as plain
from support.exhaustive import least_energy
from support.known_plans import site_with_known_plan
from support.random_sites import random_site, real_site

import vnfpp
from vnfpp.analysis.greedy_plan import whole_chains
from vnfpp.models.steady_state import steady_state
from vnfpp.planning.bounds.minimum_requirements import find_minimum
from vnfpp.planning.construct.packing import fill_gaps
from vnfpp.planning.construct.replica_counts import first_counts
from vnfpp.planning.construct.server_selection import select_servers
from vnfpp.planning.context import Context
from vnfpp.planning.local_search.annealing import NEVER, Schedule
from vnfpp.planning.local_search.solution import Solution
from vnfpp.planning.search_inputs import SearchInputs
from vnfpp.problem.placement import make_replicas, usage
from vnfpp.runtime.rng import stream

QUICK = {"effort": 0.1}
TINY_SEEDS = range(30)
seeds = st.integers(0, 10_000)


def holds(plan):
    return vnfpp.evaluate(plan.problem, plan.placement).within_limits


@cache
def tiny(seed):
    problem = problem_of(*fleets.tiny(seed))
    return problem, least_energy(problem)


@pytest.mark.parametrize("seed", TINY_SEEDS)
def test_tiny_problems_get_their_best_plan_or_none(seed):
    problem, best = tiny(seed)
    if best == math.inf:
        with pytest.raises(vnfpp.NoPlan):
            vnfpp.plan(problem, **QUICK)
    else:
        plan = vnfpp.plan(problem)
        price = 0.01 * np.median(problem.network.nodes["busy_power"][: problem.network.servers])
        assert 0 < plan.lower_bound <= best
        assert plan.energy + price * plan.replicas == pytest.approx(least_energy(problem, price), rel=1e-6)


def test_every_rule_and_failures_are_among_the_tiny_problems_that_have_a_plan():
    solvable = [problem for problem, best in map(tiny, TINY_SEEDS) if best < math.inf]
    asked = {key for problem in solvable for key in problem.services.requirements.beyond_whole_chains}
    assert asked >= {"where", "min_replicas", "max_replicas", "exclusive", "licences", "survive"}


def test_the_enumeration_tries_failures():
    graph = fleets.tiny(0)[0]
    vnf = {"size": {"cpu": 1, "memory": 1}, "rate": 20, "max_replicas": 2}
    service = {"name": "s", "rate": 4, "max_latency": 0.07, "vnfs": [vnf]}
    servers = [node for node, role in graph.nodes(data="role") if role == "server"]
    for survive, rate in (([], 4), (["server"], 4), (["rack"], 4), (["server"], 8)):
        document = {"services": [service | {"survive": survive, "rate": rate, "vnfs": [vnf | {"queue": 20}]}]}
        stages = [list(stage) for count in (1, 2) for stage in itertools.product(servers, repeat=count)]
        holding = [{"s": [stage]} for stage in stages if plain.within_limits(graph, document, {"s": [stage]})]
        best = min((plain.score(graph, document, replicas)[0] for replicas in holding), default=math.inf)
        assert least_energy(problem_of(graph, document)) == pytest.approx(best)
        assert (best == math.inf) == (rate == 8)


def test_a_problem_made_from_a_plan_that_only_exact_scores_lead_to():
    graph, document, _ = site_with_known_plan(448, slack=1.5, site=real_site)
    plan = vnfpp.plan(problem_of(graph, document), **QUICK)
    assert plain.within_limits(graph, document, plan.placement.replicas)


@pytest.mark.parametrize("site", [random_site, real_site])
@given(seeds)
def test_a_problem_made_from_a_plan_gets_one_that_keeps_every_rule_by_the_plain_scorer(site, seed):
    graph, document, _ = site_with_known_plan(seed, slack=1.5, site=site)
    plan = vnfpp.plan(problem_of(graph, document), **QUICK)
    assert plain.within_limits(graph, document, plan.placement.replicas)
    assert plan.lower_bound <= plan.energy == pytest.approx(plain.score(graph, document, plan.placement.replicas)[0])


@pytest.mark.parametrize("site", [random_site, real_site])
def test_no_placement_that_holds_contradicts_a_proof_or_the_bound(site):
    asked = Counter()
    for seed in range(40):
        graph, document, replicas = site_with_known_plan(seed, slack=1.001, tight_rules=True, site=site)
        problem = problem_of(graph, document)
        plan = vnfpp.plan(problem, effort=0.01, previous={"replicas": replicas})
        assert plan.lower_bound <= plain.score(graph, document, replicas)[0]
        asked.update(problem.services.requirements.beyond_whole_chains)
    assert min(asked[key] for key in ("where", "max_replicas", "exclusive", "licences", "survive")) >= 10


def test_scoring_a_solution_moves_nothing():
    for seed in range(20):
        problem = problem_of(*fleets.tiny(seed))
        instance = Context(problem, problem.network)
        inputs = SearchInputs(instance, find_minimum(instance), instance.zones)
        counts = instance.most_replicas
        hosts = np.repeat(instance.zones.allowed.argmax(axis=1)[instance.zones.of_vnf], counts)
        solution = Solution(inputs, select_servers(inputs, counts, 1.0), make_replicas(counts, hosts))
        solution.refresh()
        assert solution.replicas.server.tolist() == hosts.tolist()


@pytest.mark.parametrize(("seed", "defaults"), [(0, "paper"), (1, "paper"), (2, "site"), (3, "site")])
def test_the_running_totals_of_a_search_state_equal_scores_from_nothing(seed, defaults):
    graph, document = fleets.data_centre(3, 8, seed, 9e6), fleets.workload(12, seed, ingress="gateway", top=4e6)
    problem = problem_of(fleets.live(graph, seed, 2e7) if defaults == "site" else graph, document, defaults)
    instance = Context(problem, problem.network)
    inputs = SearchInputs(instance, find_minimum(instance), instance.zones)
    selection = select_servers(inputs, inputs.minimum.replicas, 1.0)
    counts, quotas = first_counts(inputs, selection)
    solution = Solution(inputs, selection, make_replicas(counts, np.full(counts.sum(), -1)))
    assert fill_gaps(solution, quotas)
    solution.eliminate_servers(30_000, 5000, stream(seed, "test"))
    solution.anneal(Schedule(100_000, hot=0.3, cold=0.1, refresh_every=NEVER, may_overfill=True), stream(0, "test"))
    state = steady_state(problem, problem.network, solution.replicas)
    assert not np.array_equal(counts, solution.replicas.counts)
    assert solution.work.sums.totals["energy"][0] == pytest.approx(state.energy, rel=1e-8)
    assert solution.work.sums.stations["load"][0] == pytest.approx(state.flows["load"], rel=1e-6, abs=1e-3)
    assert (solution.state.free == problem.capacities - usage(problem, solution.replicas)).all()
    assert solution.services["vnfs"]["wait"] + solution.services["network"]["wait"] == pytest.approx(
        state.latency, rel=0.1
    )


def test_a_plan_holds_and_says_so_where_its_linear_programs_fail(monkeypatch, caplog):
    problem = problem_of(fleets.data_centre(4, 12), fleets.workload(15))
    usual = vnfpp.plan(problem, **QUICK)
    assert "linear program" not in caplog.text
    failed = scipy.optimize.OptimizeResult(success=False, message="Out of time.")
    monkeypatch.setattr(scipy.optimize, "linprog", lambda *_, **__: failed)
    plan = vnfpp.plan(problem, **QUICK)
    assert holds(plan)
    assert 0 < plan.lower_bound < usual.lower_bound
    for program in ("selects servers", "prices resources"):
        assert caplog.text.count(f"the linear program that {program} failed") == 1
    assert caplog.text.count("The solver said: Out of time.") == 2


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
    return vnfpp.Problem(network, vnfpp.Services.from_dict(services).filled_in(max_loss=1e-3))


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


@pytest.mark.parametrize("names", ["abc", "cba"])
def test_where_a_failure_leaves_two_equal_parts_a_plan_keeps_to_the_one_that_evaluate_does(names):
    graph = nx.path_graph(names)
    for node, zone, power in zip(names, "xyx", (20, 10, 30), strict=True):
        graph.nodes[node].update(role="server", zone=zone, idle_power=power, busy_power=40, rate=100)
    services = [{"name": "s", "rate": 1, "max_loss": 0.1, "survive": "zone", "vnfs": [{"size": 1, "rate": 10}]}]
    plan = vnfpp.plan(problem_of(graph, services), **QUICK)
    assert holds(plan)
    assert set(plan.placement.replicas["s"][0]) == {"a", "b"}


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


def example_site(**keys):
    document = vnfpp.load_services(ROOT / "examples/site/services.yaml").to_dict()
    for service in document["services"]:
        service |= keys
    return vnfpp.Problem(vnfpp.load_network(ROOT / "examples/site/network.json"), vnfpp.Services.from_dict(document))


def test_single_points_are_what_evaluate_finds():
    plan = vnfpp.plan(example_site(), **QUICK)
    broken = vnfpp.evaluate(example_site(survive=["server", "rack", "switch"]), plan.placement).broken
    down = {sentence.partition(" fails")[0] for sentence in broken if " is down" in sentence}
    names = plan.problem.services.names
    assert down == {f"{names[s]} is down when {point}" for s, points in plan._single_points.items() for point in points}
    assert down
