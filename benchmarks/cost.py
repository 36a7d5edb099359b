"""What the paper's grid cost, from the snapshot's jobs.csv."""

import heapq
import math
from pathlib import Path
from typing import Any

import pandas as pd
from harness import KINDS, Rows, main

from vnfpp.experiments import resources
from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid

ROOT = Path(__file__).parent.parent
JOBS = ROOT / "results/published/jobs.csv"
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
        largest = max(scale for scale, there in own.groupby("scale") if len(there) == len(KINDS))
        for scale in [scale for scale in jobs["scale"].unique() if largest < scale <= most]:
            like = own[own["scale"] == largest]
            names = like["job"].str.replace(f"/{largest}/", f"/{scale}/")
            added.append(like.assign(job=names, scale=scale, seconds=like["seconds"] * scale / largest))
    return pd.concat([jobs, *added]).drop_duplicates(["rule", "job", "scale"], ignore_index=True)


def _as_todays_jobs(jobs: pd.DataFrame) -> pd.DataFrame:
    """Older parts had one job for all of RQ7's seeds, and gave every batch the config's threads."""
    grid, rows = Grid(read_config(ROOT / "config/config.yaml", ROOT / "config/paper.yaml")), []
    for job in jobs.to_dict("records"):
        if job["rule"] == "plans" and "seed" not in job["job"]:
            rows += [job | {"seconds": job["seconds"] / grid.config.rq7.seeds}] * grid.config.rq7.seeds
            continue
        if job["rule"] == "solve":
            topology, scale, model, variant = job["job"].split("/")
            if not grid.is_timed(model, variant):
                threads = resources.solve(grid, grid.site(topology, scale), model, variant).threads
                per_seed = job["threads"] * job["seconds"] / grid.config.seeds
                job |= {"threads": threads, "seconds": math.ceil(grid.config.seeds / threads) * per_seed}
        rows.append(job)
    return pd.DataFrame(rows)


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
    every = _as_todays_jobs(_with_missing_random(pd.read_csv(JOBS)))
    for name, jobs in (
        ("without random", every[~every["job"].str.endswith("/random")]),
        ("without RQ5's random", every[~every["job"].str.endswith("/utilisation/random")]),
        ("all", every),
    ):
        yield {
            "jobs": name,
            "minutes": replay(jobs, CORES) / 60,
            "core-hours": jobs["threads"] @ jobs["seconds"] / 3600,
            "if the cores were always busy": jobs["threads"] @ jobs["seconds"] / CORES / 60,
            "the longest job": jobs["seconds"].max() / 60,
        }


if __name__ == "__main__":
    main(__doc__, [core_hours, wall_time, requests], [])
