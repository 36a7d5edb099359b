"""Adding batches of runs to a stored part, or replacing some, while the others stay.

Only RQ5 allows it. Its series are measured apart from each other, and the times of one alone are compared.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vnfpp.experiments.config.grid import Grid, Series, Site
from vnfpp.experiments.measures.hypervolumes import Comparison, measure_runs
from vnfpp.experiments.snapshot.part_files import TIMED_ACROSS_SCALES, Part, Stored


class Batch(NamedTuple):
    site: Site
    series: Series

    def __str__(self) -> str:
        return f"{self.site.topology}/{self.site.scale}/{self.series.model}/{self.series.variant}"

    def record(self, results: Path) -> Path:
        return results / "runs" / str(self) / "batch.json"

    def is_timed(self, grid: Grid) -> bool:
        return grid.is_timed(self.series.model, self.series.variant)

    def rows(self, measures: pd.DataFrame) -> pd.Series:
        same_series = (measures["series"] == self.series.label) & (measures["role"] == self.series.role)
        return same_series & (measures["topology"] == self.site.topology)


def batches_of(part: Part, grid: Grid) -> list[Batch]:
    return [Batch(site, series) for site in part.sites(grid) for series in grid.series(part.question, site)]


def lacking_batches(part: Part, grid: Grid, measures: pd.DataFrame) -> list[Batch]:
    return [batch for batch in batches_of(part, grid) if not batch.rows(measures).any()]


def can_be_amended(part: Part, grid: Grid) -> bool:
    """Not where the normalisation comes from all the runs together."""
    return part.question == TIMED_ACROSS_SCALES and all(grid.normalisation(site) for site in part.sites(grid))


def measure_batch(batch: Batch, part: Part, grid: Grid, results: Path) -> pd.DataFrame:
    site, series = batch
    network = results / "networks" / site.topology / str(site.scale) / "network.parquet"
    records = [(series.label, series.role, str(batch.record(results)))]
    comparison = Comparison(**grid.comparison(site), network=str(network), records=records)
    return measure_runs([comparison], **grid.measuring(part.question), workload=grid.config.workload).runs


def amended(
    stored: Stored, part: Part, grid: Grid, new: dict[str, pd.DataFrame], jobs: list[dict[str, Any]], machine: str
) -> Stored:
    """A part's times are those of one machine: the one that made its timed series. Any others are left out.

    `new` has the rows of some batches, by their names.
    """
    is_retimed = any(batch.is_timed(grid) for batch in batches_of(part, grid) if str(batch) in new)
    frames = []
    for batch in batches_of(part, grid):
        rows = new.get(str(batch), stored.measures[batch.rows(stored.measures)])
        is_foreign = machine != stored.about["machine"] and (str(batch) in new) != is_retimed
        frames.append(rows.assign(seconds=np.nan, cpu_seconds=np.nan) if is_foreign else rows)
    by_name = {(job["rule"], job["job"]): job for job in (*stored.about["jobs"], *jobs)}
    about = stored.about | {"jobs": list(by_name.values())} | ({"machine": machine} if is_retimed else {})
    return Stored(pd.concat(frames, ignore_index=True), about)
