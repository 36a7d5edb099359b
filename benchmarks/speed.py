"""The figures of docs/performance.md. Run it on an idle machine."""

import csv
import os
import tempfile
import time
from pathlib import Path
from statistics import median

from harness import KINDS, Rows, at_scale, main, run, timed

import vnfpp
from vnfpp.network.graph import Network


def seconds(network: Network, model: str, seeds: int, threads: int = 2, algorithm: str = "epoch") -> float:
    return median(run(vnfpp.generate_problem(network, s), algorithm, model, s, threads).seconds for s in range(seeds))


def process(command: str, runs: int = 1, cold: bool = False) -> dict[str, object]:
    """The median wall time and the peak memory of a whole process."""
    times, peak = [], 0
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            out = ["--out", f"{folder}/out"] if command.startswith("solve") else []
            environment = os.environ | ({"VNFPP_CACHE": f"{folder}/cache"} if cold else {})
            seconds, gigabytes = timed(*command.split(), *out, environment=environment)
            times.append(seconds)
            peak = max(peak, gigabytes)
    return {
        "command": f"`{command}`" + ", cold cache" * cold,
        "runs": runs,
        "seconds": median(times),
        "GB": peak,
    }


def startup() -> Rows:
    """Whole processes."""
    yield process("solve fat_tree:12", cold=True)
    process("solve fat_tree:12")
    yield process("solve fat_tree:12", 5)
    yield process("--help", 5)


def tables() -> Rows:
    """Counting every forwarding row."""
    for name in ("fat_tree:64", "leaf_spine:358", "dcell:15", "dcell:18"):
        yield process(f"tables {name}")


def large() -> Rows:
    """From nothing to a written, re-scored front at scale 64000."""
    for options in ("--algorithm epoch --model utilisation", "--algorithm allocate"):
        for name in ("fat_tree:64", "leaf_spine:358", "dcell:15"):
            yield process(f"solve {name} {options}")


def million() -> Rows:
    """The same, far beyond the paper's scales."""
    for name in ("fat_tree:160", "dcell:22"):
        yield process(f"solve {name} --algorithm epoch --model utilisation")


def peer() -> Rows:
    """12,000 evaluations of epoch on 2 threads, against the authors' implementation. Medians of 3 seeds."""
    with open(Path(__file__).with_name("peer.csv")) as file:
        for row in csv.DictReader(file):
            ours, theirs = seconds(vnfpp.load_network(row["topology"]), row["model"], 3), float(row["seconds"])
            yield {
                "network": row["topology"],
                "model": row["model"],
                "peer": theirs,
                "vnfpp": ours,
                "ratio": theirs / ours,
            }


def threads() -> Rows:
    """epoch on accurate at scale 8000. Medians of 3 seeds."""
    for kind in KINDS:
        network = at_scale(kind, 8000)
        one, two = (seconds(network, "accurate", 3, count) for count in (1, 2))
        yield {"network": network.name, "1 thread": one, "2 threads": two, "ratio": one / two}


def racing() -> Rows:
    """Evaluations a second on fat_tree:20 through `Run`. Medians of 5 seeds."""
    network = vnfpp.load_network("fat_tree:20")
    rates: dict[str, list[float]] = {}

    def batches(own: vnfpp.Run) -> None:
        people = own.initial(1280)
        for name, batch in (
            ("a batch of strangers", people),
            ("a batch of neighbours", [*map(own.neighbour, people[::10] * 10)]),
        ):
            start = time.perf_counter()
            own.score(batch)
            rates.setdefault(name, []).append(len(batch) / (time.perf_counter() - start))

    for seed in range(5):
        problem = vnfpp.generate_problem(network, seed)
        vnfpp.solve(problem, batches, threads=2)
        climbed = vnfpp.solve(problem, f"{Path(__file__).parent.parent}/examples/climb.py:climb", seed=seed)
        rates.setdefault("one at a time", []).append(climbed.evaluations / climbed.seconds)
    return ({"scoring": name, "per second": round(median(values))} for name, values in rates.items())


def growth() -> Rows:
    """epoch from scale 4000 (3 seeds) to 64000 (1 seed)."""
    for kind in KINDS:
        small, big = at_scale(kind, 4000), at_scale(kind, 64000)
        times = [
            [seconds(net, model, seeds) for model in ("accurate", "utilisation")]
            for net, seeds in ((small, 3), (big, 1))
        ]
        for model, before, after in zip(("accurate", "utilisation"), *times, strict=True):
            ratios = {"time grows": after / before, "servers grow": big.servers / small.servers}
            yield {"topology": kind, "model": model, "at 4000": before, "at 64000": after, **ratios}


if __name__ == "__main__":
    # Whole processes come first: a child's peak memory counts from its parent's.
    main(__doc__, [startup, tables, large, peer, threads, racing, growth], [million])
