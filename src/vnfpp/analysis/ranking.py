"""Algorithms ranked by paired tests, as problems differ far more than algorithms do."""

import itertools
import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from vnfpp.analysis.statistics import SIGNIFICANCE, SITE, compare_samples
from vnfpp.runtime.arrays import Floats

MARKS = BETTER, WORSE, LEVEL = "better", "worse", "level"
UNTESTED = "untested"  # in the place of a mark, where there are too few seeds for any test to pass
ALL_SCORED, RETURNED = "all scored", "returned"


class Duel(NamedTuple):
    """One algorithm against another, on the same problems. The last two are positive where the first is ahead."""

    p: float
    rank_biserial: float
    lead: float

    @property
    def mark(self) -> str:
        return self.direction if self.p < SIGNIFICANCE else LEVEL

    @property
    def direction(self) -> str:
        return BETTER if self.rank_biserial > 0 else WORSE if self.rank_biserial < 0 else LEVEL


def holm(p: Floats) -> Floats:
    """p-values adjusted so that the chance of any false finding among them stays within the level."""
    order = np.argsort(p, kind="stable")
    return np.minimum(np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1)), 1)[np.argsort(order)]


def ranking(runs: pd.DataFrame, against: str = "epoch", off_budget: Collection[str] = ("allocate",)) -> pd.DataFrame:
    """A row for each algorithm on each network. Its rank is 1 more than the number that beat it.

    With too few seeds for any test to pass, all would tie. To be ahead on the paired problems then counts as beating.
    """
    table = pd.DataFrame([row for _, site in runs.groupby(SITE, sort=False) for row in _rank(site, against)])
    return table.assign(off_budget=table["series"].isin(off_budget))


def ranked_measure(runs: pd.DataFrame) -> str:
    """The column by which some runs are ranked. Earlier releases kept no archive."""
    archived = "archive_hypervolume" in runs and runs["archive_hypervolume"].notna().all()
    return "archive_hypervolume" if archived else "hypervolume"


def seeds_needed(algorithms: int) -> int:
    """The fewest with which one that wins on every problem passes the corrected test. Its p is then 2 / 2**seeds."""
    pairs = math.comb(algorithms, 2)
    return next(seeds for seeds in itertools.count(1) if pairs * 2 / 2**seeds < SIGNIFICANCE)


def caveats(table: pd.DataFrame) -> dict[str, str]:
    """The footnotes that some rows of a ranking need, by their signs."""
    notes = {}
    if (table["front_of"] == RETURNED).any():
        notes["*"] = "These runs kept no archive, so they are ranked by what each algorithm returned."
    if not table["tested"].all():
        needed = seeds_needed(table[~table["tested"]].groupby(SITE).size().max())
        notes["†"] = f"No test can pass with under {needed} seeds, so these ranks only say who is ahead."
    return notes


def tally(table: pd.DataFrame) -> dict[str, list[int]]:
    """For each algorithm of a ranking, on how many networks it has each of the `MARKS`."""
    marked = table[table["mark"].isin(MARKS)].groupby("series", sort=False)["mark"]
    return {series: [int((own == mark).sum()) for mark in MARKS] for series, own in marked}


def _rank(site: pd.DataFrame, against: str) -> Iterator[dict[str, Any]]:
    measure = ranked_measure(site)
    wide = site.pivot(index="seed", columns="series", values=measure)
    duels = _duels(wide)
    tested = len(wide) >= seeds_needed(len(wide.columns))
    marks = {
        series: [duel.mark if tested else duel.direction for (first, _), duel in duels.items() if first == series]
        for series in wide
    }
    ranks = {series: 1 + own.count(WORSE) for series, own in marks.items()}
    leader = min(wide, key=lambda series: (ranks[series], -marks[series].count(BETTER), -wide[series].mean()))
    for series, own in site.groupby("series", sort=False):
        with_leader, with_chosen = duels.get((series, leader)), duels.get((series, against))
        mark = ""
        if with_chosen:
            mark = with_chosen.mark if tested else UNTESTED
        yield {
            **own[[*SITE, "servers"]].iloc[0],
            "series": series,
            "seeds": len(own),
            "hypervolume": wide[series].median(),
            "iqr": stats.iqr(wide[series]),
            "igd_plus": own["igd_plus"].median(),
            "seconds": own["seconds"].median(),
            "best": ranks[series] == ranks[leader],
            "holm_p": with_leader.p if with_leader else np.nan,
            "rank_biserial": with_leader.rank_biserial if with_leader else np.nan,
            "rank": ranks[series],
            "against": against,
            "mark": mark,
            "mark_p": with_chosen.p if with_chosen else np.nan,
            "lead": with_chosen.lead if with_chosen else np.nan,
            "front_of": RETURNED if measure == "hypervolume" else ALL_SCORED,
            "tested": tested,
        }


def _duels(wide: pd.DataFrame) -> dict[tuple[str, str], Duel]:
    """Every pair of columns, both ways round. The ranks rest on all of them, so Holm's correction covers them all."""
    pairs = list(itertools.combinations(wide, 2))
    tests = [compare_samples(wide[a].to_numpy(), wide[b].to_numpy()) for a, b in pairs]
    duels = {}
    for (a, b), test, p in zip(pairs, tests, holm(np.array([test["signed_rank_p"] for test in tests])), strict=True):
        duels[a, b] = Duel(p, test["rank_biserial"], test["median_difference"])
        duels[b, a] = Duel(p, -test["rank_biserial"], -test["median_difference"])
    return duels
