import json
import os
import re
import shutil
import signal
import time

import pandas as pd
import pytest
from conftest import ROOT
from support.workflow import Workflow

import vnfpp
from vnfpp.experiments.measures.solver_runs import read_run
from vnfpp.runtime.parallel import available_threads
from vnfpp.storage.parquet import read_measures

THREADS = min(2, available_threads())
EPOCH = "results/tiny/runs/dcell/42/accurate/epoch"
QSUB = """#!/bin/sh
echo "$@" >> "$0.log"
for script; do :; done
id=$(wc -l < "$0.log")
if [ "$id" = 1 ]; then echo 271; else (cd / && env -u VNFPP_FORCED sh "$script" >&2; echo $?); fi > "$0.$id"
echo "$id"
"""
QSTAT = """#!/bin/sh
for id; do :; done
printf 'Job Id: %s\\n    job_state = F\\n    Exit_status = %s\\n' "$id" "$(cat "$(dirname "$0")/qsub.$id")"
"""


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
        (finished.results / name).stat().st_size
        for name in [*expected, *(f"tables/table{n}.{s}" for n in range(1, 5) for s in ("csv", "tex"))]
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


def test_compared_times_come_from_the_timing_study_and_quality_from_single_threads(finished):
    assert {read_run(path)[1]["threads"] for path in finished.stamps()} == {1}
    runs, times = (read_measures([finished.results / f"measures/rq3/{name}.parquet"]) for name in ("runs", "times"))
    timed, times = runs.dropna(subset="seconds"), times.query("role == 'shown'")
    assert timed[["series", "seed", "threads"]].to_numpy().tolist() == [["epoch", 0, THREADS], ["nsga2", 0, 1]]
    assert timed["seconds"].tolist() == times["seconds"].tolist()
    assert pd.read_csv(finished.results / "tables/rq5_tables.csv")["servers"].tolist() == [42]


def test_the_figures_and_their_runs_name_the_same_code(finished):
    stamp = json.loads((finished.results / "config.json").read_text())
    runs = [read_run(path)[1] for path in finished.stamps()]
    assert {run["algorithm"]: run["source_hash"] for run in runs}.items() <= stamp["source_hashes"].items()
    assert len({run["source_hash"] for run in runs}) == 5


def test_the_generic_profile_notices_a_killed_job_and_a_forced_run_is_made_again(copy):
    """The scheduler is a stand-in. It kills the first job before that can leave word, and runs the next elsewhere."""
    (tools := copy.folder / "bin").mkdir()
    for name, text in (("qsub", QSUB), ("qstat", QSTAT)):
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)
    copy.environment["PATH"] = f"{tools}:{copy.environment['PATH']}"
    before, fronts, run = copy.stamps(), copy.fronts(), f"{EPOCH}/seed-1.parquet"
    copy.run(run, "--force", "--profile", "profiles/generic", "--seconds-between-status-checks", "1")
    assert copy.fronts() == fronts
    assert [path for path, stamp in copy.stamps().items() if stamp != before[path]] == [copy.folder / run]
    first, second = (tools / "qsub.log").read_text().splitlines()
    assert re.fullmatch(r".* select=1:ncpus=1:mem=5\d\dmb -l walltime=360 \S+", first)
    assert "walltime=720" in second


def test_seeds_per_job_splits_the_jobs_and_redoes_no_run(copy):
    copy.configure(seeds_per_job=1)
    assert copy.planned()[0] == set()
    copy.configure(seeds_per_job=2, seeds=5)
    jobs = dict(re.findall(r"(?m)^(solve\w*) +(\d+)$", copy.run("rq2", "--dry-run")))
    assert jobs == {"solve_seeds_2_to_3": "2", "solve": "2"}


def test_snakemakes_own_report(copy):
    copy.run("--report", "own.html")
    assert "fig10" in (copy.folder / "own.html").read_text()


def test_a_new_scale_runs_only_its_own_series(copy):
    copy.configure(scales=[42, 45, 150])
    batches, rules = copy.planned()
    assert {batch.split("/")[1] for batch in batches} == {"150"}
    assert rules >= {"rq3", "report"}


