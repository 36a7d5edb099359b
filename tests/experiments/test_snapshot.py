import json
import re
import shutil
import zlib

import pandas as pd
import pytest
from conftest import ROOT
from support.workflow import Workflow

import vnfpp
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.report.captions import Race
from vnfpp.experiments.report.figures_and_tables import write_answers
from vnfpp.experiments.report.page import write_report
from vnfpp.experiments.snapshot.part_files import (
    Part,
    Stored,
    intact_parts,
    parts_of,
    read_best_known,
    read_part,
    read_snapshot,
    write_part,
)
from vnfpp.experiments.snapshot.redraw import redraw
from vnfpp.experiments.verdicts.config_departures import differing_keys
from vnfpp.experiments.verdicts.judge import Judge
from vnfpp.network.builders import ports_at_scale
from vnfpp.storage.parquet import read_table, write_table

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
    assert differing_keys(claims, paper) == [
        "name",
        "questions",
        "timing.max_scale",
        "rq3.algorithms",
        "rq5.random",
        "rq7.seeds",
    ]
    grid, measures = Grid(claims), {}
    assert Part("rq5", 500) in intact_parts(PUBLISHED, grid)
    for part in parts_of(grid):
        rows = read_part(PUBLISHED, part).measures
        labels = {series.label for site in part.sites(grid) for series in grid.series(part.question, site)}
        assert "random" not in labels
        own = rows[rows["series"].isin(labels)] if labels else rows  # RQ1 has none
        measures[part.question] = pd.concat([measures.get(part.question), own])
    published = pd.read_csv(PUBLISHED / "comparison.csv")
    assert Judge(measures, grid).comparison()["verdict"].tolist() == published["verdict"].tolist()


def test_the_report_speaks_of_random_sampling_only_where_it_ran(tmp_path):
    runs = read_part(PUBLISHED, Part("rq5", 1000)).measures
    for random in (True, False):
        config = load_config({"questions": ["rq5"], "scales": [1000], "rq5": {"random": random}})
        own = runs[runs["series"].isin([series.label for series in Grid(config).shown("rq5")])]
        own = pd.concat([own, own.drop_duplicates("topology").assign(series="tables", role="tables")])
        write_answers(tmp_path, "rq5", own, own, Race())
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


def test_the_published_figures_fit_a_page_with_text_of_7_points():
    for path in PUBLISHED.glob("figures/*.pdf"):
        pdf = path.read_bytes()
        width, height = map(float, re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) ", pdf).groups())
        page = zlib.decompress(re.search(rb"stream\n(.*?)endstream", pdf, re.DOTALL)[1])
        assert (width, height <= 620, min(map(float, re.findall(rb"(\S+) Tf", page)))) == (504, True, 7), path


def test_the_snapshot_is_small():
    assert sum(path.stat().st_size for path in PUBLISHED.rglob("*") if path.is_file()) < 25e6


def take_snapshot(workflow, *options):
    return [line.partition(" (")[0] for line in workflow.snapshot(*options).splitlines()]


@pytest.fixture(scope="module")
def taken(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("taken"), **SMALL)
    assert take_snapshot(workflow) == ["rq1 at scale 42", "rq5 at scale 42", "rq5 at scale 150"]
    return workflow


@pytest.mark.snapshot
def test_a_redrawn_report_is_the_pipelines_own(taken, tmp_path):
    redraw(taken.folder / "kept", tmp_path)
    taken.run()
    names = [path.relative_to(taken.results) for path in taken.results.glob("[ft]*/*.csv")]
    assert len(names) == 9
    timed = ("fig14.csv", "rq5_tables.csv")  # each call has its own timing study
    for name in (*(name for name in names if name.name not in timed), "comparison.csv"):
        assert (tmp_path / name).read_text() == (taken.results / name).read_text()
    jobs = pd.read_csv(tmp_path / "jobs.csv")
    assert jobs["rule"].value_counts().to_dict() == {
        "solve": 12,
        "tables": 4,
        "hypervolume": 2,
        "timing": 2,
        "table_lengths": 2,
    }
    assert (jobs["seconds"] > 0).all()
    assert len(pd.read_csv(tmp_path / "best_known.csv")) == 8  # two seeds on four networks


