"""Whether a snapshot holds for today's code is judged by behaviour."""

import json
import shutil
import subprocess
import sys

import mutations
import pytest
from conftest import ROOT

import vnfpp
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.report.origin import Status
from vnfpp.experiments.snapshot import fingerprint
from vnfpp.experiments.snapshot.fingerprint import code_fingerprint
from vnfpp.experiments.snapshot.part_files import Part, intact_parts, parts_of, read_part, write_part
from vnfpp.experiments.snapshot.records import Verifications, baseline_path, read_baseline
from vnfpp.experiments.snapshot.replay import Task, replay
from vnfpp.experiments.snapshot.runs_to_verify import RECIPE, changed, stored_sample
from vnfpp.experiments.snapshot.verification import Verifier
from vnfpp.network.forwarding import estimate_bytes
from vnfpp.network.symmetry import fold
from vnfpp.search.registry import ALGORITHMS
from workflow import Workflow

PUBLISHED = ROOT / "results/published"
PAPER = Grid(read_config(ROOT / "config/config.yaml", ROOT / "config/paper.yaml"))
RACE = {
    "questions": ["rq2", "rq3"],
    "rq3": {"algorithms": list(mutations.ALGORITHMS)},
    "as_published": {"max_scale": 2},
}


def test_every_published_part_holds_for_todays_code_or_is_marked_and_the_report_says_which():
    known = Verifications(PUBLISHED, code_fingerprint(ROOT))
    statuses = {str(part): known.status(part) for part in parts_of(PAPER)}
    intact = intact_parts(PUBLISHED, PAPER)
    holding = [part for part in intact if known.status(part) is Status.HOLDS]
    in_doubt = [str(p) for p in parts_of(PAPER) if p not in holding and known.status(p) is not Status.MADE_EARLIER]
    assert not in_doubt, "Run make verify, and commit results/published/verified.json."
    assert {read_baseline(PUBLISHED, part).recipe for part in parts_of(PAPER)} == {RECIPE}, "Run make verify."
    reported = json.loads((PUBLISHED / "config.json").read_text())
    assert reported["statuses"] == statuses, "Run python workflow/redraw.py --out results/published."
    assert reported["commits"] == {str(part): read_baseline(PUBLISHED, part).commit for part in parts_of(PAPER)}


def test_the_stored_runs_that_are_replayed_reach_every_series_and_topology_on_large_networks():
    large = [(part, run) for part in parts_of(PAPER) for run in stored_sample(part, PAPER) if part.scale >= 4000]
    for question in ("rq2", "rq3", "rq4", "rq5", "rq6"):
        assert {run.series for part, run in large if part.question == question} >= set(PAPER.shown(question))
    sites = [PAPER.site(run.topology, part.scale) for part, run in large if part.scale >= 16000 and run.series]
    assert {site.topology for site in sites} == set(PAPER.config.topologies)
    dcell = next(site for site in sites if site.topology == "dcell")
    routed_by_search = (
        estimate_bytes(fold(vnfpp.load_network(dcell.source)).graph) > 2**20 * PAPER.config.tables.forwarding_mb
    )
    assert routed_by_search


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    Workflow(tmp_path)
    monkeypatch.setattr(fingerprint, "_PACKAGE", shutil.copytree(ROOT / "src/vnfpp", tmp_path / "src/vnfpp"))
    return tmp_path


@pytest.mark.parametrize(
    ("file", "old", "new", "counts"),
    [
        ("src/vnfpp/io/graphs/containerlab.py", "\n\n\ndef ", "\n\n# A comment.\n\n\ndef ", False),
        ("src/vnfpp/io/graphs/containerlab.py", "containerlab topologies.", "Other words,\non two lines.", False),
        ("src/vnfpp/figures/style.py", "\n\n\ndef ", "\nCHANGED = 1\n\n\ndef ", False),
        ("workflow/rules/questions.smk", "rule plans:", "rule plans:  # RQ7", False),
        ("workflow/rules/questions.smk", '"effort", "hours"', '"effort"', True),
        ("workflow/scripts/solve.py", "params.seeds", "1", True),
        ("src/vnfpp/models/queues.py", "45.0", "44.0", True),
    ],
)
def test_only_code_that_can_change_a_measure_asks_for_verifying_again(checkout, file, old, new, counts):
    before, text = code_fingerprint(checkout), (checkout / file).read_text()
    assert old in text
    (checkout / file).write_text(text.replace(old, new, 1))
    assert (code_fingerprint(checkout) != before) == counts


