"""From run files to the numbers behind RQ2 to RQ6."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vnfpp.analysis.hypervolume_bound import hypervolume_bound
from vnfpp.analysis.subsets import energy_saved, igd_plus, kmeans_subset, latency_loss_correlation
from vnfpp.errors import InputError
from vnfpp.experiments.config.grid import RANKED, SAMPLING, SHOWN
from vnfpp.experiments.measures.solver_runs import archive_of, make_problem, read_run, run_path
from vnfpp.limits import MAX_SERVERS
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.problem.normalisation import PAPER, Normalisation
from vnfpp.runtime.arrays import Floats
from vnfpp.search.archive import non_dominated_points
from vnfpp.search.indicators.hypervolume import hypervolume
from vnfpp.settings import Workload
from vnfpp.storage.parquet import REBUILD, read_measures
from vnfpp.storage.table_cache import read_network

Runs = dict[tuple[str, str, int], tuple[Floats, dict[str, Any]]]  # fronts and how they were made, by label, role, seed


class Comparison(NamedTuple):
    """The runs of one question on one network."""

    topology: str
    scale: int
    network: str
    services: str | None
    series: list[tuple[str, str, str, dict[str, Any]]]  # the label, role, folder and recipe of each
    seeds: int
    normalisation: dict[str, Any] | None  # None: derive it from these runs
    best_known: str | None = None  # a file of the fronts for IGD+. None: they are those of these runs
    sampling_seeds: int | None = None  # of RQ5's random sampling, which may have fewer


class Measures(NamedTuple):
    runs: pd.DataFrame  # one row per run. RQ3's have their history, as lists
    fronts: pd.DataFrame  # the first seed's, at one scale of each topology


def measure_runs(
    comparisons: list[Comparison],
    subset: int | None,
    bound_seeds: int,
    workload: Workload,
    example_scale: int = MAX_SERVERS,
) -> Measures:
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
        if comparison.scale <= example_scale or comparison.topology not in examples:  # scales ascend
            examples[comparison.topology] = pd.concat(fronts)
    return Measures(pd.DataFrame(rows), pd.concat(examples.values()))


def best_known_fronts(comparisons: list[Comparison]) -> pd.DataFrame:
    """For each problem, the front of all that its ranked algorithms scored."""
    frames = []
    for comparison in comparisons:
        for seed, front in _pooled_fronts(_read_runs(comparison)).items():
            problem = {"topology": comparison.topology, "scale": comparison.scale, "seed": seed}
            frames.append(pd.DataFrame(problem | dict(zip(OBJECTIVES, front.T, strict=True))))
    return pd.concat(frames, ignore_index=True)


def _read_runs(comparison: Comparison) -> Runs:
    runs = {}
    for label, role, folder, recipe in comparison.series:
        is_sampling = (label, recipe["model"]) == (SAMPLING.label, SAMPLING.model)
        for seed in range(comparison.seeds)[: comparison.sampling_seeds if is_sampling else None]:
            runs[label, role, seed] = read_run(run_path(folder, seed))
            if runs[label, role, seed][1]["key"]["recipe"] != recipe:
                raise InputError(f"{run_path(folder, seed)}: other settings or code made this run. {REBUILD}")
    return runs


def _pooled_fronts(runs: Runs) -> dict[int, Floats]:
    archives: dict[int, list[Floats]] = {}
    for (_, role, seed), run in runs.items():
        if role in RANKED:
            archives.setdefault(seed, []).append(archive_of(*run))
    return {seed: non_dominated_points(np.concatenate(own)) for seed, own in archives.items()}


def _stored_fronts(path: str, topology: str) -> dict[int, Floats]:
    points = read_measures([path])
    points = points[points["topology"] == topology]
    return {seed: own[list(OBJECTIVES)].to_numpy() for seed, own in points.groupby("seed")}


def _cut(front: Floats, size: int, normalisation: Normalisation, services: int) -> Floats:
    return front[kmeans_subset(normalisation.apply(front, services), size)]


def _measure_site(
    comparison: Comparison, subset: int | None, bound_seeds: int, workload: Workload
) -> Iterator[tuple[dict[str, Any], Floats]]:
    normalisation = Normalisation(**comparison.normalisation) if comparison.normalisation else None
    runs = _read_runs(comparison)
    shown = {(label, seed): front for (label, role, seed), (front, _) in runs.items() if role == SHOWN}
    ranked = [front for (_, role, _), (front, _) in runs.items() if role in RANKED]
    services = next(iter(runs.values()))[1]["services"]
    origin = "paper" if normalisation == PAPER else "config" if normalisation else "runs compared"
    normalisation = normalisation or Normalisation.spanning(ranked, services)
    if comparison.best_known:
        best_known = _stored_fronts(comparison.best_known, comparison.topology)
    else:
        best_known = _pooled_fronts(runs) if subset else {}
    correlation = {seed: latency_loss_correlation(front) for seed, front in best_known.items()}
    for (series, role, seed), (front, about) in runs.items():
        row = {"topology": comparison.topology, "scale": comparison.scale, "series": series, "role": role, "seed": seed}
        if subset:
            # The ranking's measures. Every algorithm gets the front of all that it scored, and the same cut.
            archive = _cut(archive_of(front, about), subset, normalisation, services)
            row["archive_hypervolume"] = hypervolume(archive, services, normalisation)
            row["igd_plus"] = igd_plus(*(normalisation.apply(each, services) for each in (archive, best_known[seed])))
            row["latency_loss_correlation"] = correlation[seed]
            row |= {f"history_{name}": values for name, values in about["history"].items()}
            front = _cut(front, subset, normalisation, services)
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
