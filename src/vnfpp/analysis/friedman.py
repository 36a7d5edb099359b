"""One ranking over all the networks, by the method of Demšar (2006): Friedman's test, and then Nemenyi's."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scikit_posthocs
from scipy import stats

from vnfpp.analysis.ranking import ranked_measure
from vnfpp.analysis.statistics import SIGNIFICANCE, SITE


class Friedman(NamedTuple):
    ranks: pd.DataFrame  # a row for each algorithm, the best first
    p: pd.DataFrame  # of each pair


def friedman(runs: pd.DataFrame) -> Friedman:
    """Of the algorithms that ran on every network. Each has its mean there, which keeps the problems paired."""
    means = runs.pivot_table(index=SITE, columns="series", values=ranked_measure(runs), sort=False).dropna(axis=1)
    networks, algorithms = means.shape
    ranks = means.rank(axis=1, ascending=False).mean().sort_values(kind="stable")
    if algorithms < 2:
        return Friedman(ranks.rename("mean_rank").reset_index(), pd.DataFrame())
    testable = algorithms > 2 and means.nunique(axis=1).max() > 1
    studentised = stats.studentized_range.ppf(1 - SIGNIFICANCE, algorithms, np.inf)
    table = (
        ranks.rename("mean_rank")
        .reset_index()
        .assign(
            networks=networks,
            friedman_p=stats.friedmanchisquare(*means.to_numpy().T).pvalue if testable else np.nan,
            critical_difference=studentised * np.sqrt(algorithms * (algorithms + 1) / (12 * networks)),
        )
    )
    return Friedman(table, scikit_posthocs.posthoc_nemenyi_friedman(means.reset_index(drop=True)))
