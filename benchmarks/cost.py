"""What the paper's grid cost, from the snapshot's jobs.csv."""

import heapq
from pathlib import Path
from typing import Any

import pandas as pd
from harness import Rows, main

JOBS = Path(__file__).parent.parent / "results/published/jobs.csv"
CORES = 16
# Random sampling scores every placement from nothing, so where it has not been run, its time follows the scale.
RANDOM_UP_TO = {"accurate": 16_000, "utilisation": 64_000}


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


def _with_missing_random(jobs: pd.DataFrame) -> pd.DataFrame:
    added = []
    for model, most in RANDOM_UP_TO.items():
        own = jobs[jobs["job"].str.endswith(f"/{model}/random")]
        largest = own["scale"].max()
        for scale in [scale for scale in jobs["scale"].unique() if largest < scale <= most]:
            like = own[own["scale"] == largest]
            names = like["job"].str.replace(f"/{largest}/", f"/{scale}/")
            added.append(like.assign(job=names, scale=scale, seconds=like["seconds"] * scale / largest))
    return pd.concat([jobs, *added], ignore_index=True)


def replay(jobs: pd.DataFrame, cores: int) -> float:
    """The seconds until all have ended, if the longest job that is ready and fits always starts next.

    A batch of runs waits for its network's tables, and the hypervolumes of a scale for all its batches.
    """
    waiting, running, now, free = list(jobs.sort_values("seconds", ascending=False).itertuples()), [], 0.0, cores

    def waits_for(job: Any, other: Any) -> bool:
        if job.rule == "solve":
            return other.rule == "tables" and job.job.startswith(f"{other.job}/")
        return job.rule == "hypervolume" and other.rule == "solve" and other.scale == job.scale

    before = {job.Index: {other.Index for other in waiting if waits_for(job, other)} for job in waiting}
    ended: set[int] = set()
    while waiting or running:
        for job in sorted(waiting, key=lambda job: job.rule != "tables"):
            if job.threads <= free and before[job.Index] <= ended:
                waiting.remove(job)
                free -= job.threads
                heapq.heappush(running, (now + job.seconds, job.Index, job.threads))
        now, index, threads = heapq.heappop(running)
        ended.add(index)
        free += threads
    return now


def wall_time() -> Rows:
    """An estimate for 16 cores, by replaying the jobs. It takes them to be as quick side by side as they were alone."""
    measured = pd.read_csv(JOBS)
    for name, jobs in (
        ("as measured", measured),
        ("with the runs of random that are missing", _with_missing_random(measured)),
    ):
        yield {
            "jobs": name,
            "minutes": replay(jobs, CORES) / 60,
            "if the cores were always busy": jobs["threads"] @ jobs["seconds"] / CORES / 60,
            "the longest job": jobs["seconds"].max() / 60,
        }


if __name__ == "__main__":
    main(__doc__, [core_hours, wall_time, requests], [])
