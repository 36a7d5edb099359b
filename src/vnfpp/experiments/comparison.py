"""Our results against the paper's, with a verdict by a stated rule."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from vnfpp.analysis.statistics import SITE
from vnfpp.experiments.published import published

REPRODUCED, DIFFERS, TOO_FEW = "reproduced", "differs", "too few runs to say"
MIN_SEEDS, MIN_SOLUTIONS = 10, 10_000
COLUMNS = ["source", "claim", "topology", "scale", "series", "published", "ours", "seeds", "verdict", "rule"]


class Rule(NamedTuple):
    claim: str
    column: str  # of our data
    text: str
    holds: Callable[[Any], bool]  # of a row with `ours`, `published` and `topology`
    least_runs: int


def _hypervolume(claim: str) -> Rule:
    return Rule(
        claim,
        "median",
        f"within 0.03, over {MIN_SEEDS} seeds or more",
        lambda r: abs(r.ours - r.published) <= 0.03,
        MIN_SEEDS,
    )


def _time(claim: str) -> Rule:
    return Rule(
        claim,
        "wall_ratio",
        f"within 25%, over {MIN_SEEDS} seeds or more",
        lambda r: abs(r.ours / r.published - 1) <= 0.25,
        MIN_SEEDS,
    )


def _saving_holds(row: Any) -> bool:
    return row.ours >= row.published - 0.011 and (row.topology == "dcell" or row.ours <= row.published + 0.011)


VALUES = {
    "table1": Rule("Number of servers", "servers", "equal", lambda r: r.ours == r.published, 1),
    "table2": Rule(
        "Forwarding memory saved (%)", "saved_percent", "within 0.011; on DCell, no worse", _saving_holds, 1
    ),
    "fig5": Rule(
        "Distance table length (%)",
        "percent",
        f"within 4 points, over {MIN_SOLUTIONS:,} solutions or more",
        lambda r: abs(r.ours - r.published) <= 4,
        MIN_SOLUTIONS,
    ),
    "fig7": _hypervolume("Hypervolume of the initialisers"),
    "fig10": _hypervolume("Hypervolume of the algorithms"),
    "fig12": _hypervolume("Hypervolume under each model"),
    "fig13": _hypervolume("Initial and final hypervolume"),
    "table3": _time("Time as a multiple of epoch's"),
    "table4": _time("Time as a multiple of utilisation's"),
}


class Statement(NamedTuple):
    """A claim in the paper's text, checked against one of our tables of tests."""

    source: str
    table: str
    claim: str
    against: tuple[str, ...]
    published: str
    column: str
    text: str
    holds: Callable[[Any], bool]


def _better(source: str, table: str, claim: str, *against: str) -> Statement:
    rule = "median paired difference above 0, with signed-rank p < 0.05"
    return Statement(
        source,
        table,
        claim,
        against,
        "> 0",
        "median_difference",
        rule,
        lambda r: r.median_difference > 0 and r.signed_rank_p < 0.05,
    )


STATEMENTS = (
    _better("section 6.3", "rq2_tests", "The improved initialiser beats the previous one", "previous"),
    _better("section 6.4", "rq3_tests", "epoch beats PPLS/D", "pplsd"),
    Statement(
        "section 6.4", "rq3_tests", "epoch is as good as the serial rivals", ("nsga2", "ibea", "moead"), "about 0",
        "median_difference", "median paired difference above -0.01", lambda r: r.median_difference > -0.01,
    ),
    _better("section 6.5", "rq4_tests", "utilisation beats mm1 and the other heuristics", "mm1", "cwtpl", "ru", "plus"),
    Statement(
        "section 6.6", "rq5_tests", "The search is not significantly better than its start", ("initial",), "p >= 0.05",
        "rank_sum_p", "rank-sum p >= 0.05, the paper's unpaired test", lambda r: r.rank_sum_p >= 0.05,
    ),
)  # fmt: skip


def compare(data: Mapping[str, pd.DataFrame], topologies: list[str], comparable: bool) -> pd.DataFrame:
    """One row per claim. `data` holds our figures' and tables' data by name.

    Unless the runs are `comparable`, with the paper's budget and settings, no search can confirm or refute anything.
    """
    return pd.DataFrame([*_values(data, comparable), *_statements(data, topologies, comparable)], columns=COLUMNS)


def _verdict(enough: bool, holds: Callable[[Any], bool], row: Any) -> str:
    return TOO_FEW if not enough else REPRODUCED if holds(row) else DIFFERS


def _values(data: Mapping[str, pd.DataFrame], comparable: bool) -> Iterator[tuple[Any, ...]]:
    for source, rule in VALUES.items():
        rows = published().query("source == @source").rename(columns={"value": "published"})
        if source in data:
            ours = data[source].rename(columns={rule.column: "ours", "solutions": "seeds"})
            keys = [key for key in (*SITE, "series") if key in ours]
            rows = rows.merge(ours.assign(seeds=ours.get("seeds", 1))[[*keys, "ours", "seeds"]], on=keys, how="left")
        for row in (
            rows.reindex(columns=[*SITE, "series", "published", "ours", "seeds"]).fillna({"seeds": 0}).itertuples()
        ):
            enough = row.seeds >= rule.least_runs and (comparable or rule.least_runs != MIN_SEEDS)
            place = (source, rule.claim, row.topology, row.scale, row.series)
            yield *place, row.published, row.ours, int(row.seeds), _verdict(enough, rule.holds, row), rule.text


def _statements(data: Mapping[str, pd.DataFrame], topologies: list[str], comparable: bool) -> Iterator[tuple[Any, ...]]:
    for claim in STATEMENTS:
        rule = f"{claim.text}, over {MIN_SEEDS} seeds or more"
        tests = data.get(claim.table, pd.DataFrame(columns=["topology", "against"]))
        tests = tests[tests["against"].isin(claim.against) & tests["topology"].isin(topologies)]
        if tests.empty:
            yield claim.source, claim.claim, "all", "", "", claim.published, float("nan"), 0, TOO_FEW, rule
        for row in tests.itertuples():
            verdict = _verdict(comparable and row.seeds >= MIN_SEEDS, claim.holds, row)
            place = (claim.source, claim.claim, row.topology, row.scale, f"{row.series} against {row.against}")
            yield *place, claim.published, getattr(row, claim.column), row.seeds, verdict, rule
