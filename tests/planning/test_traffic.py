"""Plans under bursts, percentiles, limits on utilisation and a scale."""

import csv
import json
import math

import networkx as nx
import numpy as np
import pytest
from conftest import invoke, problem_of
from support import fleets
from support.exhaustive import least_energy
from support.planted import planted

import vnfpp
from vnfpp import InputError
from vnfpp.problem.defaults import PAPER
from vnfpp.problem.in_force import in_force

QUICK = {"effort": 0.1}


def chain(rate=6e5, *, vnf=None, **keys):
    return [
        {"name": "s", "rate": rate, **keys, "vnfs": [{"size": {"cpu": 1}, "rate": 1e6, "queue": 2000} | (vnf or {})]}
    ]


def fleet(services):
    return problem_of(fleets.data_centre(2, 4), services)


def test_tiny_problems_get_their_best_plan_and_a_true_bound():
    solved = 0
    for seed in range(16):
        problem = problem_of(*fleets.tiny_with_bursts(seed))
        problem = in_force(problem, PAPER, max_utilisation=0.7 if seed % 3 == 0 else None)
        if (best := least_energy(problem)) == math.inf:
            with pytest.raises(vnfpp.NoPlan):
                vnfpp.plan(problem, effort=0.01)
        else:
            plan, solved = vnfpp.plan(problem, effort=0.3), solved + 1
            assert 0 < plan.lower_bound <= best <= plan.energy * (1 + 1e-9) <= 1.03 * best
    assert solved >= 6


@pytest.mark.parametrize(("kind", "seed"), [("uplinks, survive", 1), ("wide area", 0), ("wide area", 2)])
def test_a_problem_made_from_a_plan_gets_one_that_holds_and_is_cheaper(kind, seed):
    known = planted(kind, seed, bursts=True)
    plan = vnfpp.plan(known.problem, effort=0.5)
    assert vnfpp.evaluate(known.problem, plan.placement).within_limits
    assert plan.lower_bound <= plan.energy < known.energy


def test_a_percentile_holds_in_simulation_through_the_worst_failure_and_a_plan_for_single_packets_does_not():
    def site(burst):
        vnfs = [{"size": {"cpu": 8}, "rate": rate, "queue": 2000} for rate in (1e6, 4e5)]
        return fleet(
            [{"name": "s", "rate": 1.5e6, "burst": burst, "max_latency_p99": 2e-4, "survive": "rack", "vnfs": vnfs}]
        )

    tails = []
    for plan in (vnfpp.plan(site(burst), **QUICK) for burst in (8, 1)):
        failure = "=".join(plan.services["worst_failure"][0].split())
        result = vnfpp.simulate(site(8), plan.placement, packets=700_000, without=failure)
        tails.append(result.services["latency_p99"][0] / 2e-4)
    assert 0.7 < tails[0] < 1.1 < 2 < tails[1]


@pytest.mark.parametrize(
    ("services", "flags", "replicas"),
    [
        (chain(max_loss=0.01), {}, 1),
        (chain(max_loss=0.01, max_utilisation="60%"), {}, 1),  # exactly at its limit
        (chain(max_loss=0.01, max_utilisation=0.25), {}, 3),
        (chain(max_loss=0.01, max_utilisation=0.25, vnf={"max_utilisation": 0.4}), {"max_utilisation": 0.1}, 2),
        (chain(max_loss=0.01), {"max_utilisation": "10%"}, 6),
        (chain(max_loss=0.01, max_utilisation=0.25, survive="server"), {}, 4),
        (chain(max_loss=0.01), {"scale": 4}, 3),
        (chain(max_latency="22 us", vnf={"delay": "20 us"}), {}, 2),
        (chain(max_latency=1.05e-5, burst=8), {}, 3),  # 8 / (1e6 - 6e5 / 3)
        (chain(max_latency_p99=5.5e-6), {}, 4),  # ln(100) / (1e6 - 6e5 / 4)
    ],
)
def test_each_key_asks_for_the_replicas_that_its_formula_gives(services, flags, replicas):
    services[0]["vnfs"][0]["size"] = {"cpu": 24, "memory": 96}  # so that no replica comes for free
    graph = fleets.data_centre(2, 8)
    for data in (data for data in graph.nodes.values() if "cpu" in data):
        data.update(cpu=24, memory=96)
    plan = vnfpp.plan(problem := problem_of(graph, services), **flags, **QUICK)
    assert plan.replicas == replicas
    assert vnfpp.evaluate(problem, plan.placement, **flags).within_limits
    if replicas > 1:
        fewer = {"replicas": {"s": [plan.placement.replicas["s"][0][1:]]}}
        assert not vnfpp.evaluate(problem, fewer, **flags).within_limits


