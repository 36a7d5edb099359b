import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
import yaml
from conftest import ROOT
from support.workflow import Workflow

import vnfpp
from vnfpp import InputError
from vnfpp.experiments import resources
from vnfpp.experiments.config.files import refuse_misread_numbers
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import load_config
from vnfpp.experiments.measures.solver_runs import read_run, run_batch
from vnfpp.experiments.verdicts.config_departures import departures


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("finished"))
    workflow.run()
    return workflow


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished.folder, tmp_path, dirs_exist_ok=True)
    return Workflow(tmp_path)


def test_every_figure_and_table_is_made_once(finished):
    expected = [f"figures/fig{n}.{suffix}" for n in range(4, 15) for suffix in ("png", "pdf", "csv")]
    assert all(
        (finished.results / name).stat().st_size for name in [*expected, *(f"tables/table{n}.csv" for n in range(1, 5))]
    )
    assert "beyond the paper" in (finished.results / "report.html").read_text()
    assert set(pd.read_csv(finished.results / "comparison.csv")["verdict"]) == {"too few runs to say"}
    page = (finished.results / "report.html").read_text()
    assert re.findall(r'class="outcome [^"]*">([^<]*)', page) == ["No verdict"] * 5 + ["Beyond the paper"] * 2
    assert page.lower().index("the paper's algorithm") < page.lower().index("epoch")
    assert "Nothing to be done" in finished.run()


def test_a_run_equals_the_same_call_of_solve(finished):
    problem = vnfpp.generate_problem(vnfpp.load_network("dcell:2"), 1)
    expected = vnfpp.solve(problem, "epoch", "utilisation", evaluations=300, seed=1).objectives.tolist()
    assert finished.fronts()["runs/dcell/42/utilisation/epoch/seed-1.parquet"] == expected


def test_the_figures_and_their_runs_name_the_same_code(finished):
    stamp = json.loads((finished.results / "config.json").read_text())
    runs = [read_run(path)[1] for path in finished.stamps()]
    assert {run["algorithm"]: run["source_hash"] for run in runs}.items() <= stamp["source_hashes"].items()
    assert len({run["source_hash"] for run in runs}) == 5


def test_the_generic_profile_submits_jobs_with_their_resources(copy):
    """The scheduler is a stand-in, which notes its arguments and runs the job from another folder."""
    (copy.folder / "bin").mkdir()
    (qsub := copy.folder / "bin/qsub").write_text(
        '#!/bin/sh\necho "$@" >> "$0.log"\nfor script; do :; done\ncd / && sh "$script" >&2 && echo 1.server\n'
    )
    qsub.chmod(0o755)
    copy.environment["PATH"] = f"{qsub.parent}:{copy.environment['PATH']}"
    fronts, batch = copy.fronts(), "results/tiny/runs/dcell/42/accurate/epoch"
    shutil.rmtree(copy.folder / batch)
    copy.run(f"{batch}/batch.json", "--profile", "profiles/generic", "--seconds-between-status-checks", "1")
    assert copy.fronts() == fronts
    assert re.fullmatch(r".* select=1:ncpus=1:mem=5\d\dmb -l walltime=360 \S+\n", qsub.with_suffix(".log").read_text())


def test_snakemakes_own_report(copy):
    copy.run("--report", "own.html")
    assert "fig10" in (copy.folder / "own.html").read_text()


def test_a_new_scale_runs_only_its_own_batches(copy):
    copy.configure(scales=[42, 150])
    batches, rules = copy.planned()
    assert {batch.split("/")[1] for batch in batches} == {"150"}
    assert rules >= {"rq3", "report"}


def test_a_changed_parameter_or_a_lost_file_redoes_just_those_runs(copy):
    before, fronts = copy.stamps(), copy.fronts()
    (copy.results / "runs/dcell/42/accurate/epoch/seed-1.parquet").unlink()
    copy.configure(nsga2={"population": 20})
    assert copy.planned()[0] == {"dcell/42/accurate/nsga2", "dcell/42/accurate/epoch"}
    copy.run("results/tiny/measures/rq3/runs.parquet")
    redone = {f"{path.parent.name}/{path.stem}" for path, stamp in copy.stamps().items() if stamp != before[path]}
    assert redone == {"nsga2/seed-0", "nsga2/seed-1", "epoch/seed-1"}
    assert {name.split("/")[4] for name, front in copy.fronts().items() if front != fronts[name]} == {"nsga2"}
    assert copy.planned()[0] == set()


