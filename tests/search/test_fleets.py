"""`solve` on hardware and workloads unlike the paper's."""

import json

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT, invoke, problem_of
from support import fleets
from support.fleets import energy_at, fleet

import vnfpp
from vnfpp import InputError
from vnfpp.analysis.greedy_plan import whole_chains
from vnfpp.analysis.hypervolume_bound import hypervolume_bound
from vnfpp.problem.mapping import server_of, service_of
from vnfpp.problem.normalisation import Normalisation
from vnfpp.search.indicators.hypervolume import hypervolume
from vnfpp.search.operators import initial_genotype


def script(problem):
    latency, _, energy = vnfpp.evaluate(problem, whole_chains(problem)).objectives.values()
    return latency, energy


@pytest.mark.parametrize("elephant", [False, True])
def test_allocate_beats_a_greedy_script_and_stays_under_both_bounds(elephant):
    graph, document = fleet(8, 20, 20 if elephant else 60, 0, 1e6 if elephant else 1.5e7)
    document["services"][0]["rate"] = 3e7 if elephant else 1e6
    problem = problem_of(graph, document)
    front, (latency, energy), count = vnfpp.solve(problem).objectives, script(problem), len(problem.services)
    assert energy_at(front, latency) <= energy
    scale = Normalisation.spanning([front], count)
    assert (
        hypervolume(front, count, scale) < hypervolume_bound(problem, scale, True) <= hypervolume_bound(problem, scale)
    )


def test_names_and_units_hardly_matter():
    graph, document = fleet(8, 20, 60, 1)
    latency, _ = script(problem := problem_of(graph, document))
    energy = energy_at(vnfpp.solve(problem).objectives, latency)
    assert energy_at(vnfpp.solve(problem_of(fleets.renamed(graph, 0), document)).objectives, latency) == pytest.approx(
        energy, rel=0.02
    )
    for _, data in graph.nodes(data=True):
        data.update(
            rate=1e-6 * data["rate"], idle_power=1000 * data["idle_power"], busy_power=1000 * data["busy_power"]
        )
    for each in (own for service in document["services"] for own in (service, *service["vnfs"])):
        each["rate"] *= 1e-6
    assert energy_at(vnfpp.solve(problem_of(graph, document)).objectives, 1e6 * latency) == pytest.approx(
        1000 * energy, rel=0.02
    )


def test_a_derived_normalisation_does_not_depend_on_units():
    front, units = np.array([[1.0, 1e-7, 20], [1.5, 0, 30], [2, 0, 10]]), (1e-12, 1, 1e-12)
    volumes = [hypervolume(own, 1, Normalisation.spanning([own], 1)) for own in (front, front * units)]
    assert volumes[0] == pytest.approx(volumes[1])


@pytest.mark.parametrize("initialiser", ["improved", "previous"])
def test_initial_instances_go_by_load_and_capacity(initialiser):
    graph = nx.star_graph(4)
    nx.set_node_attributes(graph, {k: {"role": "server", "capacity": 100 if k < 4 else 2700} for k in range(1, 5)})
    services = [{"name": rate, "rate": rate, "vnfs": [{"size": 10, "rate": 1}]} for rate in (100, 0.01)]
    genes = initial_genotype(problem_of(graph, services), initialiser, 0.5, 0, 0)
    large, small = np.bincount(service_of(genes))
    assert (large > 140, small <= 2, np.mean(server_of(genes) == 3) > 0.8) == (True, True, True)


def test_solve_and_export_say_what_the_means_hide(tmp_path):
    said = invoke(
        "solve",
        ROOT / "examples/network.json",
        "--services",
        ROOT / "examples/services.yaml",
        "--out",
        tmp_path,
        "--evaluations",
        500,
    )
    result = vnfpp.load_result(tmp_path)
    worst = vnfpp.evaluate(result.problem, result.placement(0)).services.sort_values("latency").iloc[-1]
    assert f"worst service: latency {worst.latency:.4g} ({worst.service})" in said
    assert "Every solution loses" not in said
    limit = result.objectives[len(result.objectives) // 2, 0]
    said = invoke("export", tmp_path, "--max-latency", limit, "--out", tmp_path / "p.json")
    services = vnfpp.evaluate(result.problem, result.placement(result.choose(limit))).services
    assert [f"  {name} has a latency" in said for name in services["service"]] == (services["latency"] > limit).tolist()
    assert "vnfpp plan" in said
    assert "vnfpp plan" not in invoke("export", tmp_path, "--max-latency", 99, "--out", tmp_path / "p.json")


@pytest.mark.parametrize("stated", [False, True])
def test_a_lossy_front_names_its_queue_and_a_default_rate(stated):
    graph = nx.cycle_graph(4)
    nx.set_node_attributes(graph, 40 if stated else None, "rate")
    services = vnfpp.Services.from_dict([{"name": "a", "rate": 900, "vnfs": [{"size": 30, "rate": 5000}] * 2}])
    said = repr(vnfpp.solve(vnfpp.Problem(vnfpp.load_network(graph, servers="all"), services), evaluations=200))
    assert "loses most is the virtual switch of" in said
    assert "a rate of 40" in said
    assert ("default rate" in said) != stated


def test_a_setting_takes_effect_or_is_refused(tmp_path, caplog):
    hardware, workload = {"busy_power": 90}, {"services_per_server": 0.2}
    network = vnfpp.load_network("fat_tree:4", hardware=hardware)
    problem, usual = (
        vnfpp.generate_problem(network, 0, workload),
        vnfpp.generate_problem(vnfpp.load_network("fat_tree:4")),
    )
    assert (network.nodes["busy_power"][0], len(problem.services)) == (90, 3)
    result = vnfpp.solve(problem, "epoch", evaluations=150, settings={"ibea": {"kappa": 1}, "epoch": {"weights": 9}})
    vnfpp.save_result(result, tmp_path)
    run = json.loads((tmp_path / "run.json").read_text())
    expected = vnfpp.Settings(hardware=hardware, workload=workload, epoch={"weights": 9}, initial={"share": "equal"})
    assert (run["settings"], run["normalisation"]["source"]) == (expected.model_dump(), "the problem")
    assert run["hypervolume"] == vnfpp.hypervolume(problem, result.front)
    assert "does not use these settings: ibea" in caplog.text
    again = vnfpp.load_result(tmp_path)
    assert vnfpp.solve(again.problem, "epoch", evaluations=150, settings=again.settings).front.equals(result.front)
    for call, message in (
        (lambda: vnfpp.solve(usual, settings=vnfpp.Settings(hardware=hardware)), "load_network"),
        (lambda: vnfpp.solve(usual, settings={"workload": workload}), "generate_problem"),
        (lambda: vnfpp.solve(vnfpp.Problem(network, usual.services), settings={"workload": workload}), "no effect"),
        (lambda: vnfpp.evaluate(problem, result.placement(0), settings={"hardware": {"capacity": 5}}), "load_network"),
        (lambda: vnfpp.load_network("fat_tree:4", hardware={"power": 1}), "hardware: unknown key 'power'"),
        (lambda: vnfpp.generate_problem(network, 0, 5), "workload: 5 is not valid"),
    ):
        with pytest.raises(InputError, match=message):
            call()
