import copy
from collections import Counter

import pytest
from conftest import problem_of
from hypothesis import given
from hypothesis import strategies as st
from support import fleets
from support import plain_replicas as plain
from support.known_plans import site_with_known_plan
from support.random_sites import random_site

import vnfpp
from vnfpp.planning.search import Search

GRAPH = fleets.data_centre(10, 16)
QUICK = {"effort": 0.15}


def keys(replicas):
    return Counter(
        (name, j + 1, str(x)) for name, stages in replicas.items() for j, own in enumerate(stages) for x in own
    )


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "survive"])
def running(request):
    document = fleets.workload(40)
    for service in document["services"][::2] if request.param else ():
        service["survive"] = ["server", "switch", "rack"]
    return document, vnfpp.plan(problem_of(GRAPH, document), **QUICK)


def replan(running, factors=None, **options):
    document, old = copy.deepcopy(running[0]), running[1]
    for service in document["services"]:
        service["rate"] *= factors(service) if factors else 1
    plan = vnfpp.plan(problem_of(GRAPH, document), previous=old.placement, **QUICK, **options)
    assert vnfpp.evaluate(plan.problem, plan.placement).within_limits
    assert not plan.notes
    assert plan.starts == (keys(plan.placement.replicas) - keys(old.placement.replicas)).total()
    return plan


def test_nothing_changed_so_nothing_starts(running):
    plan = replan(running)
    assert plan.starts == 0
    assert plan.energy <= running[1].energy * (1 + 1e-6)


def test_only_the_extra_replicas_of_a_grown_service_start(running):
    name = max(running[0]["services"], key=lambda service: service["rate"])["name"]
    plan = replan(running, lambda service: 1.3 if service["name"] == name else 1)
    assert set(plan.steps.query("action == 'start'")["service"]) == {name}
    before, after = (each.placement.replicas[name] for each in (running[1], plan))
    assert 0 < plan.starts == sum(max(len(new) - len(old), 0) for old, new in zip(before, after, strict=True))


@pytest.mark.parametrize("whole_rack", [False, True])
def test_draining_starts_no_more_than_was_there(running, whole_rack):
    servers = running[1].placement.to_frame()["server"]
    places = servers.str.partition("s")[0] if whole_rack else servers
    place, held = next(iter(places.value_counts().items()))
    plan = replan(running, without=f"rack={place}" if whole_rack else place)
    assert 0 < plan.starts <= held
    assert not {*plan.placement.to_frame()["server"]} & {*servers[places == place]}


def test_when_demand_falls_replicas_stop_and_starts_buy_energy(running):
    free, some, many = (replan(running, lambda service: 0.4, max_starts=starts) for starts in (None, 25, 10**6))
    assert (free.starts, free.stops > 0) == (0, True)
    assert some.starts <= 25
    assert running[1].energy > free.energy > some.energy > many.energy


def test_too_few_starts_are_named(running):
    with pytest.raises(
        vnfpp.NoPlan, match=r"takes at least \d+ starts, and --max-starts allows 1. Allow \d+"
    ) as caught:
        replan(running, lambda service: 1.5, max_starts=1)
    assert caught.value.proved


@given(st.integers(0, 10_000), st.sampled_from([None, 1000]))
def test_the_steps_lead_from_any_placement_to_the_plan(seed, max_starts):
    graph, document, _ = site_with_known_plan(seed, slack=1.5, spare_room=1)
    old = random_site(seed)[2]  # it may break any rule, and overfill servers
    old["retired"] = [[next(iter(graph)), "scrapped"]]
    old["s0"][0].append("scrapped")
    plan = vnfpp.plan(problem_of(graph, document), effort=0.1, previous={"replicas": old}, max_starts=max_starts)
    assert plain.within_limits(graph, plan.problem.services.to_dict(), plan.placement.replicas)
    now = keys(old)
    for step in plan.steps.itertuples():
        now[step.service, step.vnf, step.server] += 1 if step.action == "start" else -1
        assert min(now.values()) >= 0
    assert +now == keys(plan.placement.replicas)


def test_a_plan_in_hand_is_kept_where_no_new_one_can_be_packed(running, monkeypatch):
    monkeypatch.setattr(Search, "first_candidates", lambda *_: [])
    assert replan(running, max_starts=10**6).energy <= running[1].energy * (1 + 1e-6)


def test_whole_chains_are_taken_as_what_is_running():
    problem = vnfpp.generate_problem(vnfpp.load_network("fat_tree:4"))
    result = vnfpp.solve(problem, evaluations=200)
    placement = result.placement(len(result.objectives) - 1)
    plan = vnfpp.plan(problem, max_latency=1.2 * result.objectives[-1, 0], previous=placement.to_dict(), **QUICK)
    assert plan.starts == 0
