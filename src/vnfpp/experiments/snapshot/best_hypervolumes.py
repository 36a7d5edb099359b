"""best_known.csv: the most hypervolume that a snapshot has on each of its problems."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from vnfpp.experiments.config.grid import TABLES, Grid
from vnfpp.experiments.snapshot.part_files import Part, Stored, read_best_known
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.search.indicators.hypervolume import hypervolume

_PROBLEM = ["topology", "scale", "seed"]


def best_hypervolumes(folder: Path, stored: dict[Part, Stored], grid: Grid) -> pd.DataFrame:
    """On the paper's normalisation. Without a best known front, it is that of the best single run."""
    found = [rows for part, each in stored.items() for rows in _candidates(folder, part, each.measures, grid)]
    if not found:
        return pd.DataFrame(columns=["network", "seed", "hypervolume", "source"])
    best = pd.concat(found).sort_values("hypervolume", kind="stable").drop_duplicates(_PROBLEM, keep="last")
    best = best.sort_values(_PROBLEM)
    best["network"] = [grid.site(row.topology, row.scale).source for row in best.itertuples()]
    return best[["network", "seed", "hypervolume", "source"]]


def _candidates(folder: Path, part: Part, runs: pd.DataFrame, grid: Grid) -> Iterator[pd.DataFrame]:
    if "normalisation" not in runs:
        return
    runs = runs[runs["role"] != TABLES]
    if (runs["normalisation"] != "paper").any():
        return
    every = grid.series(part.question, part.sites(grid)[0])
    algorithms = {series.label: grid.variant(series.variant).algorithm for series in every}
    sources = [f"one run of {algorithms[series]} in {part.question.upper()}" for series in runs["series"]]
    yield runs[[*_PROBLEM, "hypervolume"]].assign(source=sources)
    if (points := read_best_known(folder, part)) is not None:
        services = runs.groupby("topology")["services"].first()
        rows = [
            (*problem, hypervolume(front[list(OBJECTIVES)].to_numpy(), services[problem[0]]))
            for problem, front in points.groupby(_PROBLEM)
        ]
        yield pd.DataFrame(rows, columns=[*_PROBLEM, "hypervolume"]).assign(
            source="the pooled fronts of the built-in algorithms"
        )