@pytest.mark.parametrize(
    ("module", "batches"), [("figures/plots.py", 0), ("search/algorithms/nsga2.py", 1), ("models/queues.py", 11)]
)
def test_changed_code_redoes_the_runs_that_use_it(copy, module, batches):
    package = shutil.copytree(ROOT / "src/vnfpp", copy.folder / "src/vnfpp")
    with open(package / module, "a") as file:
        file.write("CHANGED = True\n")
    copy.environment["PYTHONPATH"] = str(package.parent)
    assert len(copy.planned()[0]) == batches


@pytest.mark.parametrize("forget", ["--touch", ".snakemake"])
def test_lost_and_stale_runs_are_seen_without_snakemakes_record(copy, forget):
    copy.configure(nsga2={"population": 20})
    if forget == "--touch":
        copy.run("--touch")
    else:
        shutil.rmtree(copy.folder / forget)
    assert "dcell/42/accurate/nsga2" in copy.planned()[0]
    copy.configure()
    (copy.results / "runs/dcell/42/utilisation/epoch/seed-0.parquet").unlink()
    assert copy.planned("rq5")[0] == {"dcell/42/utilisation/epoch"}


def test_delete_all_output_takes_the_runs(copy):
    copy.run("--delete-all-output")
    assert not list(copy.results.rglob("*.parquet"))


def test_another_directory_and_a_module_with_a_prefix(tmp_path):
    (tmp_path / "net.csv").write_text("source,target\n" + "".join(f"sw,h{i}\n" for i in range(12)))
    networks = [{"name": "lab", "topology": "net.csv", "servers": "leaves"}]
    config = {"name": "far", "topologies": [], "networks": networks, "seeds": 1, "questions": ["rq2"]}
    (tmp_path / "far.json").write_text(json.dumps(config))
    (tmp_path / "Outer").write_text(
        f"module paper:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n    config: config\n    prefix: 'inner'\n"
        "use rule * from paper as paper_*\n"
    )
    common = [sys.executable, "-m", "snakemake", "-c2", "-d", tmp_path, "--configfile", tmp_path / "far.json"]
    subprocess.run([*common, "-s", tmp_path / "Outer"], cwd=ROOT, check=True)
    assert (tmp_path / "inner/results/far/report.html").exists()
    subprocess.run([*common, "--until", "network"], cwd=ROOT, check=True)
    assert (tmp_path / "results/far/networks/lab/12/network.parquet").exists()


def test_a_users_algorithm_and_a_sweep_join_rq3(copy):
    shutil.copy(ROOT / "examples/climb.py", mine := copy.folder / "mine.py")
    sweep = {f"of-{n}": {"base": "epoch", "settings": {"epoch": {"weights_per_epoch": n}}} for n in (4, 16)}
    algorithms = {"climb": "mine.py:climb", **sweep}
    copy.configure(algorithms=algorithms, rq3={"algorithms": ["epoch", *algorithms]})
    assert copy.planned()[0] == {"dcell/42/accurate/climb", "dcell/42/accurate/of-4"}
    copy.run()
    table = pd.read_csv(copy.results / "tables/rq3_ranking.csv").set_index("series")
    assert table["hypervolume"]["epoch"] == table["hypervolume"]["of-16"] != table["hypervolume"]["climb"]
    assert set(pd.read_csv(copy.results / "figures/rq3_time.csv")["series"]) == {"epoch", *algorithms}

    mine.write_text("def climb(run):\n    run.score([[[0, 99]]])\n")
    assert copy.planned()[0] == {"dcell/42/accurate/climb"}
    copy.run(status=1)
    log = (copy.results / "logs/solve/dcell/42/accurate/climb.log").read_text()
    assert re.search(r'mine.py", line 2, in climb.*there is no service 99', log, re.DOTALL)


def test_a_failed_batch_keeps_the_runs_that_it_finished(copy):
    (copy.folder / "mine.py").write_text(
        "import os\ndef once(run):\n    open('calls', 'a').write('x')\n"
        "    assert os.path.getsize('calls') != 2\n    run.score(run.initial(3))\n"
    )
    copy.configure(algorithms={"once": "mine.py:once"})
    copy.run(target := "results/tiny/runs/dcell/42/accurate/once/batch.json", status=1)
    copy.run(target)
    assert (copy.folder / "calls").read_text() == "xxx"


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


def test_rq7_keeps_to_its_bound_and_its_budgets(finished):
    limits = pd.read_csv(finished.results / "figures/rq7_limits.csv").pivot(index="slack", columns="series")["median"]
    assert limits["plan"].notna().any()
    assert not (limits["plan"] < limits["lower_bound"]).any()
    day = pd.read_csv(finished.results / "figures/rq7_day.csv").set_index("series")
    assert day["starts"]["peak"] == 0 < day["starts"]["afresh"]
    assert day["median"]["afresh"] < day["median"]["peak"]
    bursts = pd.read_csv(finished.results / "figures/rq7_bursts.csv").set_index(["series", "burst"])["median"]
    assert bursts["plan", 1] < bursts["plan", 4]
    assert bursts["missed", 1] == 0 < bursts["missed", 4] <= bursts["missed", 8]


