"""Small sites on which the estimates mislead the search, and plans against an integer program."""

import json
import math
from collections import Counter

import numpy as np
import pytest
from conftest import ROOT
from support import fleets
from support.integer_program import cabled_site, flat_site, solve_flat
from support.known_plans import mixed_site
from support.planted import planted, problem_of

import vnfpp
from vnfpp.network.racks import rack_switches
from vnfpp.planning import plan as planner
from vnfpp.planning.exact_search import _whole_copies
from vnfpp.runtime.arrays import portable_log


def stored(name, write):
    case = json.loads((ROOT / f"tests/data/search/{name}.json").read_text())
    problem = vnfpp.Problem(vnfpp.load_network(write("n.json", case["network"])), vnfpp.load_services(case["services"]))
    known = vnfpp.evaluate(problem, case["placement"], defaults="paper")
    assert known.within_limits
    return problem, known.energy


@pytest.mark.parametrize("name", ["false-proof", "more-effort"])
def test_a_site_that_is_known_to_have_a_plan_gets_one(name, write):
    problem, energy = stored(name, write)
    plan = vnfpp.plan(problem, defaults="paper", effort=0.1)
    assert vnfpp.evaluate(problem, plan.placement).within_limits
    assert plan.lower_bound <= energy


def test_it_fills_the_servers_that_are_owned_before_it_buys(monkeypatch):
    """Five of the six on offer are known to be enough."""
    monkeypatch.chdir(ROOT / "tests/data/search/budget")
    tables = ["roles.csv", "nodes.json", "offers.csv", "power.csv"]
    network = vnfpp.load_network("cab.csv", nodes=tables, pods="pods.json")
    problem = vnfpp.Problem(network, vnfpp.load_services("services.yaml"))
    plan = vnfpp.plan(problem, defaults="paper", scale=4, minimise="cost", effort=0.003)
    assert vnfpp.evaluate(problem, plan.placement, defaults="paper", scale=4).within_limits
    assert len(plan.to_buy) <= 5


def test_links_that_take_over_from_a_failed_server(write):
    network = vnfpp.load_network(write("n.csv", "name,cpu,nic\n" + "".join(f"{name},32,25G\n" for name in "abcd")))
    vnfs = [{"size": {"cpu": 4}, "rate": rate} for rate in (2e6, 3e6)]
    service = {"name": "web", "rate": "39 Gbit/s", "packet_size": 800, "survive": ["server"], "vnfs": vnfs}
    plan = vnfpp.plan(vnfpp.Problem(network, vnfpp.load_services([service])), balancing="aligned", effort=0.1)
    assert vnfpp.evaluate(plan.problem, plan.placement).within_limits


def test_more_effort_keeps_what_less_would_find(write, monkeypatch):
    problem, search = stored("false-proof", write)[0], planner._search

    def only_at_little_effort(*arguments):
        checked = search(*arguments)
        checked.broken.extend(["It gives up."] * (arguments[4].effort != 0.03))
        return checked

    monkeypatch.setattr(planner, "_search", only_at_little_effort)
    assert vnfpp.plan(problem, defaults="paper", effort=0.2).replicas >= 2
    with pytest.raises(vnfpp.NoPlan, match="It gives up"):
        vnfpp.plan(problem, defaults="paper", effort=0.02)


@pytest.mark.parametrize("seed", [2, 3, 6])
def test_a_site_with_every_feature_gets_a_plan_and_keeps_it(seed):
    problem, energy = mixed_site(seed)
    plan = vnfpp.plan(problem, effort=0.1)
    assert plan.lower_bound <= energy
    again = vnfpp.plan(problem, effort=0.1, previous=plan.placement)
    assert (again.starts, again.stops) == (0, 0)


@pytest.mark.parametrize("survive", [False, True])
def test_a_plan_is_as_good_as_the_integer_programs(survive):
    site = flat_site(1, 8, survive)
    problem, (placement, _) = problem_of(*site, "site"), solve_flat(*site, seconds=60)
    rival = vnfpp.evaluate(problem, placement)
    assert rival.within_limits
    assert (plan := vnfpp.plan(problem, effort=0.3)).lower_bound <= plan.energy <= 1.01 * rival.energy


def test_the_bound_counts_the_racks_that_a_failed_switch_calls_for():
    graph, document, planted = cabled_site(5)
    plan = vnfpp.plan(problem_of(graph, document, "site"), effort=0.3)
    assert 0.7 * plan.energy <= plan.lower_bound <= plan.energy <= planted


def test_the_portable_logarithm():
    values = 10 ** np.random.default_rng(0).uniform(-200, 200, 999)
    assert portable_log(values) == pytest.approx([math.log(own) for own in values], abs=1e-12)


def test_whole_copies_are_dealt_out_evenly_over_the_racks(monkeypatch):
    dealt = []

    def deal(search, found):
        dealt.append(_whole_copies(search, 2, prices=np.zeros(12)))
        return found

    monkeypatch.setattr(planner, "search_exactly", deal)
    services = [{"name": "s", "rate": 2300, "vnfs": [{"size": {"cpu": 1}, "rate": rate} for rate in (1000, 9000)]}]
    problem = problem_of(fleets.data_centre(3, 4), {"services": services}, "site")
    vnfpp.plan(problem, effort=0.02)
    rack = rack_switches(problem.in_canonical_order()[0].network.graph)
    first, second = dealt[0]
    assert first == second
    assert (len(set(first)), sorted(Counter(rack[first].tolist()).values())) == (6, [2, 2, 2])


def test_what_a_failure_adds_to_a_link_does_not_call_for_replicas_of_other_services():
    """Only every other service must survive a switch. The planted plan is a greedy one."""
    known = planted("uplinks, survive", 100, defaults="site")
    assert vnfpp.plan(known.problem).energy < 0.9 * known.energy
