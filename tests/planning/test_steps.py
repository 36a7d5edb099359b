"""A re-plan's steps are safe to carry out, and as few as can be."""

import copy
import json
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT, problem_of
from support import plain_replicas as plain
from support.drains import drain

import vnfpp

QUICK = {"effort": 0.05}


def star(*rooms, **extra):
    """Servers s0, s1 and so on, with so much cpu."""
    graph = nx.star_graph(["switch", *(f"s{k}" for k in range(len(rooms)))])
    graph.nodes["switch"].update(role="switch", rate=1e7, queue=20, idle_power=10, busy_power=30)
    for k, cpu in enumerate(rooms):
        graph.nodes[f"s{k}"].update(graph.nodes["switch"] | {"role": "server", "cpu": cpu} | extra.get(f"s{k}", {}))
    return graph


def vnf(name=None, cpu=2, **keys):
    return {"name": name, "size": {"cpu": cpu}, "rate": 1000, "queue": 20, "max_replicas": 1} | keys


def service(name, *vnfs, **keys):
    return {"name": name, "rate": 10, "max_loss": 1e-3, "vnfs": list(vnfs)} | keys


def example_site():
    site = ROOT / "examples/site"
    return vnfpp.Problem(vnfpp.load_network(site / "network.json"), vnfpp.load_services(site / "services.yaml"))


def steps_of(graph, document, running, columns=("action", "service", "server"), **options):
    previous = running if "replicas" in running else {"replicas": running}
    plan = vnfpp.plan(problem_of(graph, document), previous=previous, **QUICK, **options)
    return [" ".join(map(str, row)) for row in plan.steps[list(columns)].itertuples(index=False)], plan.notes


@pytest.mark.parametrize(
    ("chain", "expected"),
    [
        (["firewall", "nat", "lb"], ["start 1 firewall"]),
        (["lb"], ["stop 1 nat"]),
        (["lb", "nat"], []),
        (["nat", "lb", "nat"], ["start 3 nat"]),
    ],
)
def test_vnfs_are_matched_by_name(chain, expected, tmp_path):
    old = vnfpp.plan(problem_of(star(8, 8), [service("web", vnf("nat"), vnf("lb"))]), **QUICK)
    vnfpp.save_plan(old, tmp_path / "old")
    running = json.loads((tmp_path / "old/placement.json").read_text())
    assert running["vnfs"] == {"web": ["nat", "lb"]}
    assert steps_of(star(8, 8), [service("web", *map(vnf, chain))], running, ("action", "vnf", "name")) == (
        expected,
        [],
    )


def test_a_replaced_vnf_runs_until_its_successor_does():
    running = {"replicas": {"web": [["s0"]]}, "vnfs": {"web": ["old"]}}
    steps, _ = steps_of(star(8, 8), [service("web", vnf("new", where={"id": "s1"}))], running, ("action", "name"))
    assert steps == ["start new", "stop old"]


def test_a_replaced_vnf_that_may_be_in_the_way_stops_first_and_says_so():
    running = {"replicas": {"web": [["s0"], ["s0"]]}, "vnfs": {"web": ["a", "old"]}}
    steps, (note,) = steps_of(star(8), [service("web", vnf("a"), vnf("new"))], running, ("action", "name"))
    assert steps == ["stop old", "start new"]
    assert "web has lost old on s0 before its new VNFs have started" in note
    running["vnfs"]["web"][1] = None  # it has only gained a name
    assert steps_of(star(8), [service("web", vnf("a"), vnf("new"))], running) == ([], [])


def test_a_replica_on_a_server_that_is_gone_keeps_no_service_up():
    services = [service(name, vnf(cpu=4, where={"id": to})) for name, to in (("web", "s1"), ("db", "s0"))]
    _, (note,) = steps_of(star(4, 4), services, {"web": [["s0", "gone"]], "db": [["s1", "gone"]]})
    assert " is down, so that " in note
    document = {"licences": {"fw": 1}, "services": [service("web", vnf("fw"))]}
    assert steps_of(star(4), document, {"web": [["gone"]]}) == (["stop web gone", "start web s0"], [])


