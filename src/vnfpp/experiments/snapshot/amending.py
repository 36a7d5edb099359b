"""Adding batches of runs to a stored part, or replacing some, while the others stay.

Only RQ5 allows it. Its series are measured apart from each other, and the times of one alone are compared.
"""

from pathlib import Path
from typing import Any

import pandas as pd

from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.snapshot.part_files import TIMED_ACROSS_SCALES, Batch, Part, Stored, batches_of
from vnfpp.experiments.snapshot.replay import measure_batches


def can_be_amended(part: Part, grid: Grid, measures: pd.DataFrame) -> bool:
    """Not where the normalisation comes from all the runs together, or it has series that the grid no longer has."""
    if part.question != TIMED_ACROSS_SCALES or not all(grid.normalisation(site) for site in part.sites(grid)):
        return False
    return bool(sum(batch.rows(measures).sum() for batch in batches_of(part, grid)) == len(measures))


def measure_batch(batch: Batch, part: Part, grid: Grid, results: Path) -> pd.DataFrame:
    site, series = batch
    network = results / "networks" / site.topology / str(site.scale) / "network.parquet"
    return measure_batches(grid, part.question, site, str(network), {series: str(batch.record(results))}).measures


def amended(
    stored: Stored, batches: list[Batch], new: dict[str, pd.DataFrame], made: dict[str, Any], grid: Grid
) -> Stored:
    """`batches` are all of the part's. `new` has the rows of some, by name, and `made` their jobs and origin.

    The part's own origin is always that of its timed series. Under `batches`, its stamp has that of any others.
    """
    origins = {}
    for batch in batches:
        if (name := str(batch)) in new:
            origins[name] = _origin(made)
        elif batch.rows(stored.measures).any():
            origins[name] = _origin(stored.about.get("batches", {}).get(name, stored.about))
    own = next(origins[str(batch)] for batch in batches if batch.is_timed(grid))
    others = {name: origin for name, origin in origins.items() if origin != own}
    jobs = {(job["rule"], job["job"]): job for job in (*stored.about["jobs"], *made["jobs"])}
    rows = [new.get(str(batch), stored.measures[batch.rows(stored.measures)]) for batch in batches]
    about = stored.about | own | {"jobs": list(jobs.values()), "batches": others}
    return Stored(pd.concat(rows, ignore_index=True), about)


def _origin(about: dict[str, Any]) -> dict[str, Any]:
    return {key: about[key] for key in ("machine", "source_hash", "versions")}
