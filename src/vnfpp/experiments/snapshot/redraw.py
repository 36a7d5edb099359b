"""Every figure, table and verdict, from committed measures alone."""

from pathlib import Path

import pandas as pd

from vnfpp.analysis.subsets import latency_loss_correlation
from vnfpp.experiments.config.grid import TABLES
from vnfpp.experiments.report.captions import race_of
from vnfpp.experiments.report.figures_and_tables import write_answers
from vnfpp.experiments.report.origin import Origin, PartOrigin
from vnfpp.experiments.report.page import write_report
from vnfpp.experiments.snapshot.best_hypervolumes import best_hypervolumes
from vnfpp.experiments.snapshot.job_costs import job_table
from vnfpp.experiments.snapshot.part_files import (
    Part,
    Stored,
    keeps_examples,
    read_best_known,
    read_examples,
    read_snapshot,
)
from vnfpp.io.delimited import write_frame


def redraw(folder: Path, out: Path) -> None:
    """An unfinished snapshot is drawn as far as it goes."""
    grid, stored = read_snapshot(folder)
    measures = {}
    for question in grid.questions:
        parts = [part for part in stored if part.question == question]
        rows = pd.concat([_completed(folder, part, stored[part]) for part in parts])
        measures[question] = rows.sort_values(
            "topology", key=lambda names: names.map(grid.config.topologies.index), kind="stable", ignore_index=True
        )
        examples = [read_examples(folder, part) for part in parts if keeps_examples(folder, part, grid)]
        shown = examples[0] if examples else measures[question]
        write_answers(out, question, measures[question], shown, race_of(grid.config))
    write_report(out, grid.config, measures, _origin(stored))
    write_frame(out / "jobs.csv", job_table({part: each.about["jobs"] for part, each in stored.items()}))
    write_frame(out / "best_known.csv", best_hypervolumes(folder, stored, grid))


def _completed(folder: Path, part: Part, stored: Stored) -> pd.DataFrame:
    """A part's measures, with those that its release did not take but that follow from what it kept."""
    rows, best = stored.measures, read_best_known(folder, part)
    if best is not None and "latency_loss_correlation" not in rows:
        fronts = best.groupby(["topology", "seed"])[["latency", "loss"]]
        correlation = fronts.apply(lambda front: latency_loss_correlation(front.to_numpy()))
        return rows.join(correlation.rename("latency_loss_correlation"), on=["topology", "seed"])
    if part.question == "rq5" and not rows["role"].eq(TABLES).any():  # the jobs that built them were timed whole
        jobs = {job["job"]: job for job in stored.about["jobs"] if job["rule"] == "tables"}
        sites = rows.drop_duplicates("topology")[["topology", "scale", "servers"]]
        used = pd.DataFrame([jobs[f"{topology}/{part.scale}"] for topology in sites["topology"]], index=sites.index)
        return pd.concat([rows, sites.join(used[["seconds", "threads"]]).assign(series=TABLES, role=TABLES, seed=0)])
    return rows


def _origin(stored: dict[Part, Stored]) -> Origin:
    return Origin(
        versions=next(iter(stored.values())).about["versions"],
        source_hashes={str(part): each.about["source_hash"] for part, each in stored.items()},
        parts={str(part): PartOrigin(each.about["commit"], each.about["machine"]) for part, each in stored.items()},
    )