def test_without_names_a_chain_of_another_length_gets_a_warning(caplog):
    for names, warned in (("ab", False), ("abc", True)):
        steps_of(star(8), [service("web", *map(vnf, names))], {"web": [["s0"], ["s0"]]})
        assert ("matched by position" in caplog.text) == warned


def test_evaluate_matches_names_too(caplog):
    problem = problem_of(star(8, 8), [service("web", vnf("a"), vnf("b"))])
    for names, first in ((["b", "a"], "s1"), (["x", "a"], "s0")):
        placement = vnfpp.load_placement({"replicas": {"web": [["s0"], ["s1"]]}, "vnfs": {"web": names}}, problem)
        assert placement.replicas["web"][0] == [first]
        assert ("matched by position" in caplog.text) == ("x" in names)
    with pytest.raises(vnfpp.InputError, match="names the service 'wbe', which has no replicas"):
        vnfpp.load_placement({"replicas": {"web": [["s0"], ["s1"]]}, "vnfs": {"wbe": ["a", "b"]}}, problem)
    with pytest.raises(vnfpp.InputError, match='it has 2 VNFs, and "vnfs" names 1'):
        vnfpp.load_placement({"replicas": {"web": [["s0"], ["s1"]]}, "vnfs": {"web": ["a"]}}, problem)


def test_a_placement_of_format_2_is_taken_as_what_is_running():
    running = json.loads((ROOT / "tests/data/format-2/plan/placement.json").read_text())
    assert "vnfs" not in running
    assert vnfpp.plan(example_site(), previous=running, defaults="paper", **QUICK).starts == 0


def test_an_empty_server_is_used_before_a_service_goes_down():
    services = [
        service("db", vnf(cpu=40, where={"id": "s1"})),
        service("cache", vnf(cpu=48)),
        service("x", vnf(cpu=16)),
    ]
    running = {"db": [["s0"]], "cache": [["s1"]], "x": [["s0"]]}
    assert steps_of(star(64, 64, 64), services, running) == (
        ["start cache s2", "stop cache s1", "start db s1", "stop db s0"],
        [],
    )
    steps, (note,) = steps_of(star(64, 64), services, running)
    assert len(steps) == 4
    assert note.startswith("After step 1, vnf1 of ")
    assert note.endswith("there is no room for both.")
    assert " is down, so that " in note


def test_an_exclusive_service_waits_until_the_other_has_left():
    services = [service("pay", vnf(cpu=4, where={"id": ["s0", "s1"]}), exclusive=True), service("web", vnf(cpu=4))]
    steps = steps_of(star(8, 8, 8), services, {"pay": [["s0"]], "web": [["s1"]]}, without="s0")
    assert steps == (["start web s2", "stop web s1", "start pay s1", "stop pay s0"], [])


@pytest.mark.parametrize(("licences", "order"), [(2, "stop start stop start"), (3, "start stop start stop")])
def test_licences_are_passed_on_one_at_a_time(licences, order):
    document = {"licences": {"fw": licences}, "services": [service("web", vnf("fw", 4, max_replicas=9), rate=1500)]}
    steps, notes = steps_of(star(8, 8), document, {"web": [["s0", "s0"]]}, ["action"], without="s0")
    assert steps == order.split()
    assert len(notes) == (2 if licences == 2 else 0)
    assert all("fw of web runs short, with 1 of 2 replicas" in note and "`licences`" in note for note in notes)


@pytest.mark.parametrize("yes", [True, "Yes", 1])
def test_a_cordoned_server_keeps_its_replicas_and_gets_no_others(yes):
    graph = star(8, 8, s0={"unschedulable": yes}, s1={"idle_power": 20, "busy_power": 40})
    services = [service("old", vnf(min_replicas=2, max_replicas=2)), service("new", vnf())]
    for max_starts in (None, 99):
        steps, _ = steps_of(graph, services, {"old": [["s0"]]}, max_starts=max_starts)
        assert {step for step in steps if step.startswith("start")} == {"start old s1", "start new s1"}
        assert max_starts or len(steps) == 2
    assert {*vnfpp.plan(problem_of(graph, services), **QUICK).placement.to_frame()["server"]} == {"s1"}
    with pytest.raises(vnfpp.NoPlan, match="1 of the servers are unschedulable"):
        vnfpp.plan(problem_of(graph, services), without="s1")