def test_a_changed_parameter_or_a_lost_file_redoes_just_those_runs(copy):
    before, fronts = copy.stamps(), copy.fronts()
    (copy.results / "runs/dcell/42/accurate/epoch/seed-1.parquet").unlink()
    copy.configure(nsga2={"population": 20})
    output = copy.run("results/tiny/measures/rq3/best_known.parquet")
    assert set(re.findall(r"output: results/tiny/runs/dcell/42/(\S+)/seed", output)) == {
        "accurate/nsga2",
        "accurate/epoch",
    }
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


def test_a_users_algorithm_and_a_sweep_join_rq3(copy):
    shutil.copy(ROOT / "examples/climb.py", helper := copy.folder / "helper.py")
    (copy.folder / "mine.py").write_text("import helper\ndef climb(run, keen):\n    keen and helper.climb(run)\n")
    algorithms = {
        "climb": {"base": "mine.py:climb", "parameters": {"keen": True}},
        "of": {"base": "epoch", "sweep": {"epoch.weights_per_epoch": [4, 16]}},
    }
    copy.configure(questions=["rq3"], algorithms=algorithms, rq3={"algorithms": ["epoch", *algorithms]})
    before = copy.stamps()
    copy.run()
    assert {path.parent.name for path, _ in copy.stamps().items() - before.items()} == {"climb", "of-4"}
    table = pd.read_csv(copy.results / "tables/rq3_ranking.csv").set_index("series")["hypervolume"]
    assert table["epoch"] == table["of-16"] != table["climb"] > 0
    assert set(pd.read_csv(copy.results / "figures/rq3_time.csv")["series"]) == {"epoch", "climb", "of-4", "of-16"}
    swept = pd.read_csv(copy.results / "figures/sweep_of.csv").set_index("value")["median"]
    assert swept.to_dict() == pytest.approx({4: table["of-4"] - table["epoch"], 16: 0})
    assert re.findall(r'class="outcome [^"]*">([^<]*)', (copy.results / "report.html").read_text()) == ["Your race"]

    helper.write_text("def climb(run):\n    run.score([[[0, 99]]])\n")
    assert set(re.findall(r"output: results/tiny/runs/\S+/(\S+)/seed", copy.run(status=1))) == {"climb"}
    log = (copy.results / "logs/solve/dcell/42/accurate/climb/seeds-0-1.log").read_text()
    assert re.search(r'helper.py", line 2, in climb.*there is no service 99', log, re.DOTALL)


def test_a_failed_job_keeps_the_runs_that_it_finished_and_forcerun_keeps_none(copy):
    (copy.folder / "mine.py").write_text(
        "import os\ndef once(run):\n    open('calls', 'a').write('x')\n"
        "    assert os.path.getsize('calls') != 2\n    run.score(run.initial(3))\n"
    )
    copy.configure(algorithms={"once": "mine.py:once"}, rq3={"algorithms": ["once"]})
    only_runs = "results/tiny/measures/rq3/best_known.parquet", "--omit-from", "best_known"
    copy.run(*only_runs, status=1)
    copy.run(*only_runs)
    assert (copy.folder / "calls").read_text() == "xxx"
    copy.run(*only_runs, "--forcerun", "solve")
    assert (copy.folder / "calls").read_text() == "xxxxx"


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
    changes |= {"topologies": [], "networks": [{"name": "own", "topology": "dcell:2"}]}  # so no control runs beside it
    workflow, target = Workflow(tmp_path, **changes), "results/tiny/measures/rq3/best_known.parquet"
    process = workflow.start(target)
    while len(list(workflow.results.glob("runs/*/*/*/*/seed-*"))) < 2 and process.is_alive():
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    process.join()
    survived = workflow.stamps()
    assert 2 <= len(survived) < 12
    workflow.run("--unlock")
    workflow.run(target)
    assert workflow.stamps().items() >= survived.items()
    network = vnfpp.load_network("dcell:2")
    for seed in range(12):
        undisturbed = vnfpp.solve(vnfpp.generate_problem(network, seed), "epoch", seed=seed).objectives.tolist()
        assert workflow.fronts()[f"runs/own/42/accurate/epoch/seed-{seed}.parquet"] == undisturbed


def test_a_bad_config_stops_before_any_job(tmp_path):
    assert "unknown key 'seed'. Did you mean 'seeds'?" in Workflow(tmp_path, seed=3).run(status=2)
    assert not (tmp_path / "results").exists()
