"""From run files to the numbers behind RQ2 to RQ6."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vnfpp.analysis.hypervolume_bound import hypervolume_bound
from vnfpp.analysis.subsets import energy_saved, igd_plus, kmeans_subset
from vnfpp.experiments.config.grid import SHOWN
from vnfpp.experiments.measures.solver_runs import make_problem, read_run, run_path
from vnfpp.runtime.arrays import Floats
from vnfpp.search.indicators.hypervolume import PAPER, Normalisation, hypervolume
from vnfpp.settings import Workload
from vnfpp.storage.table_cache import read_network


class Comparison(NamedTuple):
    """The runs of one question on one network."""

    topology: str
    scale: int
    network: str
    services: str | None
    records: list[tuple[str, str, str]]  # each series' label, role and batch
    seeds: int
    normalisation: dict[str, Any] | None  # None: derive it from these runs


class Measures(NamedTuple):
    runs: pd.DataFrame  # one row per run. RQ3's have their history, as lists
    fronts: pd.DataFrame  # the first seed's, at each topology's largest scale


def measure_runs(comparisons: list[Comparison], subset: int | None, bound_seeds: int, workload: Workload) -> Measures:
    """Fronts are first cut to `subset` solutions, if given. The first `bound_seeds` problems get upper bounds."""
    rows, examples = [], {}
    for comparison in comparisons:
        fronts = []
        for row, front in _measure_site(comparison, subset, bound_seeds, workload):
            rows.append(row)
            if row["seed"] == 0 and row["role"] == SHOWN:
                points = {
                    "latency": front[:, 0],
                    "loss": front[:, 1],
                    "energy_per_service": front[:, 2] / row["services"],
                }
                fronts.append(pd.DataFrame({key: row[key] for key in ("topology", "scale", "series")} | points))
        examples[comparison.topology] = pd.concat(fronts)  # scales ascend, so the largest stays
    return Measures(pd.DataFrame(rows), pd.concat(examples.values()))


def _measure_site(
    comparison: Comparison, subset: int | None, bound_seeds: int, workload: Workload
) -> Iterator[tuple[dict[str, Any], Floats]]:
    normalisation = Normalisation(**comparison.normalisation) if comparison.normalisation else None
    runs = {
        (label, role, seed): read_run(run_path(record, seed))
        for label, role, record in comparison.records
        for seed in range(comparison.seeds)
    }
    shown = {(label, seed): front for (label, role, seed), (front, _) in runs.items() if role == SHOWN}
    services = next(iter(runs.values()))[1]["services"]
    origin = "paper" if normalisation == PAPER else "config" if normalisation else "runs compared"
    normalisation = normalisation or Normalisation.spanning(shown.values(), services)
    for (series, role, seed), (front, about) in runs.items():
        row = {"topology": comparison.topology, "scale": comparison.scale, "series": series, "role": role, "seed": seed}
        if subset:
            front = front[kmeans_subset(normalisation.apply(front, services), subset)]
            known = np.concatenate([other for (_, problem), other in shown.items() if problem == seed])
            row["igd_plus"] = igd_plus(normalisation.apply(front, services), normalisation.apply(known, services))
            row |= {f"history_{name}": values for name, values in about["history"].items()}
        row["hypervolume"] = hypervolume(front, services, normalisation)
        row |= {
            key: about[key]
            for key in ("servers", "services", "solutions", "evaluations", "seconds", "cpu_seconds", "threads")
        }
        row |= {"normalisation": origin, "utopia": str(normalisation.utopia), "nadir": str(normalisation.nadir)}
        if ("allocate", seed) in shown and ("epoch", seed) in shown:
            row |= _against_epoch(front, shown["epoch", seed]) | {"bound": np.nan, "lossless_bound": np.nan}
            if series == "allocate" and seed < bound_seeds:
                problem = make_problem(read_network(comparison.network), comparison.services, seed, workload)
                row["bound"] = hypervolume_bound(problem, normalisation)
                row["lossless_bound"] = hypervolume_bound(problem, normalisation, lossless=True)
        yield row, front


def _against_epoch(front: Floats, epoch: Floats) -> dict[str, float]:
    saved = energy_saved(front, epoch)
    matched = saved[np.isfinite(saved)]
    return {
        "dominated_percent": 100 * float(np.mean(saved >= 0)) if len(saved) else np.nan,
        "energy_saved_percent": 100 * float(np.median(matched)) if len(matched) else np.nan,
    }
