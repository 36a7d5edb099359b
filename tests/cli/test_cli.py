import csv
import json
import os
import re
import resource
import shlex
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest
from conftest import ROOT, command, invoke

from vnfpp import InputError

NETWORK, SERVICES = ROOT / "examples/network.json", ROOT / "examples/services.yaml"


@pytest.fixture(scope="module", params=["allocate", "epoch"])
def solved(request, tmp_path_factory):
    out = tmp_path_factory.mktemp("solved") / "out"
    summary = invoke(
        "solve", NETWORK, "--services", SERVICES, "--out", out, "--algorithm", request.param, "--evaluations", 900
    )
    assert "least energy" in summary
    return out


def test_the_readme_commands_work(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    readme = "".join((ROOT / page).read_text() for page in ("README.md", "docs/allocate.md")).replace("\\\n", "")
    commands = [shlex.split(line) for line in re.findall(r"^vnfpp (\w+ .*--.*)", readme, re.MULTILINE)]
    assert {arguments[0] for arguments in commands} == {"plan", "solve", "export"}
    for arguments in commands:
        invoke(*arguments)
    exec((ROOT / "docs/inputs.md").read_text().partition("```python")[2].partition("```")[0], {})


def test_the_help_groups_the_commands_by_user():
    operators, researchers = invoke("--help").split("For researchers")
    assert re.findall(r"(?m)^  ([a-z]+) ", operators.partition("For operators")[2]) == [
        "plan",
        "evaluate",
        "simulate",
        "export",
    ]
    assert re.findall(r"(?m)^  ([a-z]+) ", researchers) == ["solve", "instance", "score", "tables"]


def test_an_exported_solution_scores_what_the_front_says(solved, tmp_path):
    front, run = pd.read_csv(solved / "front.csv"), json.loads((solved / "run.json").read_text())
    assert list(front) == ["solution", "latency", "loss", "energy"]
    assert (run["servers"], run["format_version"], run["normalisation"]["source"]) == (20, 1, "this front")
    assert run.keys() >= {"settings", "versions", "seed", "source_hash", "evaluations", "hypervolume", "seconds"}
    invoke("export", solved, "--max-latency", 0.06, "--max-loss", 1e-6, "--out", tmp_path / "p.json")
    report = json.loads(
        invoke(
            "evaluate", NETWORK, "--services", solved / "services.json", "--placement", tmp_path / "p.json", "--json"
        )
    )
    best = front.query("latency <= 0.06 and loss <= 1e-6").sort_values("energy").iloc[0]
    assert report["feasible"]
    assert report["objectives"] == pytest.approx(best.drop("solution").to_dict(), rel=1e-9, abs=1e-12)
    assert [service["service"] for service in report["services"]] == ["web", "video", "voip", "vpn", "iot"]


def test_export_names_the_nearest_solution(solved, tmp_path):
    nearest = pd.read_csv(solved / "front.csv")["latency"].idxmin()
    with pytest.raises(InputError, match=f"nearest is solution {nearest}:"):
        invoke("export", solved, "--max-latency", 1e-4, "--out", tmp_path / "p.json")
    with pytest.raises(InputError, match="no solution -1"):
        invoke("export", solved, "--solution", -1, "--out", tmp_path / "p.json")
    with pytest.raises(InputError, match="part of a result"):
        invoke("export", solved, "--solution", 0, "--out", solved / "front.csv")
    assert not list(tmp_path.iterdir())


def test_names_stay_text(write, tmp_path):
    network = write("n.csv", "from,to\n=1+1,<b>\n<b>,$\\x$\n")
    services = write("s.json", [{"name": "@sum", "rate": 1, "vnfs": [{"name": "-x", "size": 99, "rate": 5}] * 3}])
    invoke("solve", network, "--servers", "all", "--services", services, "--out", tmp_path / "out", "--evaluations", 50)
    for name in ("p.csv", "p.png", "p.json"):
        invoke("export", tmp_path / "out", "--solution", 0, "--routes", "--out", tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "p.csv").read_text().splitlines()))
    assert {row["server"] for row in rows} == {"'=1+1", "<b>", "$\\x$"}
    assert {(row["service"], row["vnf"]) for row in rows} == {("'@sum", "'-x")}
    assert "=1+1" in json.loads((tmp_path / "p.json").read_text())["instances"][0]["servers"]


