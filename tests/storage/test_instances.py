"""Problems that are written for other solvers, and the scoring of what comes back."""

import hashlib
import json

import networkx as nx
import numpy as np
import pytest
from conftest import ROOT, command, invoke, random_problem

import vnfpp
from vnfpp import InputError
from vnfpp.analysis.best_known import BEST_KNOWN
from vnfpp.experiments.snapshot.part_files import Part, read_part

# Others publish results on these. If one changes, every such result is void: mend the code, and never the hash.
PINNED = {
    ("fat_tree:12", 0): "09281e30e1f70115",
    ("leaf_spine:32", 29): "91d1e8e4b4ef120d",
    ("dcell:4", 3): "5bcb3f856f309525",
    ("fat_tree:16", 1): "d858215191e2e2ba",
    ("leaf_spine:64", 7): "448d6b991f6382e2",
    ("dcell:7", 11): "61b32a8310127dff",
    ("fat_tree:32", 13): "85bdf2c9084e49f8",
    ("leaf_spine:178", 17): "4e9cfde565661d12",
    ("dcell:13", 19): "59a2072028aa1fbb",
    ("fat_tree:64", 23): "a50f125dab2bff4c",
}


@pytest.fixture(scope="module")
def drawn():
    return vnfpp.generate_problem(vnfpp.load_network("fat_tree:12"), 3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("instance") / "out"
    invoke("instance", "fat_tree:12", "--seed", 3, "--out", out)
    return out


@pytest.fixture(scope="module")
def found(drawn):
    return vnfpp.solve(drawn, "epoch", evaluations=600, seed=3)


def placements_of(result):
    return [result.placement(i).to_dict() for i in range(len(result.front))]


@pytest.mark.parametrize(("network", "seed"), PINNED)
def test_the_instances_never_drift(network, seed, tmp_path):
    vnfpp.save_instance(vnfpp.generate_problem(vnfpp.load_network(network), seed), tmp_path)
    both = b"".join((tmp_path / name).read_bytes() for name in ("network.json", "services.json"))
    assert hashlib.sha256(both).hexdigest()[:16] == PINNED[network, seed]


def test_networkx_reads_the_network(folder):
    graph = nx.node_link_graph(json.loads((folder / "network.json").read_text()), edges="links")
    assert (len(graph), graph.number_of_edges()) == (432 + 180, 3 * 432)
    assert graph.nodes[0] == {
        "role": "server",
        "capacity": 100,
        "rate": 240,
        "queue": 240,
        "busy_power": 30,
        "idle_power": 10,
    }


@pytest.mark.parametrize("algorithm", ["epoch", "allocate"])
def test_a_saved_problem_has_the_same_answer_and_one_hypervolume(drawn, folder, algorithm, tmp_path):
    saved = vnfpp.load_instance(folder)
    first, second = (vnfpp.solve(each, algorithm, evaluations=600, seed=3) for each in (drawn, saved))
    assert first.objectives.tolist() == second.objectives.tolist()
    vnfpp.save_result(second, tmp_path)
    measures = {
        vnfpp.hypervolume(drawn, first.front),
        vnfpp.hypervolume(saved, first.front),
        vnfpp.hypervolume(vnfpp.load_result(tmp_path).problem, first.front),
        json.loads((tmp_path / "run.json").read_text())["hypervolume"],
    }
    assert len(measures) == 1


@pytest.mark.parametrize("seed", range(4))
def test_any_network_and_workload_is_saved_whole(seed, tmp_path):
    problem = random_problem(seed)
    vnfpp.save_instance(problem, tmp_path)
    saved = vnfpp.load_instance(tmp_path)
    assert (saved.network.fingerprint, saved.network.names) == (problem.network.fingerprint, problem.network.names)
    front = vnfpp.solve(problem, "initial").front
    assert vnfpp.hypervolume(saved, front) == vnfpp.hypervolume(problem, front) > 0


def test_the_initial_share_is_recorded_and_older_files_share_by_load(drawn, tmp_path):
    older = {
        key: value for key, value in drawn.services.to_dict().items() if key not in ("generated", "format_version")
    }
    unmarked = vnfpp.Problem(drawn.network, vnfpp.Services.from_dict(older))

    def start(problem, **initial):
        result = vnfpp.solve(problem, "epoch", evaluations=200, settings={"initial": initial})
        vnfpp.save_result(result, tmp_path / "run", overwrite=True)
        return json.loads((tmp_path / "run/run.json").read_text())["settings"]["initial"][
            "share"
        ], result.objectives.tolist()

    equal, by_load = start(drawn), start(unmarked)
    assert (equal[0], by_load[0]) == ("equal", "load")
    assert equal[1] != by_load[1]
    assert start(unmarked, share="equal") == equal
    assert start(drawn, share="load") == by_load


def test_score_gives_the_front_of_a_run_and_says_why_the_rest_are_infeasible(drawn, folder, found, write):
    good = placements_of(found)
    first, *rest = good[0]["instances"]
    faulty = {
        "have no instance: s0": {"instances": [each for each in good[0]["instances"] if each["service"] != "s0"]},
        "overfilled": {"instances": [each | {"servers": [0] * len(each["servers"])} for each in rest]},
        "is a switch": {"instances": [first | {"servers": [500] * len(first["servers"])}]},
        "unknown service": {"instances": [first | {"service": "web"}]},
        'no list "instances"': None,
    }
    solutions = write("solutions.json", [*faulty.values(), *good, good[0]])
    card = json.loads(invoke("score", folder, "--solutions", solutions, "--json"))
    assert [each["solution"] for each in card["infeasible"]] == [0, 1, 2, 3, 4]
    assert all(words in each["reason"] for words, each in zip(faulty, card["infeasible"], strict=True))
    scores = np.array([[each[name] for name in ("latency", "loss", "energy")] for each in card["solutions"][5:-1]])
    assert scores == pytest.approx(found.objectives, rel=1e-9)
    beaten = [((scores <= own).all(axis=1) & (scores < own).any(axis=1)).any() for own in scores]  # in the last digit
    assert {each["solution"] - 5 for each in card["front"]} <= set(np.flatnonzero(np.logical_not(beaten)))
    assert card["hypervolume"] == pytest.approx(vnfpp.hypervolume(drawn, found.front), rel=1e-9)
    text = invoke("score", folder, "--solutions", solutions)
    assert f"of the best known: {card['best_known']:.4f}" in text
    assert "1: instances[" in text


def test_the_best_known_is_the_snapshots_and_only_for_the_instance_as_it_was_written(drawn, folder):
    assert BEST_KNOWN.read_text() == (ROOT / "results/published/best_known.csv").read_text(), "Copy the snapshot's."
    runs = read_part(ROOT / "results/published", Part("rq6", 500)).measures.query(
        "topology == 'fat_tree' and seed == 3"
    )
    card = vnfpp.score(vnfpp.load_instance(folder), [])
    assert card.hypervolume == 0
    assert runs["hypervolume"].max() <= card.best_known < runs["hypervolume"].max() + 0.01
    edited = drawn.services.to_dict()
    edited["services"][0]["rate"] /= 2
    assert vnfpp.score(vnfpp.Problem(drawn.network, vnfpp.Services.from_dict(edited)), []).best_known is None
    slower = vnfpp.load_network("fat_tree:12", hardware={"rate_per_port": 10})
    assert vnfpp.score(vnfpp.Problem(slower, drawn.services), []).best_known is None
    hungry = vnfpp.load_network("fat_tree:12", hardware={"busy_power": 300, "idle_power": 100})
    moved = vnfpp.Problem(hungry, drawn.services)
    assert vnfpp.hypervolume(moved, vnfpp.solve(moved, "initial").front) > 0  # the paper's scale would make it 0
    assert vnfpp.score(vnfpp.generate_problem(drawn.network, 30), []).best_known is None


def test_placements_that_are_not_whole_chains_are_scored_and_named(drawn, found):
    replicas = found.placement(len(found.front) - 1).replicas
    name = next(name for name, stages in replicas.items() if len(stages[0]) > 1)
    fewer = replicas | {name: [replicas[name][0][1:], *replicas[name][1:]]}
    card = vnfpp.score(drawn, [{"replicas": replicas}, {"replicas": fewer}, found.placement(0)])
    assert (card.infeasible, card.not_whole_chains) == ({}, [1])


def test_bad_input_is_refused_and_no_folder_is_overwritten(drawn, folder, found, write, tmp_path):
    done = command("score", folder, "--solutions", write("one.json", placements_of(found)[0]))
    assert (done.returncode, "no list of placements" in done.stderr) == (2, True)
    with pytest.raises(InputError, match="vnfpp instance wrote"):
        vnfpp.load_instance(tmp_path)
    with pytest.raises(InputError, match="not empty"):
        vnfpp.save_instance(drawn, folder)
    site = ROOT / "examples/site"
    with_rules = vnfpp.Problem(vnfpp.load_network(site / "network.json"), vnfpp.load_services(site / "services.yaml"))
    with pytest.raises(InputError, match="does not check these rules"):
        vnfpp.score(with_rules, [])