def test_a_search_that_gives_up_names_the_cordon():
    services = [service("web", vnf()), service("new", vnf())]
    with pytest.raises(vnfpp.NoPlan, match=r"(?s)1 of the servers are unschedulable.*Some replica found no server"):
        steps_of(star(8, s0={"unschedulable": True}), services, {"web": [["s0"]]})


def test_a_cordon_that_is_neither_true_nor_false_is_refused():
    with pytest.raises(vnfpp.InputError, match="node 's0': unschedulable: 'soon' is not valid"):
        vnfpp.plan(problem_of(star(8, s0={"unschedulable": "soon"}), [service("a", vnf())]))


def test_a_spare_replica_must_pay():
    services = [service("web", vnf(cpu=1, max_replicas=99), rate=100)]
    assert vnfpp.plan(problem_of(star(64), services)).replicas == 1
    assert steps_of(star(64), services, {"web": [["s0"] * 19]})[0] == ["stop web s0"] * 18
    assert steps_of(star(64), services, {"web": [["s0"] * 2]})[0] == []


def test_a_start_must_pay():
    problem = example_site()
    old = vnfpp.plan(problem, effort=0.3)
    new = vnfpp.plan(problem, previous=old.placement, max_starts=100, effort=0.3)
    assert new.energy_before == pytest.approx(old.energy, rel=1e-12)  # they add up in different orders
    assert old.energy - new.energy >= 0.01 * 430 * (new.starts + new.replicas - old.replicas) - 1e-9


def test_drains_have_the_fewest_starts_with_no_vnf_short():
    for graph, document, running, best in map(drain, range(12)):
        for max_starts in (None, best[1]):
            plan = vnfpp.plan(
                problem_of(graph, document),
                previous={"replicas": running},
                without="s0",
                max_starts=max_starts,
                effort=0.3,
            )
            assert (bool(plan.notes), plan.starts) == best


def random_change(seed):
    """A tight site, a placement, and the services and the drained servers after some changes."""
    rng = np.random.default_rng(seed)

    def any_vnf(name):
        return vnf(name, int(rng.integers(1, 6)), max_replicas=9, rate=float(rng.choice([400, 1000])))

    chains = [rng.choice(list("abcd"), rng.integers(1, 4), replace=False).tolist() for _ in range(4)]
    document = {"services": [service(f"v{k}", *map(any_vnf, chain), rate=500) for k, chain in enumerate(chains)]}
    graph = star(*rng.choice([8, 12, 16], 9).tolist())
    free, replicas = {node: cpu for node, cpu in graph.nodes(data="cpu") if cpu}, {}

    def first_fit(size):
        server = next(node for node in free if free[node] >= size)
        free[server] -= size
        return server

    for own in document["services"]:
        stages = ([first_fit(each["size"]["cpu"]) for _ in range(1 + (each["rate"] < 500))] for each in own["vnfs"])
        replicas[own["name"]] = list(stages)
    old = vnfpp.load_placement({"replicas": replicas}, problem_of(graph, document))
    document, without = copy.deepcopy(document), []
    for change in rng.choice(
        ["rate", "drain", "gain", "lose", "reorder", "exclusive", "where", "licence", "cordon"], 3
    ):
        own, server = document["services"][rng.integers(4)], str(rng.choice(old.to_frame()["server"]))
        if change == "rate":
            own["rate"] *= float(rng.choice([0.3, 1.8]))
        elif change == "drain":
            without.append(server)
        elif change == "gain":
            own["vnfs"].insert(rng.integers(len(own["vnfs"]) + 1), any_vnf(f"new{len(own['vnfs'])}"))
        elif change == "lose" and len(own["vnfs"]) > 1 and "licences" not in document:
            own["vnfs"].pop(rng.integers(len(own["vnfs"])))
        elif change == "reorder":
            own["vnfs"].reverse()
        elif change == "exclusive":
            own["exclusive"] = True
        elif change == "where":
            own["vnfs"][0]["where"] = {"id": sorted(set(graph) - {server, "switch"})}
        elif change == "licence" and (name := own["vnfs"][0]["name"]) in "abcd":
            document["licences"] = {name: int((old.to_frame()["vnf"] == name).sum())}
        elif change == "cordon":
            graph.nodes[server]["unschedulable"] = True
    return graph, document, old, without


