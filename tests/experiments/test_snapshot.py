import json
import shutil

import pandas as pd
import pytest
from conftest import ROOT

import vnfpp
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.report.figures_and_tables import write_answers
from vnfpp.experiments.report.origin import Status
from vnfpp.experiments.report.page import write_report
from vnfpp.experiments.snapshot.amending import can_be_amended
from vnfpp.experiments.snapshot.part_files import (
    Part,
    Stored,
    batches_of,
    intact_parts,
    parts_of,
    read_best_known,
    read_part,
    to_make,
    write_part,
)
from vnfpp.experiments.snapshot.records import Verifications
from vnfpp.experiments.snapshot.redraw import redraw
from vnfpp.experiments.verdicts.config_departures import differing_keys
from vnfpp.experiments.verdicts.judge import Judge
from vnfpp.network.builders import ports_at_scale
from vnfpp.storage.parquet import read_table, write_table
from workflow import Workflow

PUBLISHED = ROOT / "results/published"
SMALL = {
    "questions": ["rq1", "rq5"],
    "topologies": ["fat_tree", "dcell"],
    "scales": [42, 150],
    "rq1": {"max_scale": 42, "problems": 2, "solutions": 20},
}


@pytest.mark.parametrize(
    ("question", "topology", "scale", "series", "algorithm", "model"),
    [
        ("rq2", "leaf_spine", 4000, "improved", "initial", "accurate"),
        ("rq3", "fat_tree", 1000, "nsga2", "nsga2", "accurate"),
        ("rq4", "dcell", 2000, "accurate", "epoch", "accurate"),
        ("rq4", "leaf_spine", 500, "mm1", "epoch", "mm1"),
        ("rq5", "fat_tree", 8000, "final", "epoch", "utilisation"),
    ],
)
def test_a_committed_run_is_what_solve_finds_today(question, topology, scale, series, algorithm, model):
    runs = read_part(PUBLISHED, Part(question, scale)).measures
    stored = runs.query("topology == @topology and series == @series and role == 'shown'").set_index("seed")
    problem = vnfpp.generate_problem(vnfpp.load_network(f"{topology}:{ports_at_scale(topology, scale)}"), 17)
    front = vnfpp.solve(problem, algorithm, model, seed=17).front
    found = pytest.approx(vnfpp.hypervolume(problem, front), rel=1e-9)
    assert [seed for seed, value in stored["hypervolume"].items() if value == found] == [17]
    assert stored["solutions"][17] == len(front)


def test_the_published_verdicts_are_those_of_the_committed_measures():
    grid = Grid(load_config(json.loads((PUBLISHED / "config.json").read_text())["config"]))
    runs = pd.concat([read_part(PUBLISHED, part).measures for part in parts_of(grid) if part.question == "rq5"])
    ours, published = Judge({"rq5": runs}, grid).comparison(), pd.read_csv(PUBLISHED / "comparison.csv")
    ours, published = (rows.query("question == 'rq5'") for rows in (ours, published))
    assert ours["verdict"].tolist() == published["verdict"].tolist()
    assert ours["ours"].tolist() == pytest.approx(published["ours"].tolist())
    assert set(ours["seeds"]) == {30}


def test_the_claims_config_runs_all_that_the_verdicts_need_and_no_random_sampling():
    configs = ROOT / "config"
    claims, paper = (read_config(configs / "config.yaml", configs / name) for name in ("claims.yaml", "paper.yaml"))
    assert differing_keys(claims, paper) == ["name", "questions", "rq3.algorithms", "rq5.random", "rq7.seeds"]
    grid, measures = Grid(claims), {}
    assert Part("rq5", 500) in intact_parts(PUBLISHED, grid)
    for part in parts_of(grid):
        rows, batches = read_part(PUBLISHED, part).measures, batches_of(part, grid)
        assert "random" not in {batch.series.variant for batch in batches}
        own = [rows[batch.rows(rows)] for batch in batches] if batches else [rows]  # RQ1 has no runs
        measures[part.question] = pd.concat([measures.get(part.question), *own])
    published = pd.read_csv(PUBLISHED / "comparison.csv")
    assert Judge(measures, grid).comparison()["verdict"].tolist() == published["verdict"].tolist()