def test_every_mutation_of_the_benchmark_applies(checkout):
    for mutation in (mutations.ALGORITHMS | mutations.OTHERS | mutations.LARGE).values():
        mutation.apply(checkout)
    assert {*mutations.ALGORITHMS, *mutations.OTHERS} >= set(ALGORITHMS)


@pytest.fixture(scope="module")
def taken(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("taken"), **RACE)
    workflow.snapshot()
    return workflow


@pytest.fixture
def clone(taken, tmp_path):
    """With a package of its own to edit."""
    workflow = Workflow(tmp_path, **RACE)
    shutil.copytree(taken.folder / "kept", tmp_path / "kept")
    shutil.copytree(ROOT / "src/vnfpp", tmp_path / "src/vnfpp")
    workflow.environment["PYTHONPATH"] = str(tmp_path / "src")
    return workflow


@pytest.mark.snapshot
def test_a_changed_constant_in_each_algorithm_is_named_and_other_parts_are_cleared(clone):
    for mutation in mutations.ALGORITHMS.values():
        mutation.apply(clone.folder)
    assert len(clone.snapshot("--dry-run").splitlines()) == 2
    output = clone.snapshot("--verify", status=1)
    assert f"rq3-42 differs in {', '.join(mutations.ALGORITHMS)}." in output
    assert clone.snapshot("--dry-run") == "rq3 at scale 42 (1 of 1)\n"


@pytest.mark.snapshot
def test_a_changed_rule_of_the_workflow_is_caught_and_can_land_before_its_rerun(clone):
    mutations.OTHERS["workflow"].apply(clone.folder)
    report = clone.folder / "out/report.html"

    def redraw():
        command = [sys.executable, "workflow/redraw.py", "--snapshot", "kept", "--out", "out"]
        return subprocess.run(command, cwd=clone.folder, env=clone.environment, check=True, capture_output=True).stderr

    assert b"every part: not known to hold for today's code. Run make verify." in redraw()
    assert "are not known to hold" in report.read_text()
    assert "--mark-earlier rq2-42" in clone.snapshot("--verify", "rq2", status=1)
    clone.snapshot("--mark-earlier", "rq2", "rq3-42")
    assert b"warning:" not in redraw()
    assert "made by an earlier commit" in report.read_text()
    assert len(clone.snapshot("--dry-run").splitlines()) == 2


@pytest.mark.snapshot
def test_a_changed_generator_is_caught_by_stored_runs_where_a_part_has_no_baseline(clone):
    baseline_path(clone.folder / "kept", Part("rq2", 42)).unlink()
    mutations.OTHERS["generator"].apply(clone.folder)
    clone.snapshot("--verify", "rq2", status=2)  # it had one, and losing that must not clear it
    (clone.folder / "kept/verified.json").unlink()
    assert "Of its stored runs" in clone.snapshot("--verify", "rq2", status=1)
    assert read_baseline(clone.folder / "kept", Part("rq2", 42)) is None


@pytest.mark.snapshot
def test_runs_that_the_pipeline_reuses_from_other_code_are_not_published(taken, tmp_path):
    """An edit to the runner is in no run's key, so the pipeline keeps the old runs."""
    shutil.copytree(taken.folder, tmp_path, dirs_exist_ok=True)
    clone = Workflow(tmp_path, **RACE | {"questions": ["rq2"]})
    shutil.copytree(ROOT / "src/vnfpp", tmp_path / "src/vnfpp")
    clone.environment["PYTHONPATH"] = str(tmp_path / "src")
    runner = "src/vnfpp/experiments/measures/solver_runs.py"
    mutations.Mutation(runner, "(network, seed, workload)", "(network, seed + 1, workload)", "").apply(tmp_path)
    clone.snapshot("--mark-earlier", "rq2")
    before = Part("rq2", 42).path(tmp_path / "kept").read_bytes()
    clone.snapshot(status=2)
    assert Part("rq2", 42).path(tmp_path / "kept").read_bytes() == before


