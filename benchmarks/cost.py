"""What the paper's grid cost, from the snapshot's jobs.csv."""

import heapq
import math
from pathlib import Path
from typing import Any

import pandas as pd
from harness import Rows, main

from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.snapshot.job_costs import Job, jobs_of
from vnfpp.experiments.snapshot.part_files import parts_of

ROOT = Path(__file__).parent.parent
JOBS = ROOT / "results/published/jobs.csv"
CORES = 16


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


def _grid(config: str) -> Grid:
    return Grid(read_config(ROOT / "config/config.yaml", ROOT / "config" / config))


def _jobs_of_config(grid: Grid) -> pd.DataFrame:
    """The jobs of a config whose grid lies within paper.yaml's, with the snapshot's times.

    Runs take time in proportion to their seeds, and RQ1 to its solutions. All other jobs take as long as they did.
    """
    stored, paper = pd.read_csv(JOBS).set_index(["rule", "job", "scale"]), _grid("paper.yaml")
    rows = []
    for part in parts_of(grid):
        for job in jobs_of(part, grid):
            threads, seconds = job.needs.threads, _stored_core_seconds(stored, job, part.scale, paper)
            if job.rule == "solve":
                topology, scale, model, variant = job.name.split("/")
                seeds, per_seed = grid.seeds(grid.site(topology, scale)), seconds / paper.config.seeds
                # Where each seed has one thread, the last of them may leave some idle.
                seconds = per_seed * (seeds if grid.is_timed(model, variant) else math.ceil(seeds / threads) * threads)
            elif job.rule == "table_lengths":
                seconds *= grid.config.rq1.solutions / paper.config.rq1.solutions
            rows.append((job.rule, job.name, part.scale, threads, seconds / threads))
    jobs = pd.DataFrame(rows, columns=["rule", "job", "scale", "threads", "seconds"])
    return jobs.drop_duplicates(["rule", "job", "scale"], ignore_index=True)


def _stored_core_seconds(stored: pd.DataFrame, job: Job, scale: int, paper: Grid) -> float:
    name, share = job.name, 1.0
    if job.rule == "plans" and (job.rule, name, scale) not in stored.index:  # one stored job has all of RQ7's seeds
        name, share = name.rpartition("/")[0], 1 / paper.config.rq7.seeds
    row = stored.loc[job.rule, name, scale]
    return share * row["threads"] * row["seconds"]


def replay(jobs: pd.DataFrame, cores: int) -> float:
    """The seconds until all have ended, if tables start first, and then the longest job that is ready and fits.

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
    for config in ("config.yaml", "claims.yaml", "paper.yaml"):
        jobs = _jobs_of_config(_grid(config))
        yield {
            "config": config,
            "minutes": replay(jobs, CORES) / 60,
            "core-hours": jobs["threads"] @ jobs["seconds"] / 3600,
            "if the cores were always busy": jobs["threads"] @ jobs["seconds"] / CORES / 60,
            "the longest job": jobs["seconds"].max() / 60,
        }


if __name__ == "__main__":
    main(__doc__, [core_hours, wall_time, requests], [])
