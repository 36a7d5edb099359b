"""The pipeline's config, and the grid and jobs that follow from it."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from conftest import ROOT

from vnfpp import InputError
from vnfpp.analysis.statistics import paired_tests
from vnfpp.experiments import resources
from vnfpp.experiments.config.files import read_config, refuse_misread_numbers
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.config.targets import check_target
from vnfpp.experiments.snapshot.job_costs import jobs_of
from vnfpp.experiments.snapshot.part_files import Part
from vnfpp.experiments.snapshot.replay import Task, replay
from vnfpp.experiments.verdicts.config_departures import departures
from vnfpp.search.custom.helpers import helpers_of
from vnfpp.search.custom.loading import function_hash, load_function
from vnfpp.storage.parquet import write_table

CLIMB = f"{ROOT}/examples/climb.py:climb"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scales: [0500]", "base 8"),
        ("scales:\n  - 500\nseeds: 1:30", "line 3.*base 60"),
        ("scales: [500, 16,384]", "Write 16384, or 16, 384"),
        ("scales: [500,1000]\nevaluations: 1e3 # not 1,000", None),
        ("scales: [250,500,1000]\nevaluations: 1000\nname: '007'", None),
    ],
)
def test_yaml_numbers_are_read_as_meant_or_refused(write, text, message):
    if message:
        with pytest.raises(InputError, match=message):
            refuse_misread_numbers(write("c.yaml", text))
    else:
        refuse_misread_numbers(write("c.yaml", text))
        assert load_config(yaml.safe_load(text)).evaluations == 1000


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"topologies": ["fattree"]}, r"topologies\[0\].*Did you mean 'fat_tree'"),
        ({"rq4": {"models": ["utilization"]}}, r"rq4.models\[0\].*Did you mean 'utilisation'"),
        ({"epoch": {"weight": 3}}, "epoch: unknown key 'weight'. Did you mean 'weights'"),
        ({"seeds": 0}, "seeds: 0 .* greater than or equal to 1"),
        ({"scales": [10**9]}, r"scales\[0\].*2000000"),
        ({"name": "../up"}, "cannot name a folder"),
        ({"scales": []}, "nothing to run"),
        ({"algorithms": {"epoch": {"base": "ibea"}}}, "algorithms.epoch: this name is taken"),
        ({"algorithms": {"random": {"base": "ibea"}}}, "algorithms.random: this name is taken"),
        ({"algorithms": {"a": "missing.py:f"}}, "missing.py: No such file"),
        ({"algorithms": {"a": {"base": "epoch", "settings": {"ibea": {"kappa": 1}}}}}, "cannot differ for epoch"),
        ({"algorithms": {"a": {"base": "epoch", "settings": {"epoch": {"weight": 1}}}}}, "Did you mean 'weights'"),
        ({"algorithms": {"a": {"base": "ibea", "settings": {"initial": {"population": 9}}}}}, "ibea, initial.share,"),
        ({"algorithms": {"a": {"base": "epoch", "parameters": {"batch": 8}}}}, "epoch is built in"),
        ({"algorithms": {"a": {"base": CLIMB, "parameters": {"batch": 8}}}}, "It takes only the run"),
        ({"algorithms": {"a": {"base": "epoch", "model": "mm2"}}}, "Did you mean 'mm1'"),
        ({"algorithms": {"a": {"base": "epoch", "sweep": {"epoch.weight": [4]}}}}, "Did you mean 'weights'"),
        ({"algorithms": {"a": {"base": "epoch", "sweep": {"epoch.weights": [4, 4]}}}}, "a value twice"),
        ({"algorithms": {"a": {"base": "epoch", "sweep": {"epoch.weights": [*range(101)]}}}}, "the limit is 100"),
        (
            {"algorithms": {"a": {"base": "ibea", "sweep": {"ibea.kappa": [1]}}, "a-1": "ibea"}},
            "a-1: this name is taken",
        ),
        ({"rq3": {"against": "ibe"}}, "rq3.against: 'ibe' is not in the race. Did you mean 'ibea'"),
        ({"rq3": {"algorithms": ["epoc"]}}, r"rq3.algorithms\[0\].*Did you mean 'epoch'"),
    ],
)
def test_config_faults_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        load_config({"scales": [500]} | changes)


def test_the_paper_config_is_the_whole_grid():
    default, paper = (yaml.safe_load((ROOT / f"config/{name}.yaml").read_text()) for name in ("config", "paper"))
    grid = Grid(load_config(paper))
    assert default.keys() <= paper.keys()  # or the default's value would survive the merge
    assert [len(grid.sites(question)) for question in grid.questions] == [24, 24, 18, 18, 24, 18, 3]
    assert {grid.seeds(site) for site in grid.sites("rq5")} == {30}
    assert departures(grid, "rq3", ("epoch",)) == departures(grid, "rq1", ("stochastic",)) == []


def test_only_random_sampling_has_fewer_seeds_at_the_largest_scales():
    grid = Grid(read_config(ROOT / "config/config.yaml", ROOT / "config/paper.yaml"))
    for scale, sampled in ((16_000, 30), (32_000, 10), (64_000, 10)):
        seeds = {"random": [], "initial": [], "epoch": []}
        for job in jobs_of(Part("rq5", scale), grid, 16):
            if job.rule == "solve" and job.name.startswith("dcell"):
                seeds[job.name.split("/")[3]] += job.seeds
        assert seeds == {"random": [*range(sampled)], "initial": [*range(30)], "epoch": [*range(30)]}


def test_a_series_with_fewer_seeds_is_measured_and_tested_on_those(monkeypatch):
    monkeypatch.setattr("vnfpp.experiments.config.grid._SAMPLED_IN_FULL_UP_TO", 40)
    changes = {"seeds": 3, "evaluations": 200, "rq5": {"random_seeds": 2}}
    grid = Grid(load_config({"topologies": ["dcell"], "scales": [42], **changes}))
    (site,) = grid.sites("rq5")
    runs = replay(Task(grid.config, site, {"rq5": grid.series("rq5", site)}, False))["rq5"].measures
    tests = paired_tests(runs, "final").set_index("against")
    assert tests["seeds"].to_dict() == {"random": 2, "initial": 3}
    assert tests["median_difference"].notna().all()


def test_scales_that_give_one_network_run_it_once():
    grid = Grid(load_config({"scales": [600, 400, 500, 2900, 3100], "topologies": ["dcell", "fat_tree"]}))
    assert [(site.topology, site.scale, site.servers) for site in grid.sites("rq3")] == [
        ("dcell", 500, 420),
        ("dcell", 3100, 3192),
        ("fat_tree", 500, 432),
        ("fat_tree", 600, 686),
        ("fat_tree", 2900, 2662),
        ("fat_tree", 3100, 3456),
    ]
    grid = Grid(load_config({"scales": [400, 500], "topologies": ["dcell"], "rq3": {"max_scale": 400}}))
    assert [site.scale for site in grid.sites("rq3")] == [500]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("results/default/runs/dcell/500/mm1/nsga2/seed-9.parquet", None),
        ("results/default/figures/fig10.pdf", None),
        ("results/default/runs/dcell/500/accurate/epoch/seed-10.parquet", "seeds 0 to 9 there. Raise `seeds`"),
        ("results/default/runs/dcell/4000/accurate/epoch/seed-2.parquet", "Raise `fewer_seeds`"),
        ("results/default/runs/dcell/2000/accurate/epoch/seed-0.parquet", "Add that to `scales`"),
        ("results/default/networks/dcell/600/network.parquet", "same network at scale 600 as at 500"),
        ("results/default/runs/fat_tree/500/accurate/epoch/seed-0.parquet", "Add it to `topologies`"),
        ("results/default/runs/dcell/500/accurate/epoc/seed-0.parquet", "`algorithms`. Did you mean 'epoch'"),
        ("results/default/runs/dcell/500/mm2/epoch/seed-0.parquet", "Did you mean 'mm1'"),
        ("results/paper/runs/dcell/500/accurate/epoch/seed-0.parquet", "edit `name`"),
        ("rq7", "`rq7.max_scale`"),
    ],
)
def test_a_target_outside_the_grid_is_told_which_key_to_edit(target, message):
    fewer = {"seeds": 10, "fewer_seeds": [{"from_scale": 4000, "seeds": 2}], "rq7": {"max_scale": 100}}
    grid = Grid(load_config({"scales": [500, 600, 4000], "topologies": ["dcell"], **fewer}))
    if message:
        with pytest.raises(InputError, match=message):
            check_target(grid, target)
    else:
        check_target(grid, target)


def test_jobs_share_out_the_seeds():
    def sizes(scale, **changes):
        grid = Grid(load_config({"scales": [scale], **changes}))
        jobs = resources.seeds_by_job(grid, grid.site("dcell", scale))
        assert [seed for job in jobs for seed in job] == list(range(30))
        return list(map(len, jobs))

    assert (sizes(500), sizes(64_000)) == ([30], [3, 3, 3, 1, *[3] * 6, 2])  # sampling stops at 10
    assert (sizes(500, seeds_per_job=1), sizes(64_000, seeds_per_job=12)) == ([1] * 30, [12, 12, 6])


def test_the_timing_study_keeps_to_its_scales_and_reaches_beyond_the_paper():
    grid = Grid(load_config({"scales": [1000, 2000, 64_000], "timing": {"max_scale": 500}}))
    assert [site.scale for site in grid.timed_sites("rq3")] == [1000] * 3
    assert (len(grid.timed_sites("rq2")), len(grid.timed_sites("rq5"))) == (0, 9)
    assert grid.beyond_the_papers_reach.servers == 117_306
    assert Grid(load_config({"scales": [32_000]})).beyond_the_papers_reach is None


def test_a_sweep_races_every_combination(write):
    semo = f"{write('mine.py', 'def semo(run, batch=1, step=1): pass')}:semo"
    algorithms = {
        "semo": {"base": semo, "parameters": {"step": 3}, "sweep": {"batch": [4, 0.5], "model": ["accurate", "mm1"]}},
        "epochs": {"base": "epoch", "sweep": {"epoch.weights_per_epoch": [4, 16]}},
    }
    grid = Grid(load_config({"scales": [500], "algorithms": algorithms, "rq3": {"algorithms": list(algorithms)}}))
    assert [series[:3] for series in grid.shown("rq3")] == [
        ("semo-4-accurate", "accurate", "semo-4-accurate"),
        ("semo-4-mm1", "mm1", "semo-4-accurate"),
        ("semo-0_5-accurate", "accurate", "semo-0_5-accurate"),
        ("semo-0_5-mm1", "mm1", "semo-0_5-accurate"),
        ("epochs-4", "accurate", "epochs-4"),
        ("epochs-16", "accurate", "epoch"),  # the default, so it shares those runs
    ]
    site = grid.site("dcell", 500)
    assert grid.recipe(site, "mm1", "semo-0_5-accurate")["parameters"] == {"step": 3, "batch": 0.5}
    assert grid.recipe(site, "accurate", "epochs-4")["settings"]["epoch"]["weights_per_epoch"] == 4
    with pytest.raises(InputError, match=r"semo has no parameter 'bach'\. Did you mean 'batch'"):
        load_config({"scales": [500], "algorithms": {"a": {"base": semo, "sweep": {"bach": [1]}}}})


def test_a_functions_hash_takes_in_the_local_files_that_it_imports(tmp_path, monkeypatch):
    files = {
        "mine.py": "import os, near_helper as n\ndef f(run):\n    from kit.moves import step\n    return n.seen",
        "near_helper.py": "import far_helper\nseen = []",
        "kit/__init__.py": "",
        "kit/moves.py": "from . import rates\nfrom .deep.limits import most",
        "kit/rates.py": "",
        "kit/deep/limits.py": "from ..sizes import most",
        "kit/sizes.py": "most = 1",
        "elsewhere/far_helper.py": "",
        "unrelated.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "elsewhere"))
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")
    reference = f"{tmp_path}/mine.py:f"
    for name, text in files.items():
        before = function_hash(reference)
        (tmp_path / name).write_text(f"{text}\nstep = 2\n")
        assert (function_hash(reference) == before) == (name == "unrelated.py")
    load_function(reference)(None).append("left by one run")
    assert load_function(reference)(None) == []


def test_each_file_gets_its_own_helpers_and_libraries_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(np.__file__).parents[1]))
    for name in "ab":
        (tmp_path / name).mkdir()
        (tmp_path / name / "algo.py").write_text("import numpy, own_utils\ndef f(run): return own_utils.name, numpy")
        (tmp_path / name / "own_utils.py").write_text(f"name = {name!r}")
    assert [load_function(f"{tmp_path}/{name}/algo.py:f")(None) for name in "aba"] == [(name, np) for name in "aba"]
    assert list(helpers_of(tmp_path / "a/algo.py")) == ["own_utils"]


def test_the_timing_study_asks_for_as_long_as_its_runs_took(tmp_path):
    grid = Grid(load_config({"scales": [500]}))
    write_table(run := tmp_path / "seed-0.parquet", "run", {}, {"seconds": 3600})
    assert resources.timing(grid, "rq3", 16).minutes(1) < 60 < resources.timing(grid, "rq3", 16, [run]).minutes(1)
