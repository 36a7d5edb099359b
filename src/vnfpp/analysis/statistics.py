"""Medians, and tests between series that met the same problems."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

from vnfpp.runtime.arrays import Floats

SITE = ["topology", "scale"]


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
                tests = compare_samples(wide[series].to_numpy(), wide[other].to_numpy())
                rows.append({"topology": topology, "scale": scale, "series": series, "against": other, **tests})
    return pd.DataFrame(rows, columns=[*SITE, "series", "against", *compare_samples(np.ones(1), np.zeros(1))])


def time_ratios(runs: pd.DataFrame, base: str) -> pd.DataFrame:
    """Median wall and CPU time as multiples of a base series', averaged over the topologies."""
    medians = (
        runs.groupby([*SITE, "series"], sort=False)
        .agg(
            seconds=("seconds", "median"),
            cpu_seconds=("cpu_seconds", "median"),
            threads=("threads", "max"),
            seeds=("seed", "count"),
        )
        .reset_index()
    )
    both = medians.merge(medians[medians["series"] == base], on=SITE, suffixes=("", "_base"))
    both["wall_ratio"], both["cpu_ratio"] = (
        both["seconds"] / both["seconds_base"],
        both["cpu_seconds"] / both["cpu_seconds_base"],
    )
    means = {name: (name, "mean") for name in ("wall_ratio", "cpu_ratio", "seconds", "cpu_seconds")}
    counts = {"threads": ("threads", "max"), "seeds": ("seeds", "min"), "topologies": ("topology", "count")}
    return both.groupby(["scale", "series"], sort=False).agg(**means, **counts).reset_index()


def holm(p: Floats) -> Floats:
    """p-values adjusted so that the chance of any false finding among them stays within the level."""
    order = np.argsort(p, kind="stable")
    return np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)[np.argsort(order)]


def ranking(runs: pd.DataFrame) -> pd.DataFrame:
    """Each series against the one with the best median hypervolume.

    The best is chosen by the data, so Holm's correction covers every pair on that network.
    """
    rows = []
    for (topology, scale), site in runs.groupby(SITE, sort=False):
        wide = site.pivot(index="seed", columns="series", values="hypervolume")
        pairs = list(itertools.combinations(wide, 2))
        raw = [compare_samples(wide[a].to_numpy(), wide[b].to_numpy())["signed_rank_p"] for a, b in pairs]
        adjusted = dict(zip(map(frozenset, pairs), holm(np.array(raw)), strict=True))
        medians = wide.median()
        best = medians.idxmax()
        for series, own in site.groupby("series", sort=False):
            effect = compare_samples(wide[series].to_numpy(), wide[best].to_numpy())["rank_biserial"]
            rows.append(
                {
                    "topology": topology,
                    "scale": scale,
                    "series": series,
                    "seeds": len(own),
                    "hypervolume": medians[series],
                    "iqr": stats.iqr(wide[series]),
                    "igd_plus": own["igd_plus"].median(),
                    "seconds": own["seconds"].median(),
                    "best": bool(medians[series] == medians[best]),
                    "holm_p": adjusted.get(frozenset((series, best)), np.nan),
                    "rank_biserial": effect if series != best else np.nan,
                }
            )
    return pd.DataFrame(rows)


def convergence(runs: pd.DataFrame, against: str, points: int = 40) -> pd.DataFrame:
    """Quartiles of hypervolume against `evaluations` or `seconds`, at each topology's largest scale."""
    frames = []
    largest = runs[runs["scale"] == runs.groupby("topology")["scale"].transform("max")]
    for (topology, scale, series), own in largest.groupby([*SITE, "series"], sort=False):
        curves = list(zip(own[f"history_{against}"], own["history_hypervolume"], strict=True))
        first, last = (np.median([max(x[end], 1e-6) for x, _ in curves]) for end in (0, -1))
        at = np.unique(np.geomspace(first, last, points))
        q1, median, q3 = np.quantile([np.interp(at, x, y) for x, y in curves], (0.25, 0.5, 0.75), axis=0)
        place = {"topology": topology, "scale": scale, "series": series, "seeds": len(own)}
        frames.append(pd.DataFrame(place | {against: at, "q1": q1, "median": median, "q3": q3}))
    return pd.concat(frames)