@pytest.mark.snapshot
def test_a_fresh_clone_makes_only_what_is_not_committed(taken, tmp_path):
    clone = Workflow(tmp_path, **SMALL)
    shutil.copytree(taken.folder / "kept", tmp_path / "kept")
    lost = Part("rq5", 150)
    lost.path(tmp_path / "kept").write_bytes(b"cut short")
    clone.start_repository()
    assert take_snapshot(clone, "--commit") == ["rq5 at scale 150"]
    before, after = (
        read_part(each.folder / "kept", lost).measures["hypervolume"].dropna().tolist() for each in (taken, clone)
    )
    assert before == after
    assert "measures/rq5-150.parquet" in clone.git("ls-tree", "-r", "HEAD")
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
def test_parts_of_other_configs_or_without_a_series_are_made_again(taken, tmp_path):
    shutil.copytree(taken.folder / "kept", tmp_path, dirs_exist_ok=True)
    config = read_config(ROOT / "config/config.yaml", taken.folder / "tiny.json")
    grid, large = Grid(config), Part("rq5", 150)
    assert intact_parts(tmp_path, Grid(config.model_copy(update={"seeds": 3}))) == {}
    stored = read_part(tmp_path, large)
    del stored.about["config"]["ibea"]["raw"]  # as if the key were newer than the part
    write_part(tmp_path, large, grid, stored, None)
    assert list(intact_parts(tmp_path, grid)) == parts_of(grid)
    write_part(tmp_path, large, grid, Stored(stored.measures.query("series != 'random'"), stored.about), None)
    assert large not in intact_parts(tmp_path, grid)


@pytest.mark.snapshot
def test_a_part_is_timed_afresh_and_stale_runs_are_not_published(taken, tmp_path):
    shutil.copytree(taken.folder, tmp_path, dirs_exist_ok=True)
    clone, folder, part = Workflow(tmp_path, **SMALL), tmp_path / "kept", Part("rq5", 150)

    def rewrite(pattern, kind, formula):
        for path in clone.results.glob(pattern):
            table, about = read_table(path, kind, "")
            write_table(path, kind, dict(table.to_pandas().eval(formula).items()), about)

    clone.snapshot(str(part))
    rewrite("measures/rq5/times.parquet", "measures", "seconds = 1e6")
    clone.snapshot(str(part))
    assert read_part(folder, part).measures["seconds"].max() < 1e6

    rewrite("runs/*/150/utilisation/epoch/seed-*.parquet", "run", "energy = 2 * energy")
    before = part.path(folder).read_bytes()
    assert "today's code and libraries do not give" in clone.snapshot(str(part), status=2)
    assert part.path(folder).read_bytes() == before


@pytest.mark.snapshot
def test_verifying_names_the_parts_that_differ_and_writes_nothing(taken, tmp_path):
    clone, folder, part = Workflow(tmp_path, **SMALL), tmp_path / "kept", Part("rq5", 150)
    shutil.copytree(taken.folder / "kept", folder)
    assert "3 of 3 parts hold" in clone.snapshot("--verify")
    assert "there is no part 'rq9'" in clone.snapshot("--verify", "rq9", status=2)
    stored = read_part(folder, part)
    write_table(part.path(folder), "measures", dict(stored.measures.eval("servers = 1").items()), stored.about)
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert "rq5-150 differs in" in clone.snapshot("--verify", status=1)
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_another_config_never_overwrites_the_published_parts(tmp_path):
    workflow = Workflow(tmp_path, **SMALL)
    assert "config/paper.yaml alone" in workflow.snapshot("--to", "results/../results/published", status=2)
    assert not (tmp_path / "results").exists()


def test_a_part_keeps_its_commit_wherever_its_release_stored_that(tmp_path):
    part = Part("rq2", 42)
    shutil.copytree(ROOT / "tests/data/format-2/snapshot", tmp_path, dirs_exist_ok=True)
    assert read_part(tmp_path, part).about["commit"] == "unknown"
    (tmp_path / "baselines").mkdir()
    (tmp_path / "baselines/rq2-42.json").write_text('{"format_version": 1, "commit": "fd3da95", "small_runs": {}}')
    assert read_part(tmp_path, part).about["commit"] == "fd3da95"
    reported = json.loads((PUBLISHED / "config.json").read_text())["commits"]
    assert reported == {str(part): stored.about["commit"] for part, stored in read_snapshot(PUBLISHED)[1].items()}
    assert "unknown" not in reported.values()


def test_a_stored_snapshot_is_redrawn_unless_a_file_is_missing(tmp_path):
    shutil.copytree(ROOT / "tests/data/format-2/snapshot", tmp_path, dirs_exist_ok=True)
    redraw(tmp_path, tmp_path)
    assert pd.read_csv(tmp_path / "figures/fig7.csv")["seeds"].tolist() == [2] * 12
    Part("rq2", 100).path(tmp_path, "-examples").unlink()
    with pytest.raises(vnfpp.InputError, match=r"rq2-100-examples.*make snapshot"):
        redraw(tmp_path, tmp_path)