def test_a_folder_is_overwritten_only_on_request(tmp_path, write):
    write("notes.txt", "mine")
    arguments = ("solve", "fat_tree:4", "--out", tmp_path, "--evaluations", 20)
    with pytest.raises(InputError, match="--force"):
        invoke(*arguments)
    invoke(*arguments, "--force")
    assert (tmp_path / "notes.txt").read_text() == "mine"
    for _ in range(2):
        invoke("export", tmp_path, "--solution", 0, "--out", tmp_path / "p.csv")
    with pytest.raises(InputError, match="--force"):
        invoke("export", tmp_path, "--solution", 0, "--out", write("mine.csv", "a,b\n"))


def test_tables():
    assert json.loads(invoke("tables", "dcell:4", "--json")) == pytest.approx(
        {"servers": 420, "nodes": 525, "rows": 109_515, "saved_percent": 25.50}, rel=2e-4
    )


def test_bad_input_exits_2_with_one_message(tmp_path):
    done = command("solve", "fat_tree:4", "--algorithm", "epoc", "--out", tmp_path / "out")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "Did you mean 'epoch'" in done.stderr


def test_no_feasible_placement_is_a_failure(write, tmp_path):
    services = write("s.json", [{"name": "a", "rate": 1, "vnfs": [{"size": 60, "rate": 5}] * 3}])
    done = command("solve", "fat_tree:2", "--services", services, "--out", tmp_path / "out")
    assert done.returncode == 1
    assert "no feasible placement" in done.stderr
    assert not (tmp_path / "out").exists()


def test_what_cannot_fit_in_memory_is_refused(tmp_path):
    done = command(
        "solve",
        "fat_tree:100",
        "--out",
        tmp_path / "out",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (1500 * 2**20,) * 2),
    )
    assert done.returncode == 2
    assert "GB of memory, and 1.5 GB is available. Use fewer" in done.stderr


def test_a_full_disk_leaves_nothing_behind(tmp_path):
    invoke("solve", "fat_tree:4", "--out", tmp_path / "warm", "--evaluations", 20)
    done = command(
        "solve",
        "fat_tree:4",
        "--out",
        tmp_path / "out",
        "--evaluations",
        20,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096,) * 2),
    )
    assert done.returncode == 2
    assert "cannot write it" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["warm"]


def test_ctrl_c_stops_a_run_and_leaves_nothing(tmp_path):
    arguments = ["solve", "fat_tree:24", "--algorithm", "epoch", "--evaluations", "10000000", "--out", tmp_path / "out"]
    with subprocess.Popen([sys.executable, "-m", "vnfpp", *arguments], stderr=subprocess.PIPE, text=True) as process:
        assert "routing by" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert not list(tmp_path.iterdir())


def test_help_loads_no_heavy_library():
    code = "import sys, vnfpp.cli; print({'numba', 'numpy', 'pandas', 'pydantic'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


# The installed command, in 16 processes. They fork once the modules are imported, which compiles nothing.
SIXTEEN_JOBS = """
import multiprocessing, runpy, sys
import pandas, vnfpp.cli, vnfpp.search.solve

def job(i):
    sys.argv = [f"{sys.argv[1]}/bin/vnfpp", "solve", "dcell:2", "--algorithm", "initial", "--out", f"out{i}"]
    runpy.run_path(sys.argv[0], run_name="__main__")

assert vnfpp.__file__.startswith(sys.argv[1])
jobs = [multiprocessing.get_context("fork").Process(target=job, args=[i]) for i in range(16)]
[job.start() for job in jobs]
print([job.join() or job.exitcode for job in jobs])
"""


def test_sixteen_jobs_start_together_from_a_wheel_on_a_cold_cache(tmp_path):
    project, site = tmp_path / "project", tmp_path / "site"
    shutil.copytree(ROOT / "src/vnfpp", project / "src/vnfpp", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, project)
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--target", site, project],
        check=True,
    )
    installed = sorted(site.rglob("*"))
    assert {"published.csv", "report.html.jinja", "script.js.jinja"} <= {path.name for path in installed}
    # No folder can be made below a file, so the cache has to fall back on the temporary folder.
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "VNFPP_CACHE": str(project / "LICENSE"),
        "TMPDIR": str(tmp_path),
    }
    done = subprocess.check_output([sys.executable, "-c", SIXTEEN_JOBS, site], cwd=tmp_path, env=environment, text=True)
    assert done.splitlines()[-1] == str([0] * 16)
    assert len({(tmp_path / f"out{i}/front.csv").read_text() for i in range(16)}) == 1
    assert list(tmp_path.glob("vnfpp-*/**/*.nbc"))
    assert sorted(site.rglob("*")) == installed
