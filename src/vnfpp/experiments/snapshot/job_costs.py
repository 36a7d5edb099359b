"""What the pipeline's jobs used, beside what they ask a scheduler for."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from vnfpp.experiments import resources
from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.measures.solver_runs import read_run
from vnfpp.experiments.snapshot.part_files import Batch, Part

COLUMNS = ["rule", "job", "threads", "seconds", "asked_seconds", "mb", "asked_mb", "scale"]


class Job(NamedTuple):
    rule: str
    name: str
    needs: resources.Needs


def jobs_of(part: Part, grid: Grid) -> Iterator[Job]:
    question = part.question
    for site in part.sites(grid):
        name = f"{site.topology}/{site.scale}"
        if question == "rq1":
            yield Job("table_lengths", name, resources.table_lengths(grid, site))
        elif question == "rq7":
            for seed in range(grid.plan_seeds(site)):
                yield Job("plans", f"{name}/seed-{seed}", resources.plans(grid, site))
        else:
            yield Job("tables", name, resources.tables(grid, site))
        for series in grid.series(question, site):
            yield Job("solve", str(Batch(site, series)), resources.solve(grid, site, series.model, series.variant))
    if question not in ("rq1", "rq7"):
        yield Job("hypervolume", question, resources.hypervolume(grid, question))


def measured_use(results: Path, job: Job, cores: int) -> dict[str, Any]:
    """From Snakemake's benchmark. That of a batch which was resumed has only its last runs, so they all count too."""
    used = pd.read_csv(results / "benchmarks" / job.rule / f"{job.name}.tsv", sep="\t", na_values="-").iloc[0]
    runs = (results / "runs" / job.name).glob("seed-*.parquet") if job.rule == "solve" else ()
    made = [read_run(run)[1] for run in runs]
    seconds = max(float(used["s"]), sum(about["seconds"] / about.get("runs_at_once", 1) for about in made))
    megabytes = None if pd.isna(used["max_rss"]) else float(used["max_rss"])
    return {
        "rule": job.rule,
        "job": job.name,
        "threads": min(job.needs.threads, cores),
        "seconds": round(seconds, 2),
        "mb": megabytes,
    }


def job_table(used: dict[Part, list[dict[str, Any]]], grid: Grid) -> pd.DataFrame:
    """A row for each job, however many questions share it."""
    rows = []
    for part, measured in used.items():
        asked = {
            (job.rule, job.name): job
            for job in jobs_of(part, Grid(grid.config.model_copy(update={"scales": (part.scale,)})))
        }
        for row in measured:
            job = asked.get((row["rule"], row["job"]))  # an earlier release had one job for all of RQ7's seeds
            first_try = {"asked_seconds": 60 * job.needs.minutes(1), "asked_mb": job.needs.megabytes(1)} if job else {}
            rows.append(row | first_try | {"scale": part.scale})
    jobs = pd.DataFrame(rows, columns=COLUMNS).drop_duplicates(["rule", "job", "scale"])
    return jobs.sort_values(["scale", "rule", "job"], ignore_index=True)
