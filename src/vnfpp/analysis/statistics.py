"""Medians, and tests between series that met the same problems."""

import numpy as np
import pandas as pd
from scipy import stats

from vnfpp.runtime.arrays import Floats

SITE = ["topology", "scale"]
SIGNIFICANCE = 0.05


def quartiles(runs: pd.DataFrame, value: str, *by: str) -> pd.DataFrame:
    groups = runs.groupby([*SITE, "series", *by], sort=False)[value]
    columns = {
        "seeds": groups.count(),
        "q1": groups.quantile(0.25),
        "median": groups.median(),
        "q3": groups.quantile(0.75),
    }
    return pd.DataFrame(columns).reset_index()


def compare_samples(a: Floats, b: Floats) -> dict[str, float]:
    """Two-sided tests of paired samples. The effect sizes are positive, or above a half, where `a` is higher."""
    differences = (a - b)[a != b]
    ranks = stats.rankdata(np.abs(differences))
    rank_sum = stats.mannwhitneyu(a, b)
    return {
        "seeds": len(a),
        "median_difference": float(np.median(a - b)),
        "rank_sum_p": float(np.nan_to_num(rank_sum.pvalue, nan=1.0)),
        "a12": float(rank_sum.statistic / (len(a) * len(b))),
        "signed_rank_p": float(stats.wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0,
        "rank_biserial": float(ranks @ np.sign(differences) / ranks.sum()) if len(differences) else 0.0,
    }


def paired_tests(runs: pd.DataFrame, series: str) -> pd.DataFrame:
    """Compare the hypervolume of one series with that of each other, at each topology and scale."""
    rows = []
    for (topology, scale), site in runs.groupby(SITE, sort=False):
        wide = site.pivot(index="seed", columns="series", values="hypervolume")
        for other in site["series"].unique():
            if other != series and series in wide:
                shared = wide[[series, other]].dropna()  # one may have fewer seeds
                tests = compare_samples(shared[series].to_numpy(), shared[other].to_numpy())
                rows.append({"topology": topology, "scale": scale, "series": series, "against": other, **tests})
    return pd.DataFrame(rows, columns=[*SITE, "series", "against", *compare_samples(np.ones(1), np.zeros(1))])


def time_ratios(runs: pd.DataFrame, base: str) -> pd.DataFrame:
    """Median wall and CPU time as multiples of a base series', averaged over the topologies."""
    medians = (
        runs.dropna(subset="seconds")
        .groupby([*SITE, "series"], sort=False)
        .agg(
            seconds=("seconds", "median"),
            cpu_seconds=("cpu_seconds", "median"),
            threads=("threads", "max"),
            seeds=("seed", "count"),
        )
        .reset_index()
    )
    both = medians.astype({"threads": int}).merge(medians[medians["series"] == base], on=SITE, suffixes=("", "_base"))
    both["wall_ratio"], both["cpu_ratio"] = (
        both["seconds"] / both["seconds_base"],
        both["cpu_seconds"] / both["cpu_seconds_base"],
    )
    means = {name: (name, "mean") for name in ("wall_ratio", "cpu_ratio", "seconds", "cpu_seconds")}
    counts = {"threads": ("threads", "max"), "seeds": ("seeds", "min"), "topologies": ("topology", "count")}
    spread = {"least_wall_ratio": ("wall_ratio", "min"), "most_wall_ratio": ("wall_ratio", "max")}
    return both.groupby(["scale", "series"], sort=False).agg(**means, **counts, **spread).reset_index()


def paired_leads(runs: pd.DataFrame, base: str) -> pd.DataFrame:
    """Quartiles of each series' hypervolume less that of `base` on the same problem."""
    problem = [*SITE, "seed"]
    both = runs.merge(runs[runs["series"] == base][[*problem, "hypervolume"]], on=problem, suffixes=("", "_base"))
    return quartiles(both.assign(lead=both["hypervolume"] - both["hypervolume_base"]), "lead").assign(against=base)


def convergence(runs: pd.DataFrame, against: str, base: str, points: int = 40) -> pd.DataFrame:
    """Quartiles of hypervolume against `evaluations` or `seconds`, at each topology's smallest and largest scale.

    `lead` is the median of the hypervolume less that with which `base` ends on the same problem.
    """
    frames = []
    ends = {
        (run.topology, run.scale, run.seed): run.history_hypervolume[-1]
        for run in runs.itertuples()
        if run.series == base
    }
    runs = runs.dropna(subset=against)  # only those of the timing study have seconds
    scales = runs.groupby("topology")["scale"]
    runs = runs[(runs["scale"] == scales.transform("min")) | (runs["scale"] == scales.transform("max"))]
    for (topology, scale, series), own in runs.groupby([*SITE, "series"], sort=False):
        curves = list(zip(own[f"history_{against}"], own["history_hypervolume"], strict=True))
        first, last = (np.median([max(x[end], 1e-6) for x, _ in curves]) for end in (0, -1))
        at = np.unique(np.geomspace(first, last, points))
        values = np.array([np.interp(at, x, y) for x, y in curves])
        q1, median, q3 = np.quantile(values, (0.25, 0.5, 0.75), axis=0)
        lead = np.median(values - [[ends.get((topology, scale, seed), np.nan)] for seed in own["seed"]], axis=0)
        place = {"topology": topology, "scale": scale, "series": series, "seeds": len(own)}
        frames.append(pd.DataFrame(place | {against: at, "q1": q1, "median": median, "q3": q3, "lead": lead}))
    return pd.concat(frames)
