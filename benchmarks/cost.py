"""What the paper's grid cost, from the snapshot's jobs.csv."""

import heapq
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from harness import Rows, main

from vnfpp.experiments.config.files import read_config
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.snapshot.job_costs import jobs_of
from vnfpp.experiments.snapshot.part_files import Part, parts_of
from vnfpp.search.registry import ALGORITHMS

ROOT = Path(__file__).parent.parent
JOBS = ROOT / "results/published/jobs.csv"
CORES = 16
PARALLEL_SPEED_UP = 6  # of a timed run on those cores. It is a guess, as we have measured on two


def core_hours() -> Rows:
    """Threads times wall time."""
    jobs = pd.read_csv(JOBS)
    for scale, group in [*jobs.groupby("scale"), ("total", jobs)]:
        hours, longest = group["threads"] @ group["seconds"] / 3600, group["seconds"].max() / 60
        yield {"scale": scale, "core-hours": hours, "its longest job (min)": longest}


def requests() -> Rows:
    """The largest share of its request that a job used (%). Snakemake samples memory, so it can miss a brief peak."""
    for (rule, scale), group in pd.read_csv(JOBS).dropna(subset="asked_mb").groupby(["rule", "scale"]):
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
    stored, paper = pd.read_csv(JOBS), _grid("paper.yaml").config
    stored["job"] = stored["job"].str.replace(r"/seeds?-[\d-]+$", "", regex=True)  # all the seeds together
    spent = stored.eval("seconds = seconds * threads").groupby(["rule", "job", "scale"])["seconds"].sum()
    rows = []
    for part in parts_of(grid):
        for job in jobs_of(part, grid, CORES):
            if job.rule == "timing":
                seconds = sum(_timing_seconds(grid, part, spent / paper.seeds))
            elif job.rule in ("solve", "plans"):
                share = len(job.seeds) / paper.seeds if job.seeds else 1 / paper.rq7.seeds
                seconds = share * spent[job.rule, job.name.rpartition("/")[0], part.scale]
            else:
                share = grid.config.rq1.solutions / paper.rq1.solutions if job.rule == "table_lengths" else 1
                seconds = share * spent[job.rule, job.name, part.scale] / job.needs.threads
            rows.append((job.rule, job.name, part.scale, job.needs.threads, seconds))
    jobs = pd.DataFrame(rows, columns=["rule", "job", "scale", "threads", "seconds"])
    return jobs.drop_duplicates(["rule", "job", "scale"], ignore_index=True)


def _timing_seconds(grid: Grid, part: Part, per_seed: pd.Series) -> Iterator[float]:
    for site in (site for site in grid.timed_sites(part.question) if site.scale == part.scale):
        for series in grid.timed_series(part.question, site):
            name = f"{site.topology}/{site.scale}/{series.model}/{series.variant}"
            speed_up = PARALLEL_SPEED_UP if ALGORITHMS[grid.variant(series.variant).algorithm].parallel else 1
            yield grid.timed_seeds(site) * per_seed["solve", name, site.scale] / speed_up


def replay(jobs: pd.DataFrame, cores: int) -> float:
    """The seconds until all have ended, if tables start first, and then the longest job that is ready and fits.

    Runs wait for their network's tables, and the timing and hypervolumes of a scale for all its runs.
    """
    waiting, running, now, free = list(jobs.sort_values("seconds", ascending=False).itertuples()), [], 0.0, cores

    def waits_for(job: Any, other: Any) -> bool:
        if job.rule == "solve":
            return other.rule == "tables" and job.job.startswith(f"{other.job}/")
        return job.rule in ("timing", "hypervolume") and other.rule == "solve" and other.scale == job.scale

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