def test_the_report_speaks_of_random_sampling_only_where_it_ran(tmp_path):
    runs = read_part(PUBLISHED, Part("rq5", 1000)).measures
    for random in (True, False):
        config = load_config({"questions": ["rq5"], "scales": [1000], "rq5": {"random": random}})
        own = runs[runs["series"].isin([series.label for series in Grid(config).shown("rq5")])]
        write_answers(tmp_path, "rq5", own, own, "epoch")
        write_report(tmp_path, config, {"rq5": own})
        assert ("random sampling does better" in (tmp_path / "report.html").read_text()) == random


def test_the_best_known_fronts_dominate_a_committed_run_and_fig_8_is_at_the_papers_scale():
    known = read_best_known(PUBLISHED, Part("rq3", 500)).query("topology == 'dcell' and seed == 17")
    known = known[["latency", "loss", "energy"]].to_numpy()
    problem = vnfpp.generate_problem(vnfpp.load_network("dcell:4"), 17)
    found = vnfpp.solve(problem, "nsga2", seed=17)._archive
    assert (known[None] <= found[:, None] * (1 + 1e-9)).all(axis=2).any(axis=1).all()
    assert set(pd.read_csv(PUBLISHED / "figures/fig8.csv")["scale"]) == {16_000}


def test_the_manuals_recipe_reruns_a_committed_row(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec((PUBLISHED / "README.md").read_text().partition("```python")[2].partition("```")[0], {})
    stored, found = map(float, capsys.readouterr().out.split())
    assert found == pytest.approx(stored, rel=1e-9)


def test_the_snapshot_is_small():
    assert sum(path.stat().st_size for path in PUBLISHED.rglob("*") if path.is_file()) < 25e6


def test_the_shorter_grid_of_every_scale_is_still_a_config():
    grid = Grid(read_config(ROOT / "config/config.yaml", ROOT / "config/snapshot.yaml"))
    assert grid.scales_by_seeds == {30: [500, 1000, 2000], 10: [4000], 1: [8000, 16000, 32000, 64000]}


def take_snapshot(workflow, *options):
    return [line.partition(" (")[0] for line in workflow.snapshot(*options).splitlines()]


@pytest.fixture(scope="module")
def taken(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("taken"), **SMALL)
    assert take_snapshot(workflow) == ["rq5 at scale 42", "rq5 at scale 150", "rq1 at scale 42"]
    return workflow


@pytest.mark.snapshot
def test_a_redrawn_report_is_the_pipelines_own(taken, tmp_path):
    redraw(taken.folder / "kept", tmp_path, taken.folder)
    taken.run()
    names = [path.relative_to(taken.results) for path in taken.results.glob("[ft]*/*.csv")]
    assert len(names) == 8
    for name in (*names, "comparison.csv"):
        assert (tmp_path / name).read_text() == (taken.results / name).read_text()
    jobs = pd.read_csv(tmp_path / "jobs.csv")
    assert jobs["rule"].value_counts().to_dict() == {"solve": 12, "tables": 4, "hypervolume": 2, "table_lengths": 2}
    assert (jobs["seconds"] > 0).all()


@pytest.mark.snapshot
def test_a_fresh_clone_makes_only_what_is_not_committed(taken, tmp_path):
    clone = Workflow(tmp_path, **SMALL)
    shutil.copytree(taken.folder / "kept", tmp_path / "kept")
    lost = Part("rq5", 150)
    lost.path(tmp_path / "kept").write_bytes(b"cut short")
    clone.start_repository()
    assert take_snapshot(clone, "--commit") == ["rq5 at scale 150"]
    before, after = (read_part(each.folder / "kept", lost).measures["hypervolume"].tolist() for each in (taken, clone))
    assert before == after
    committed = clone.git("ls-tree", "-r", "HEAD")
    assert all(name in committed for name in ("measures/rq5-150.parquet", "baselines/rq5-150.json", "verified.json"))
    assert take_snapshot(clone) == []


@pytest.mark.snapshot
def test_a_run_that_was_deleted_is_made_again_with_its_part(taken, tmp_path):
    shutil.copytree(taken.folder, tmp_path, dirs_exist_ok=True)
    clone, part = Workflow(tmp_path, **SMALL), Part("rq5", 150)
    clone.run("results/tiny/measures/rq5/runs.parquet", "--config", "scales=[150]")
    run = clone.results / "runs/dcell/150/utilisation/epoch/seed-1.parquet"
    run.unlink()
    part.path(tmp_path / "kept").unlink()
    assert take_snapshot(clone, str(part)) == ["rq5 at scale 150"]
    assert run.exists()


@pytest.mark.snapshot
def test_parts_of_other_configs_are_made_again_and_compared_times_share_a_machine(taken, tmp_path):
    shutil.copytree(taken.folder / "kept", tmp_path, dirs_exist_ok=True)
    config = read_config(ROOT / "config/config.yaml", taken.folder / "tiny.json")
    grid, small, large, tables = Grid(config), Part("rq5", 42), Part("rq5", 150), Part("rq1", 42)
    kept = intact_parts(tmp_path, grid)
    assert to_make(grid, parts_of(grid), kept, "another machine") == []
    assert intact_parts(tmp_path, Grid(config.model_copy(update={"seeds": 3}))) == {}
    stored = kept.pop(large)
    assert to_make(grid, parts_of(grid), kept, stored.about["machine"]) == [large]
    assert to_make(grid, parts_of(grid), kept, "another machine") == [small, large]
    assert to_make(grid, [small], kept, "another machine") == []

    del stored.about["config"]["ibea"]["raw"]  # as if the key were newer than the part
    write_part(tmp_path, large, grid, stored, None)
    assert list(intact_parts(tmp_path, grid)) == [small, large, tables]


def rewritten(folder, part, grid, keep, machine):
    stored = read_part(folder, part)
    write_part(folder, part, grid, Stored(stored.measures.query(keep), stored.about | {"machine": machine}), None)
    return stored.measures


@pytest.mark.snapshot
def test_a_new_series_is_added_and_only_the_timed_one_is_run_again_on_another_machine(taken, tmp_path):
    clone, folder, part = Workflow(tmp_path, **SMALL), tmp_path / "kept", Part("rq5", 150)
    shutil.copytree(taken.folder / "kept", folder)
    grid = Grid(read_config(ROOT / "config/config.yaml", taken.folder / "tiny.json"))
    whole = rewritten(folder, part, grid, "series != 'random'", "another machine")
    values = whole.drop(columns=["seconds", "cpu_seconds"])

    def batches_run():
        return {"/".join(path.parts[-4:-1]) for path in clone.results.glob("runs/**/batch.json")}

    clone.start_repository()
    take_snapshot(clone, "--commit", "rq5-150")
    assert clone.git("diff", "HEAD", "--name-only") == ""
    measures, about = read_part(folder, part)
    assert batches_run() == {"150/utilisation/random"}
    assert about["machine"] == "another machine"
    pd.testing.assert_frame_equal(measures[values.columns], values)
    assert sorted(about["batches"]) == ["dcell/150/utilisation/random", "fat_tree/150/utilisation/random"]
    assert take_snapshot(clone, "rq5-150") == []

    assert take_snapshot(clone) == ["rq5 at scale 150"]
    measures, about = read_part(folder, part)
    assert batches_run() == {"150/utilisation/random", "150/utilisation/epoch"}
    assert about["machine"] == read_part(folder, Part("rq5", 42)).about["machine"]
    pd.testing.assert_frame_equal(measures[values.columns], values)
    assert {name.split("/")[-1]: own["machine"] for name, own in about["batches"].items()} == {
        "initial": "another machine"
    }
    assert not can_be_amended(part, grid, measures.replace({"series": {"random": "renamed"}}))


@pytest.mark.snapshot
def test_a_part_is_not_amended_from_stale_runs_or_without_its_baseline(taken, tmp_path):
    clone, folder, part = Workflow(tmp_path, **SMALL), tmp_path / "kept", Part("rq5", 150)
    shutil.copytree(taken.folder / "kept", folder)
    grid = Grid(read_config(ROOT / "config/config.yaml", taken.folder / "tiny.json"))
    rewritten(folder, part, grid, "seed >= 0", "another machine")
    clone.snapshot("--verify")
    clone.run("results/tiny/runs/dcell/150/utilisation/epoch/batch.json")
    run = clone.results / "runs/dcell/150/utilisation/epoch/seed-1.parquet"
    table, about = read_table(run, "run", "")
    write_table(run, "run", dict(table.to_pandas().eval("energy = 2 * energy").items()), about)
    before = part.path(folder).read_bytes()
    assert "today's code and libraries do not give" in clone.snapshot(status=2)
    assert part.path(folder).read_bytes() == before

    rewritten(folder, part, grid, "series != 'random'", "another machine")
    clone.snapshot("--mark-earlier", "rq5-150")
    (folder / "baselines/rq5-150.json").unlink()
    before = part.path(folder).read_bytes()
    assert "rq5-150.json: the file is missing" in clone.snapshot("rq5-150", status=2)
    assert part.path(folder).read_bytes() == before


@pytest.mark.snapshot
def test_a_part_that_never_had_a_baseline_gains_a_series_and_is_timed_on_this_processor(taken, tmp_path):
    shutil.copytree(taken.folder, tmp_path, dirs_exist_ok=True)
    clone, folder, part = Workflow(tmp_path, **SMALL), tmp_path / "kept", Part("rq5", 150)
    grid = Grid(read_config(ROOT / "config/config.yaml", taken.folder / "tiny.json"))
    rewritten(folder, part, grid, "series != 'random'", "another machine")
    (folder / "baselines/rq5-150.json").unlink()
    (folder / "verified.json").unlink()
    run = clone.results / "runs/dcell/150/utilisation/epoch/seed-1.parquet"
    table, about = read_table(run, "run", "")
    write_table(run, "run", dict(table.to_pandas().items()), about | {"processor": "another", "seconds": 1e6})
    clone.start_repository()

    assert "rq5-150 differs in random" in clone.snapshot("--verify", "rq5-150", status=1)
    clone.snapshot("--commit", "rq5")
    measures = read_part(folder, part).measures
    assert set(measures["series"]) == {"random", "initial", "final"}
    assert measures["seconds"].max() < 1e6


def test_the_runs_that_failed_are_remembered_when_a_part_gains_a_series(tmp_path):
    part, failed = Part("rq5", 150), [["dcell", "final", "utilisation", "epoch", "shown"]]
    part.path(tmp_path).parent.mkdir()
    part.path(tmp_path).write_text("before")
    known = Verifications(tmp_path, "today")
    known.record_differs(part, failed)
    for is_whole, status in ((False, Status.MADE_EARLIER), (True, Status.UNKNOWN)):
        part.path(tmp_path).write_text(f"after {is_whole}")
        known.record_amended(part, is_whole)
        assert (known.status(part), known.differing_runs(part)) == (status, failed)


def test_a_stored_snapshot_is_redrawn_unless_a_file_is_missing(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-2/snapshot", tmp_path, dirs_exist_ok=True)
    redraw(tmp_path, tmp_path, ROOT)
    assert pd.read_csv(tmp_path / "figures/fig7.csv")["seeds"].tolist() == [2] * 12
    Part("rq2", 100).path(tmp_path, "-examples").unlink()
    with pytest.raises(vnfpp.InputError, match=r"rq2-100-examples.*make snapshot"):
        redraw(tmp_path, tmp_path, ROOT)