def uplinks(**keys):
    """Each rack has four uplinks of 1 million packets a second."""
    return problem_of(fleets.data_centre(4, 3, uplink=1e6), chain(3e6, max_loss=0.01, ingress="gateway", **keys))


@pytest.mark.parametrize(("keys", "racks"), [({}, 2), ({"survive": "switch"}, 3)])
def test_the_flag_holds_for_links_too_and_after_failures(keys, racks):
    problem = uplinks(**keys)
    free, capped = vnfpp.plan(problem, **QUICK), vnfpp.plan(problem, max_utilisation=0.4, **QUICK)
    assert len({server[:2] for server in capped.placement.replicas["s"][0]}) == racks
    for without in [(), *(["spine0", "leaf0", "leaf1", "leaf2"] if keys else [])]:
        assert vnfpp.evaluate(problem, capped.placement, without=without).queues["utilisation"].max() <= 0.4 + 1e-9
    broken = vnfpp.evaluate(problem, free.placement, max_utilisation=0.4).broken
    assert any(own.startswith("The link spine") and "above the --max-utilisation of 40%" in own for own in broken)


@pytest.mark.parametrize(
    ("problem", "flags", "reason"),
    [
        (fleet(chain(max_latency_p99=4.5e-6)), {}, "at its 99th percentile: its VNFs alone take 4.6"),
        (fleet(chain(max_latency=7e-6, burst=8)), {}, "alone take 8e-06 with no load but one burst of 8"),
        (fleet(chain(max_latency=1e-5, vnf={"delay": 1e-5})), {}, "alone take 1.1e-05"),
        (fleet(chain(max_loss=0.01, burst=16, vnf={"queue": 20})), {}, "lose 0.275 even at empty .* well over 72"),
        (fleet(chain(max_loss=0.01, vnf={"max_utilisation": 0.2, "max_replicas": 2})), {}, "max_replicas"),
        (fleet(chain(max_latency_p99=5e-6, max_loss=1e-4, vnf={"max_replicas": 4})), {}, "max_replicas"),
        (uplinks(), {"max_utilisation": 0.1}, "under --max-utilisation"),
    ],
)
def test_what_cannot_be_met_is_proved(problem, flags, reason):
    with pytest.raises(vnfpp.NoPlan, match=reason) as refusal:
        vnfpp.plan(problem, **flags, **QUICK)
    assert refusal.value.proved


@pytest.mark.parametrize("keys", [{"max_latency_p99": 1e-4, "burst": 8}, {"max_loss": 0.5, "max_utilisation": 0.7}])
@pytest.mark.parametrize("survive", [[], ["server"]])
def test_headroom_is_the_scale_at_which_a_limit_breaks_and_a_replan_adds_to_it(keys, survive):
    plan = vnfpp.plan(problem := fleet(chain(2e6, survive=survive, **keys)), **QUICK)
    most = 1 + plan.services["headroom"][0]
    holds = [vnfpp.evaluate(problem, plan.placement, scale=own * most).within_limits for own in (0.995, 1.005)]
    assert holds == [True, False]
    grown = vnfpp.plan(problem, scale=1.1 * most, previous=plan.placement, **QUICK)
    assert (grown.starts > 0, grown.stops) == (True, 0)
    assert vnfpp.evaluate(problem, grown.placement, scale=1.1 * most).within_limits


def test_the_commands_take_the_flags_and_give_the_columns(write, tmp_path):
    rows = "service,service_rate,burst,max_latency_p99 (ms),cpu,vnf_rate,queue,delay (us),Max utilization\n"
    services = write("s.csv", rows + "s,1 Mpps,4,0.2,1,1 Mpps,500,20,50%\n,,,,1,2 Mpps,500,,40%\n")
    network = write("n.json", nx.node_link_data(fleets.data_centre(2, 4), edges="links"))
    site, placed = (network, "--services", services), ("--placement", tmp_path / "out/placement.json")
    said = invoke("plan", *site, "--scale", 1.5, "--max-utilisation", "80%", "--effort", 0.1, "--out", tmp_path / "out")
    assert "at 1.5 times its rate" in said
    (row,) = csv.DictReader((tmp_path / "out/services.csv").read_text().splitlines())
    assert (float(row["utilisation"]), float(row["max_latency_p99"])) == (pytest.approx(0.5), 2e-4)
    report = json.loads(invoke("evaluate", *site, *placed, "--scale", 1.5, "--json"))
    assert report["services"][0]["latency_p99"] == float(row["latency_p99"]) > 20e-6
    assert "vnf1 of s has a utilisation of 66.7%, above its max_utilisation of 50%" in invoke(
        "evaluate", *site, *placed, "--scale", 2
    )
    sent = json.loads(invoke("simulate", *site, *placed, "--scale", 1.5, "--packets", 300_000, "--json"))
    assert sent["duration"] == pytest.approx(0.2, rel=0.05)
    assert sent["services"][0]["model_latency_p99"] == float(row["latency_p99"])


