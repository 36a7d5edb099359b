"""Whether a snapshot holds for today's code is judged by behaviour."""

import json
import shutil

import mutations
import pytest
from conftest import ROOT

import vnfpp
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.report.origin import Status
from vnfpp.experiments.snapshot import fingerprint, verification
from vnfpp.experiments.snapshot.fingerprint import code_fingerprint
from vnfpp.experiments.snapshot.parts import Part, intact_parts, parts_of, read_part, write_part
from vnfpp.experiments.snapshot.records import Verifications, baseline_path, read_baseline
from vnfpp.experiments.snapshot.redraw import redraw
from vnfpp.experiments.snapshot.samples import stored_sample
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
    unknown = [name for name, status in statuses.items() if status is Status.UNKNOWN]
    assert not unknown, "Run make verify, and commit results/published/verified.json."
    assert list(intact_parts(PUBLISHED, PAPER)) == parts_of(PAPER)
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


def test_a_changed_constant_in_each_algorithm_is_named_and_other_parts_are_cleared(clone):
    for mutation in mutations.ALGORITHMS.values():
        mutation.apply(clone.folder)
    assert len(clone.snapshot("--dry-run").splitlines()) == 2
    output = clone.snapshot("--verify", status=1)
    assert f"rq3-42 differs in {', '.join(mutations.ALGORITHMS)}." in output
    assert clone.snapshot("--dry-run") == "rq3 at scale 42 (1 of 1)\n"


def test_a_changed_rule_of_the_workflow_is_caught_and_can_land_before_its_rerun(clone, caplog):
    mutations.OTHERS["workflow"].apply(clone.folder)
    kept, report = clone.folder / "kept", clone.folder / "out/report.html"
    redraw(kept, report.parent, clone.folder)
    assert "not known to hold for today's code" in caplog.text
    assert "are not known to hold" in report.read_text()

    assert "--mark-earlier rq2-42" in clone.snapshot("--verify", "rq2", status=1)
    clone.snapshot("--mark-earlier", "rq2", "rq3-42")
    caplog.clear()
    redraw(kept, report.parent, clone.folder)
    assert not caplog.text
    assert "made by an earlier commit" in report.read_text()
    assert len(clone.snapshot("--dry-run").splitlines()) == 2


def test_a_changed_generator_is_caught_by_stored_runs_where_a_part_has_no_baseline(clone):
    baseline_path(clone.folder / "kept", Part("rq2", 42)).unlink()
    mutations.OTHERS["generator"].apply(clone.folder)
    assert "Of its stored runs" in clone.snapshot("--verify", "rq2", status=1)
    assert read_baseline(clone.folder / "kept", Part("rq2", 42)) is None


@pytest.mark.parametrize("options", [["--verify", "rq9"], ["--mark-earlier", "rq3-43"]])
def test_an_unknown_part_is_refused(taken, options):
    taken.snapshot(*options, status=2)


def test_a_difference_in_one_parts_sample_is_looked_for_in_the_others_and_stays_found(tmp_path):
    """On a snapshot of the last release, in which the runs of one series are made wrong at both scales."""
    shutil.copytree(ROOT / "tests/data/format-2/snapshot", tmp_path, dirs_exist_ok=True)
    parts = [Part("rq2", 42), Part("rq2", 100)]
    config = read_part(tmp_path, parts[0]).about["config"] | {"questions": ["rq2"], "scales": [42, 100]}
    grid, known = Grid(verification.changed(PAPER.config, **config)), Verifications(tmp_path, "today")

    def differing(some):
        findings = verification.verify(tmp_path, grid, some, in_this_process, known)
        return [part for part, finding in findings.items() if finding.differences]

    assert differing(parts) == []
    (sampled,) = stored_sample(parts[1], grid)
    assert sampled not in stored_sample(parts[0], grid)
    for part in parts:
        stored = read_part(tmp_path, part)
        wrong = (stored.measures["topology"] == sampled.topology) & (stored.measures["series"] == sampled.series.label)
        stored.measures.loc[wrong, "hypervolume"] *= 1 + 1e-8
        write_part(tmp_path, part, grid, stored, None)
        assert known.status(part) is Status.UNKNOWN
    assert differing(parts) == parts
    assert differing(parts[:1]) == parts[:1]


def in_this_process(config):
    grid = Grid(config)
    (site,) = grid.sites("rq2")
    return verification.replay(verification.Task(config, site, {"rq2": grid.series("rq2", site)}, True))