def breaches(graph, document, running):
    """For each server, and for the licences: whether the plain checker finds that resources or rules are broken."""

    def holds(chosen, licences):
        services = [
            own | {"vnfs": [{"name": each["name"], "size": each["size"], "min_replicas": 0} for each in own["vnfs"]]}
            for own in document["services"]
        ]
        replicas = {
            own["name"]: [
                [x for name, v, x in running.elements() if (name, v) == (own["name"], each["name"]) and x in chosen]
                for each in own["vnfs"]
            ]
            for own in services
        }
        if licences:  # alone
            services = [
                own | {"exclusive": False, "vnfs": [each | {"size": {}} for each in own["vnfs"]]} for own in services
            ]
        return plain.keeps_rules(graph, {"services": services, "licences": licences}, replicas)

    return {node for node in graph if not holds({node}, {})} | (
        set() if holds(graph, document.get("licences", {})) else {"licences"}
    )


def by_name(placement):
    return Counter(placement.to_frame()[["service", "vnf", "server"]].itertuples(index=False, name=None))


def counts(replicas):
    return Counter(key[:2] for key in replicas.elements())


def extremes_of_waves(plan, running, waves):
    """For each wave, what runs if all its starts come first, and if all its stops do."""
    running = running.copy()
    for wave in sorted(set(waves)):
        made = {"start": Counter(), "stop": Counter()}
        for step in plan.steps[np.equal(waves, wave)].itertuples():
            made[step.action][step.service, step.name, step.server] += 1
        yield running + made["start"], running - made["stop"]
        running = running + made["start"] - made["stop"]


def waves_are_safe(graph, document, plan, old, waves):
    """In whatever order a wave's steps end, they break no rule anew, and leave no VNF shorter than the steps do."""
    one_by_one = [least for _, least in extremes_of_waves(plan, old, plan.steps["step"].tolist())]
    fewest = counts(old) & counts(by_name(plan.placement))
    for least in one_by_one:
        fewest &= counts(least)
    broken = breaches(graph, document, old)
    states = extremes_of_waves(plan, old, waves)
    return all(breaches(graph, document, most) <= broken and counts(least) >= fewest for most, least in states)


def test_every_step_of_a_random_change_is_safe():
    seen = Counter()
    for seed in range(60):
        graph, document, old, without = random_change(seed)
        try:
            plan = vnfpp.plan(
                problem_of(graph, document), previous=old, without=without, max_starts=None if seed % 6 else 99, **QUICK
            )
        except vnfpp.NoPlan as error:
            seen["proved" if error.proved else "gave up"] += 1
            continue
        now, goal = by_name(old), by_name(plan.placement)
        floor, broken = counts(now) & counts(goal), breaches(graph, document, now)
        for step in plan.steps.itertuples():
            now[step.service, step.name, step.server] += 1 if step.action == "start" else -1
            assert min(now.values()) >= 0
            # A tightened rule is broken at first. No step breaks one anew, and no start adds to a breach.
            before, broken = broken, breaches(graph, document, now)
            assert broken <= before
            if step.action == "start":
                assert step.server not in broken | {*without}
                assert not graph.nodes[step.server].get("unschedulable")
            stage = step.service, step.name
            if stage in counts(goal):
                assert bool(step.note) == (step.action == "stop" and counts(now)[stage] < floor[stage])
            seen[step.action, bool(step.note)] += 1
        assert +now == goal
        assert waves_are_safe(graph, document, plan, by_name(old), plan._change.waves)
        seen["one apply is unsafe"] += not waves_are_safe(graph, document, plan, by_name(old), [1] * len(plan.steps))
        seen["waves"] += len(set(plan._change.waves))
        assert not broken
        assert plain.within_limits(graph, document, plan.placement.replicas, without)
    assert seen["proved"] + seen["gave up"] <= 3
    assert min(seen["start", False], seen["stop", False]) > 50
    assert 0 < seen["stop", True] < 15
    assert seen["one apply is unsafe"] > 10
    assert seen["waves"] < (seen["start", False] + seen["stop", False]) / 2