def test_a_killed_pipeline_resumes_without_redoing_a_run(tmp_path):
    changes = {"questions": ["rq3"], "seeds": 12, "evaluations": 12_000, "rq3": {"algorithms": ["epoch"]}}
    workflow, target = Workflow(tmp_path, **changes), "results/tiny/runs/dcell/42/accurate/epoch/batch.json"
    with workflow.start(target) as process:
        while len(workflow.stamps()) < 2 and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    survived = workflow.stamps()
    assert 2 <= len(survived) < 12
    workflow.run("--unlock")
    workflow.run(target)
    assert workflow.stamps().items() >= survived.items()
    network = vnfpp.load_network("dcell:2")
    for seed in range(12):
        undisturbed = vnfpp.solve(vnfpp.generate_problem(network, seed), "epoch", seed=seed).objectives.tolist()
        assert workflow.fronts()[f"runs/dcell/42/accurate/epoch/seed-{seed}.parquet"] == undisturbed


def test_own_networks_with_one_seed_and_no_feasible_solution(tmp_path, write):
    write("odd $(name).json", [{"name": "<b>", "rate": 1, "vnfs": [{"size": 60, "rate": 5}] * 3}])
    networks = [
        {
            "name": "lab",
            "topology": str(ROOT / "examples/network.json"),
            "services": str(ROOT / "examples/services.csv"),
        },
        {"name": "hopeless", "topology": "fat_tree:2", "services": "odd $(name).json"},
    ]
    changes = {"topologies": [], "networks": networks, "seeds": 1, "questions": ["rq1", "rq6"]}
    workflow = Workflow(tmp_path, **changes)
    workflow.run()
    data = pd.read_csv(workflow.results / "figures/rq6_hypervolume.csv").query("~series.str.contains('bound')")
    assert (data.query("topology == 'lab'")["median"] > 0).all()
    assert data.query("topology == 'hopeless'")["median"].tolist() == [0] * 5
    assert "derived from the runs compared" in (workflow.results / "report.html").read_text()


def test_a_bad_config_stops_before_any_job(tmp_path):
    assert "unknown key 'seed'. Did you mean 'seeds'?" in Workflow(tmp_path, seed=3).run(status=2)
    assert not (tmp_path / "results").exists()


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
        ({"rq3": {"against": "ibe"}}, "rq3.against: 'ibe' is not in the race. Did you mean 'ibea'"),
        ({"rq3": {"algorithms": ["epoc"]}}, r"rq3.algorithms\[0\].*Did you mean 'epoch'"),
    ],
)
def test_config_faults_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        load_config({"scales": [500]} | changes)


def test_only_batches_whose_times_are_compared_take_the_configs_threads():
    grid = Grid(load_config({"scales": [500, 64000], "threads": 16}))
    small, large = (grid.site("dcell", scale) for scale in (500, 64000))

    def threads(site, *batch):
        return resources.solve(grid, site, *batch).threads

    assert threads(small, "accurate", "random") == threads(large, "utilisation", "epoch") == 16
    assert threads(small, "accurate", "nsga2") == threads(large, "accurate", "initial") == 1
    assert threads(small, "utilisation", "random") == 1
    assert threads(large, "utilisation", "random") == 8


def test_seeds_that_run_side_by_side_give_the_same_fronts(finished, tmp_path):
    names = "network", "distance", "forwarding"
    files = {name: str(finished.results / f"networks/dcell/42/{name}.parquet") for name in names}
    record = finished.results / "runs/dcell/42/utilisation/random/batch.json"
    run_batch(str(tmp_path / "batch.json"), files, json.loads(record.read_text()), 2, 2, one_at_a_time=False)
    for seed in range(2):
        (front, about), (expected, _) = (read_run(own / f"seed-{seed}.parquet") for own in (tmp_path, record.parent))
        assert front.tolist() == expected.tolist()
        assert (about["threads"], about["runs_at_once"]) == (1, 2)
        assert math.isnan(about["cpu_seconds"])


def test_the_paper_config_is_the_whole_grid():
    default, paper = (yaml.safe_load((ROOT / f"config/{name}.yaml").read_text()) for name in ("config", "paper"))
    grid = Grid(load_config(paper))
    assert default.keys() <= paper.keys()  # or the default's value would survive the merge
    assert [len(grid.sites(question)) for question in grid.questions] == [24, 24, 18, 18, 24, 18, 3]
    assert {grid.seeds(site) for site in grid.sites("rq5")} == {30}
    assert departures(grid, "rq3", ("epoch",), False) == departures(grid, "rq1", ("stochastic",), False) == []
