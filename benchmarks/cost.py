"""What the jobs of config/snapshot.yaml used, and what that means for the paper's whole grid. Run that config first."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from harness import Rows, main

from vnfpp.experiments import resources as needs
from vnfpp.experiments.batches import read_run, run_path
from vnfpp.experiments.config import QUESTIONS, load_config
from vnfpp.experiments.grid import Grid, Site
from vnfpp.io.delimited import write_frame

ROOT = Path(__file__).parent.parent
RAN, PAPER = (
    Grid(load_config(yaml.safe_load((ROOT / f"config/{name}.yaml").read_text()))) for name in ("snapshot", "paper")
)
RESULTS = ROOT / "results" / RAN.config.name


def _job(rule: str, name: str, threads: int, needed_bytes: float, core_seconds: float) -> dict[str, Any]:
    """A job's measured use, beside what it asks a scheduler for on its first try."""
    used = pd.read_csv(RESULTS / "benchmarks" / rule / f"{name}.tsv", sep="\t").iloc[0]
    return {
        "rule": rule,
        "job": name,
        "threads": threads,
        "seconds": used["s"],
        "asked_seconds": 60 * needs.minutes(core_seconds, 1),
        "mb": used["max_rss"],
        "asked_mb": needs.megabytes(needed_bytes, 1),
    }


def _grown(job: dict[str, Any], start: float, factor: float) -> dict[str, Any]:
    """Add the job's time in the paper's grid, where all but its `start` takes `factor` times as long."""
    return job | {"paper_seconds": round(start + factor * (job["seconds"] - start), 1)}


def _solve_jobs(site: Site) -> Iterator[dict[str, Any]]:
    asking = [question for question in QUESTIONS[1:6] if site in RAN.sites(question)]
    jobs, outside_search = [], []
    for model, variant in sorted({(s.model, s.variant) for question in asking for s in RAN.series(question, site)}):
        name = f"{site.topology}/{site.scale}/{model}/{variant}"
        asked = needs.batch_bytes(RAN, site, variant), needs.batch_seconds(RAN, site, variant)
        jobs.append(_job("solve", name, RAN.threads(variant), *asked))
        runs = (run_path(RESULTS / "runs" / name / "batch.json", seed) for seed in range(RAN.seeds(site)))
        outside_search.append(jobs[-1]["seconds"] - sum(read_run(run)[1]["seconds"] for run in runs))
    # Every job here starts Python and loads the same tables. Whatever else it spends is counted for each seed.
    return (_grown(job, min(outside_search), PAPER.seeds(site) / RAN.seeds(site)) for job in jobs)


def _site_jobs(site: Site) -> Iterator[dict[str, Any]]:
    name, threads = f"{site.topology}/{site.scale}", needs.table_threads(RAN, site)
    tables = _job("tables", name, threads, needs.tables_bytes(RAN, site), needs.tables_seconds(site))
    yield _grown(tables, 0, 1)
    lengths = _job("table_lengths", name, threads, needs.rq1_bytes(RAN, site), needs.rq1_seconds(RAN, site))
    ran, paper = (grid.config.rq1.problems * grid.config.rq1.solutions for grid in (RAN, PAPER))
    yield _grown(lengths, 0, paper / ran)
    if site in RAN.sites("rq7"):
        asked = 2**29 + needs.batch_bytes(RAN, site, "allocate"), needs.rq7_seconds(RAN, site)
        yield _grown(_job("plans", name, 1, *asked), 0, 1)
    yield from _solve_jobs(site)


@cache
def _jobs() -> pd.DataFrame:
    """One row per job. It is also written to jobs.csv, beside the results."""
    rows = [job | {"scale": site.scale} for site in RAN.sites("rq1") for job in _site_jobs(site)]
    for question in QUESTIONS[1:6]:
        job = _job(
            "hypervolume", question, 1, needs.measures_bytes(RAN, question), needs.measures_seconds(RAN, question)
        )
        ran, paper = (sum(map(grid.seeds, grid.sites(question))) for grid in (RAN, PAPER))
        rows.append(_grown(job, 0, paper / ran) | {"scale": "all"})
    jobs = pd.DataFrame(rows)
    write_frame(RESULTS / "jobs.csv", jobs)
    return jobs


def core_hours() -> Rows:
    """Threads times wall time, as run and for config/paper.yaml."""
    jobs = _jobs()
    for scale, group in [*jobs.groupby("scale", sort=False), ("total", jobs)]:
        yield {
            "scale": scale,
            "as run": group["threads"] @ group["seconds"] / 3600,
            "paper": group["threads"] @ group["paper_seconds"] / 3600,
            "its longest job (min)": group["paper_seconds"].max() / 60,
        }


def requests() -> Rows:
    """The largest share of its request that a job used (%). Snakemake samples memory, so it can miss a brief peak."""
    for (rule, scale), group in _jobs().groupby(["rule", "scale"], sort=False):
        yield {
            "rule": rule,
            "scale": scale,
            "memory": 100 * (group["mb"] / group["asked_mb"]).max(),
            "time": 100 * (group["seconds"] / group["asked_seconds"]).max(),
        }


if __name__ == "__main__":
    main(__doc__, [core_hours, requests], [])