@pytest.mark.snapshot
def test_a_change_of_config_can_land_before_its_rerun(clone):
    clone.configure(**RACE, ibea={"kappa": 0.1})
    assert "another config made it" in clone.snapshot("--verify", status=1)
    clone.snapshot("--mark-earlier", "rq2", "rq3")
    assert "0 of 2 parts hold" in clone.snapshot("--verify")


def test_every_sample_can_be_measured_and_stays_as_it_is_when_a_scale_is_added():
    two = Grid(changed(PAPER.config, rq3={"algorithms": ["epoch", "nsga2"]}, scales=[*PAPER.config.scales, 50_000]))
    for part in parts_of(PAPER):
        assert any(not run.series or run.series.role == "shown" for run in stored_sample(part, two))
        assert stored_sample(part, two)[0].topology == stored_sample(part, PAPER)[0].topology


def test_parts_that_are_normalised_by_their_own_runs_hold(tmp_path):
    config = changed(
        PAPER.config, questions=["rq2"], topologies=["dcell"], scales=[42], seeds=2, workload={"vnf_queue": 9}
    )
    measured = in_this_process(config)["rq2"]
    assert set(measured.measures["normalisation"]) == {"runs compared"}
    verifier = Verifier(tmp_path, Grid(config), Verifications(tmp_path, "today"))
    assert verifier.differences_from_replay(Part("rq2", 42), measured) == []


@pytest.mark.parametrize("options", [["--verify", "rq9"], ["--mark-earlier", "rq3-43"]])
@pytest.mark.snapshot
def test_an_unknown_part_is_refused(taken, options):
    taken.snapshot(*options, status=2)


@pytest.mark.snapshot
def test_a_difference_in_one_parts_sample_is_looked_for_in_the_others_and_stays_found(tmp_path):
    """On a snapshot of the last release, in which the runs of one series are made wrong at both scales."""
    shutil.copytree(ROOT / "tests/data/format-2/snapshot", tmp_path, dirs_exist_ok=True)
    parts = [Part("rq2", 42), Part("rq2", 100)]
    config = read_part(tmp_path, parts[0]).about["config"] | {"questions": ["rq2"], "scales": [42, 100]}
    grid, known = Grid(changed(PAPER.config, **config)), Verifications(tmp_path, "today")

    def differing(some):
        findings = Verifier(tmp_path, grid, known).verify(dict.fromkeys(some, "d6512ed"), in_this_process)
        return [part for part, finding in findings.items() if finding.differences]

    assert differing(parts) == []
    right = read_part(tmp_path, parts[1])
    (sampled,) = stored_sample(parts[1], grid)
    assert sampled not in stored_sample(parts[0], grid)
    for part in parts:
        stored = read_part(tmp_path, part)
        wrong = (stored.measures["topology"] == sampled.topology) & (stored.measures["series"] == sampled.series.label)
        stored.measures.loc[wrong, "hypervolume"] *= 1 + 1e-8
        write_part(tmp_path, part, grid, stored, None)
        assert known.status(part) is Status.UNKNOWN
    assert differing(parts[1:]) == parts[1:]
    assert differing(parts[:1]) == parts[:1]
    assert [known.status(part) for part in parts] == [Status.DIFFERS] * 2
    write_part(tmp_path, parts[1], grid, right, None)
    assert differing(parts) == parts[:1]
    known.path.unlink()
    known = Verifications(tmp_path, "today")
    write_part(tmp_path, parts[1], grid, stored, None)
    assert differing(parts) == parts


def in_this_process(config):
    grid = Grid(config)
    (site,) = grid.sites("rq2")
    return replay(Task(config, site, {"rq2": grid.series("rq2", site)}, True))