def test_the_new_keys_are_written_and_read_back(tmp_path, caplog):
    document = chain(burst=2.5, max_latency_p99="3 ms", max_utilisation=0.5, vnf={"delay": "5 us"})
    services = vnfpp.Services.from_dict(document)
    services.to_frame().to_csv(tmp_path / "s.csv", index=False)
    written = services.to_dict()
    assert written == vnfpp.Services.from_dict(written).to_dict() == vnfpp.load_services(tmp_path / "s.csv").to_dict()
    own = written["services"][0]
    assert (written["format_version"], own["burst"], own["max_latency_p99"]) == (3, 2.5, 3e-3)
    assert (own["vnfs"][0]["delay"], own["vnfs"][0]["max_utilisation"]) == (5e-6, 0.5)
    (tmp_path / "s.csv").write_text("service,service_rate,size,vnf_rate,max_utilisation\ns,1,1,9,0.5\n,,1,9,\n")
    vnfpp.load_services(tmp_path / "s.csv")
    assert "holds for this row's VNF alone" in caplog.text


@pytest.mark.parametrize(
    "keys",
    [{"burst": 0.5}, {"burst": "4 ms"}, {"max_utilisation": 70}, {"max_latency_p99": 0}, {"vnf": {"delay": -1}}],
    ids=str,
)
def test_a_wrong_value_is_refused_by_its_key(keys):
    with pytest.raises(InputError, match=next(iter(keys.get("vnf", keys)))):
        vnfpp.Services.from_dict(chain(**keys))


@pytest.mark.parametrize("flags", [{"scale": 0}, {"scale": math.nan}, {"max_utilisation": 1.5}], ids=str)
def test_a_wrong_flag_is_refused(flags):
    with pytest.raises(InputError, match=next(iter(flags))):
        vnfpp.plan(fleet(chain(max_loss=0.1)), **flags)


@pytest.mark.parametrize("keys", [{"burst": 2}, {"max_latency_p99": 1}, {"max_utilisation": 0.5}], ids=str)
def test_solve_refuses_what_it_cannot_count(keys):
    with pytest.raises(InputError, match=f"{next(iter(keys))}.*vnfpp plan"):
        vnfpp.solve(fleet(chain(**keys)), evaluations=200)


@pytest.mark.parametrize("algorithm", ["allocate", "epoch"])
def test_solve_counts_a_vnfs_delay_where_latency_is_a_time(algorithm):
    problem = fleet(chain(vnf={"delay": 1.0, "size": {"cpu": 12}}))
    result = vnfpp.solve(problem, algorithm, evaluations=200)
    assert np.all((result.objectives[:, 0] > 1) & (result.objectives[:, 0] < 1.001))
    with pytest.raises(InputError, match="cannot count a VNF's delay"):
        vnfpp.solve(problem, "epoch", "utilisation", evaluations=200)
    with pytest.raises(InputError, match="cannot count burst"):
        vnfpp.evaluate(fleet(chain(burst=2)), result.placement(0), "mm1k")


@pytest.mark.parametrize("flags", [{"max_utilisation": 0.7}, {"scale": 1.4}], ids=str)
def test_headroom_counts_the_load_that_a_failure_moves_onto_links(flags):
    graph = nx.star_graph(["gw", "h0", "h1", "h2"])
    nx.set_edge_attributes(graph, {link: {"rate": 1e6, "queue": 500} for link in graph.edges})
    nx.set_node_attributes(graph, {node: {"role": "server", "cpu": 8, "rate": 1e9} for node in graph})
    graph.nodes["gw"]["role"] = "switch"
    services = chain(6.8e5, max_loss=1e-3, ingress="gw", survive="server", vnf={"rate": 1e7, "max_replicas": 2})
    plan = vnfpp.plan(problem := problem_of(graph, services), **flags, **QUICK)
    most = flags.get("scale", 1) * (1 + plan.services["headroom"][0])
    reports = [vnfpp.evaluate(problem, plan.placement, **flags | {"scale": own * most}) for own in (0.995, 1.005)]
    assert [report.within_limits for report in reports] == [True, False]


def test_a_link_that_bursts_overflow_is_named_when_the_search_gives_up():
    graph = fleets.data_centre(1, 2, uplink=1e7)
    nx.set_edge_attributes(graph, {link: 8 for link, rate in nx.get_edge_attributes(graph, "rate").items()}, "queue")
    with pytest.raises(vnfpp.NoPlan, match="links have room for only 8 packets, which bursts of 16"):
        vnfpp.plan(problem_of(graph, chain(burst=16, max_loss=1e-3, ingress="gateway")), effort=0.01)
