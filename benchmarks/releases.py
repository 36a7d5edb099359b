"""Today's code beside an earlier commit's. $VNFPP_EARLIER names a checkout of that commit.

The two take turns, so that a machine whose speed drifts treats them alike. Times are medians.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
from harness import KINDS, Rows, main, timed
from support import fleets

ROOT = Path(__file__).parent.parent
RUNS = int(os.environ.get("VNFPP_RUNS", 3))
Figures = dict[str, float]

# Only the public interface, which both have. The first run loads the kernels.
_SOLVE = """
import json, sys, vnfpp
from vnfpp.network.builders import ports_at_scale
kind, algorithm, model, seed = *sys.argv[1:4], int(sys.argv[4])
problem = vnfpp.generate_problem(vnfpp.load_network(f"{kind}:{ports_at_scale(kind, 16000)}"), seed)
result = vnfpp.solve(problem, algorithm, model, seed=seed, threads=1)
print(json.dumps({"seconds": result.seconds, "hypervolume": vnfpp.hypervolume(problem, result.front)}))
"""


def _side_by_side(measure: Callable[[dict[str, str], int], Figures]) -> dict[str, Any]:
    """`measure` takes the environment that chooses the code, and the run's number."""
    sources = Path(os.environ["VNFPP_EARLIER"], "src"), ROOT / "src"
    pairs = [[measure(os.environ | {"PYTHONPATH": str(own)}, run) for own in sources] for run in range(RUNS)]
    row: dict[str, Any] = {}
    for key in pairs[0][0]:
        earlier, today = (statistics.median(pair[side][key] for pair in pairs) for side in (0, 1))
        ratio = statistics.median(now[key] / before[key] for before, now in pairs)
        if key == "seconds":
            row |= {"earlier (s)": earlier, "today (s)": today, "times as fast": 1 / ratio}
        else:
            row[f"{key}, of the earlier"] = ratio
    return row


def first_runs() -> Rows:
    """Whole processes, from an empty cache of compiled code."""
    site = ROOT / "examples/site"
    for arguments in (("plan", site / "network.json", "--services", site / "services.yaml"), ("solve", "fat_tree:12")):

        def measure(environment: dict[str, str], run: int, arguments: Any = arguments) -> Figures:
            with tempfile.TemporaryDirectory() as folder:
                options = "--out", Path(folder, "out"), "--threads", 2
                return {"seconds": timed(*arguments, *options, environment=environment | {"VNFPP_CACHE": folder})[0]}

        yield {"command": arguments[0], **_side_by_side(measure)}


def searches() -> Rows:
    """The search alone at scale 16000, on one thread. Each run has another topology and seed."""
    for series in ("random accurate", "nsga2 accurate", "epoch mm1", "epoch accurate", "allocate accurate"):

        def measure(environment: dict[str, str], run: int, series: str = series) -> Figures:
            command = [sys.executable, "-c", _SOLVE, KINDS[run % len(KINDS)], *series.split(), str(run)]
            return json.loads(subprocess.check_output(command, env=environment))

        yield {"series": series, **_side_by_side(measure)}


def large_plan() -> Rows:
    """64,000 servers and 30,000 services, as whole processes on 2 threads. Each release has its own defaults."""
    with tempfile.TemporaryDirectory() as folder:
        network, services, out = (Path(folder, name) for name in ("network.json", "services.json", "out"))
        network.write_text(json.dumps(nx.node_link_data(fleets.data_centre(1600, 40))))
        services.write_text(json.dumps(fleets.workload(30_000)))
        site = ROOT / "examples/site"

        def measure(environment: dict[str, str], run: int) -> Figures:
            options = "--out", out, "--force", "--threads", 2, "--seed", run
            timed(
                "plan", site / "network.json", "--services", site / "services.yaml", *options, environment=environment
            )
            seconds, gigabytes = timed("plan", network, "--services", services, *options, environment=environment)
            return {
                "seconds": seconds,
                "energy": json.loads((out / "plan.json").read_text())["energy"],
                "memory": gigabytes,
            }

        yield _side_by_side(measure)


if __name__ == "__main__":
    main(__doc__, [first_runs, searches, large_plan], [])
