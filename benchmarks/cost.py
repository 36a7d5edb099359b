"""What the paper's grid cost, from the snapshot's jobs.csv."""

from pathlib import Path

import pandas as pd
from harness import Rows, main

JOBS = Path(__file__).parent.parent / "results/published/jobs.csv"


def core_hours() -> Rows:
    """Threads times wall time."""
    jobs = pd.read_csv(JOBS)
    for scale, group in [*jobs.groupby("scale"), ("total", jobs)]:
        hours, longest = group["threads"] @ group["seconds"] / 3600, group["seconds"].max() / 60
        yield {"scale": scale, "core-hours": hours, "its longest job (min)": longest}


def requests() -> Rows:
    """The largest share of its request that a job used (%). Snakemake samples memory, so it can miss a brief peak."""
    for (rule, scale), group in pd.read_csv(JOBS).groupby(["rule", "scale"]):
        yield {
            "rule": rule,
            "scale": scale,
            "memory": 100 * (group["mb"] / group["asked_mb"]).max(),
            "time": 100 * (group["seconds"] / group["asked_seconds"]).max(),
        }


if __name__ == "__main__":
    main(__doc__, [core_hours, requests], [])
