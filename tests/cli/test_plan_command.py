import csv
import json
import re
import signal
import subprocess
import sys

import pytest
from conftest import ROOT, command, invoke

from vnfpp import InputError

SITE = (ROOT / "examples/site/network.json", "--services", ROOT / "examples/site/services.yaml")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_plan_is_written_checked_and_changed_in_place(tmp_path):
    out = tmp_path / "out"
    said = invoke("plan", *SITE, "--out", out, "--effort", 0.1)
    plan, page = json.loads((out / "plan.json").read_text()), (out / "report.html").read_text()
    assert sorted(path.name for path in out.iterdir()) == ["placement.json", "plan.json", "report.html", "services.csv"]
    assert plan.keys() >= {
        "lower_bound",
        "servers_on",
        "replicas",
        "starts",
        "stops",
        "seconds",
        "settings",
        "versions",
    }
    report = json.loads(invoke("evaluate", *SITE, "--placement", out / "placement.json", "--json"))
    assert (report["within_limits"], report["energy"]) == (True, plan["energy"])
    assert [float(row["latency"]) for row in rows(out / "services.csv")] == [
        row["latency"] for row in report["services"]
    ]
    assert f"<h1>{said.splitlines()[0]}</h1>" in page
    assert not re.search("<link|src=|url\\(|https?:", page)

    server = json.loads((out / "placement.json").read_text())["replicas"]["web"][0][0]
    again = ("plan", *SITE, "--out", out, "--effort", 0.1)
    with pytest.raises(InputError, match="--force"):
        invoke(*again)
    invoke(*again, "--force", "--from", out, "--without", server)
    steps, plan = rows(out / "steps.csv"), json.loads((out / "plan.json").read_text())
    assert list(steps[0]) == ["step", "action", "service", "vnf", "server", "name", "note", "why"]
    assert [sum(step["action"] == action for step in steps) for action in ("start", "stop")] == [
        plan["starts"],
        plan["stops"],
    ]
    page = (out / "report.html").read_text()
    assert re.search(rf"<h1>{plan['starts']} starts and {plan['stops']} stops\s+take the energy from [\d,.]+ to", page)
    assert page.index(f">{steps[0]['name']} <small") < page.index("Services, tightest first")
    invoke(*again, "--force")
    assert not (out / "steps.csv").exists()


def test_names_stay_text_in_a_plan(write, tmp_path):
    network = write("n.csv", "from,to\n=1+1,<b>\n<b>,<script>x</script>\n")
    services = write("s.json", [{"name": "@<i>", "rate": 9, "vnfs": [{"name": "<u>", "size": 99, "rate": 5}] * 3}])
    old = write("p.json", {"replicas": {"=<s>": [["<b>"]]}})
    said = invoke(
        "plan",
        network,
        *("--servers", "all", "--defaults", "paper"),
        "--services",
        services,
        "--max-latency",
        99,
        "--from",
        old,
        "--out",
        tmp_path / "out",
    )
    page = (tmp_path / "out/report.html").read_text()
    assert not re.search("<script>x|<i>|<u>|<s>", page)
    assert "&lt;script&gt;x" in page
    assert {row["service"] for row in rows(tmp_path / "out/steps.csv")} == {"'@<i>", "'=<s>"}
    assert "of its packets, as it has no max_loss" in said
    assert re.search(
        r"inside its limits, but up to [\d.]+% of the packets are lost in 1 service with no max_loss", page
    )


@pytest.mark.parametrize(
    ("size", "limit", "reason"), [(1, 0.01, "VNFs alone take 0.2"), (101, 1, "exceeds the largest")]
)
def test_no_plan_exits_1_and_writes_nothing(size, limit, reason, write, tmp_path):
    services = write("s.json", [{"name": "a", "rate": 1, "vnfs": [{"size": size, "rate": 5}]}])
    done = command("plan", "fat_tree:2", "--services", services, "--max-latency", limit, "--out", tmp_path / "out")
    assert (done.returncode, (tmp_path / "out").exists()) == (1, False)
    assert "proved" in done.stderr
    assert reason in done.stderr


def test_ctrl_c_stops_a_plan_and_leaves_nothing(tmp_path):
    arguments = [sys.executable, "-m", "vnfpp", "plan", *SITE, "--effort", "10000", "--out", tmp_path / "out"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        assert "20 servers" in process.stderr.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(3)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert not list(tmp_path.iterdir())
