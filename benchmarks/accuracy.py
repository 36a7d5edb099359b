"""The model's error against packet simulation, as in docs/traffic.md.

`given` reads plans/mixed-160 from the folder that $VNFPP_PROBLEMS names.
"""

import os
from pathlib import Path

from harness import Rows, main

import vnfpp


def _errors(name: str, problem: vnfpp.Problem, placement: vnfpp.Placement) -> dict[str, object]:
    table = vnfpp.simulate(problem, placement, packets=10_000_000).services
    width = table["latency_interval"].map(lambda ends: ends[1] - ends[0] if ends else float("inf"))
    known = table[width <= 0.1 * table["latency"]]
    error = 100 * (known["model_latency"] / known["latency"] - 1)
    tail = known["latency_p99"] / known["latency"]
    return {
        "problem": name,
        "services judged": f"{len(known)} of {len(table)}",
        "mean latency (%)": 100 * (known["model_latency"].mean() / known["latency"].mean() - 1),
        "median service (%)": error.abs().median(),
        "worst service (%)": error[error.abs().idxmax()],
        "model's loss": known["model_loss"].mean(),
        "simulated loss": known["loss"].mean(),
        "p99 over mean": f"{tail.min():.1f} to {tail.max():.1f}",
    }


def generated() -> Rows:
    """The middle of allocate's front. A service is judged if its 95% interval is within 5% of its latency."""
    for name, hardware in (("fat_tree:12", {}), ("fat_tree:12, switches 8 times slower", {"rate_per_port": 2.5})):
        problem = vnfpp.generate_problem(vnfpp.load_network("fat_tree:12", hardware=hardware), 1)
        result = vnfpp.solve(problem)
        yield _errors(name, problem, result.placement(len(result.objectives) // 2))


def given() -> Rows:
    """The same for a fleet and its known plan."""
    folder = Path(os.environ["VNFPP_PROBLEMS"], "plans/mixed-160")
    problem = vnfpp.Problem(vnfpp.load_network(folder / "network.json"), vnfpp.load_services(folder / "services.json"))
    yield _errors(folder.name, problem, vnfpp.load_placement(folder / "placement.json", problem))


if __name__ == "__main__":
    main(__doc__, [generated], [given])
