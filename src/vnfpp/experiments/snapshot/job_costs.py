"""What the pipeline's jobs used, beside what they ask a scheduler for."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from vnfpp.experiments import resources
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import changed
from vnfpp.experiments.measures.solver_runs import read_run, run_path
from vnfpp.experiments.snapshot.part_files import Part

COLUMNS = ["rule", "job", "threads", "seconds", "asked_seconds", "mb", "asked_mb", "scale"]


class Job(NamedTuple):
    rule: str
    name: str
    needs: resources.Needs
    seeds: range = range(0)  # of the runs that it makes


def jobs_of(part: Part, grid: Grid, cores: int) -> Iterator[Job]:
    """A job's name is that of its benchmark file."""
    question, alone = part.question, Grid(changed(grid.config, scales=[part.scale]))  # as the snapshot runs a part
    for site in part.sites(grid):
        name = f"{site.topology}/{site.scale}"
        if question == "rq1":
            yield Job("table_lengths", name, resources.table_lengths(grid, site))
        elif question == "rq7":
            for seed in range(grid.plan_seeds(site)):
                yield Job("plans", f"{name}/seed-{seed}", resources.plans(grid, site))
        else:
            yield Job("tables", name, resources.tables(grid, site))
        for series, seeds in product(grid.series(question, site), resources.seeds_by_job(grid, site)):
            if seeds.start >= grid.seeds(site, series):
                continue
            needs = resources.solve(grid, site, series.variant, len(seeds))
            yield Job("solve", f"{name}/{series.model}/{series.variant}/{resources.name_of_job(seeds)}", needs, seeds)
    if alone.timed_sites(question):
        yield Job("timing", question, resources.timing(alone, question, grid.config.threads or cores))
    if question not in ("rq1", "rq7"):
        yield Job("hypervolume", question, resources.hypervolume(alone, question))


def measured_use(results: Path, job: Job, cores: int) -> dict[str, Any]:
    """From Snakemake's benchmark. That of a job which was resumed has only its last runs, so they all count too."""
    used = pd.read_csv(results / "benchmarks" / job.rule / f"{job.name}.tsv", sep="\t", na_values="-").iloc[0]
    folder = (results / "runs" / job.name).parent
    in_runs = sum(read_run(run_path(folder, seed))[1]["seconds"] for seed in job.seeds)
    return {
        "rule": job.rule,
        "job": job.name,
        "threads": min(job.needs.threads, cores),
        "seconds": round(max(float(used["s"]), in_runs), 2),
        "asked_seconds": 60 * job.needs.minutes(1),
        "mb": None if pd.isna(used["max_rss"]) else float(used["max_rss"]),
        "asked_mb": job.needs.megabytes(1),
    }


def job_table(used: dict[Part, list[dict[str, Any]]]) -> pd.DataFrame:
    """A row for each job, however many questions share it. Parts of earlier releases lack what was asked for."""
    rows = [row | {"scale": part.scale} for part, measured in used.items() for row in measured]
    jobs = pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(["rule", "job", "scale"])
    return jobs.sort_values(["scale", "rule", "job"], ignore_index=True)
