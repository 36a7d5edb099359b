"""Verdicts on the paper's claims, and the negative controls that show what a verdict is worth.

A claim that holds is `reproduced` only if it fails with each wrong result in the place of ours. Otherwise its rule
cannot tell right from wrong on these runs, and it is `consistent`.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from vnfpp.analysis.intervals import Sample
from vnfpp.experiments.config.grid import AS_PUBLISHED, CONTROL, SHOWN, Grid
from vnfpp.experiments.verdicts.claims import NUMBER, PAPERS_RUNS, Claim, Finding, all_claims
from vnfpp.experiments.verdicts.config_departures import departures
from vnfpp.experiments.verdicts.published import PAPERS_THREADS
from vnfpp.network.builders import TOPOLOGIES, ports_at_scale

VERDICTS = REPRODUCED, CONSISTENT, DIFFERS, TOO_FEW, CHANGED = (
    "reproduced", "consistent", "differs", "too few runs to say", "not comparable",
)  # fmt: skip
COLUMNS = ["source", "claim", "topology", "scale", "series", "published", "ours", "seeds", "verdict", "rule"]
COLUMNS += ["question", "low", "high", "as_published", "as_published_verdict", "changed", "kind"]
COLUMNS += ["other_test", "other_test_verdict"]
UNSEARCHED = "initial population for each algorithm"
SWAPPED = {
    "rq1": "table orders swapped",
    "rq2": "initialisers swapped",
    "rq3": "algorithms swapped",
    "rq4": "models swapped",
    "rq5": "start and end swapped",
}

Key = tuple[str, str]  # a series' label and role
Cast = dict[str, Key]  # whose runs play each of the paper's series


class Judge:
    def __init__(self, measures: Mapping[str, pd.DataFrame], grid: Grid) -> None:
        self._measures, self._grid = measures, grid
        self._samples, self._find, self._departures = cache(self._read), cache(self._judge), cache(departures)
        self._papers: dict[str, set[str]] = {}
        for claim in all_claims():
            self._papers.setdefault(claim.question, set()).update(filter(None, claim.series))

    def comparison(self) -> pd.DataFrame:
        """One row per claim."""
        return pd.DataFrame(map(self._row, all_claims()), columns=COLUMNS)

    def controls(self) -> pd.DataFrame:
        """Each wrong result goes through the same judge, on every claim that it touches and that has a verdict."""
        counts: dict[str, Counter[str]] = {name: Counter() for name in (UNSEARCHED, *SWAPPED.values())}
        for claim in all_claims():
            if not self._withheld(claim):
                for control, cast in self._wrong(claim, self._cast(claim)):
                    if len(set(_playing(claim, cast))) == len(claim.series):  # no series is set against itself
                        counts[control][self._verdict(claim, cast)] += 1
        rows = [(name, own.total(), own[REPRODUCED], own[CONSISTENT]) for name, own in counts.items()]
        return pd.DataFrame(rows, columns=["control", "claims", REPRODUCED, CONSISTENT])

    def _row(self, claim: Claim) -> dict[str, Any]:
        row = {
            **claim._asdict(),
            "claim": claim.text,
            "series": claim.label,
            "kind": claim.kind,
            "published": claim.stated or claim.value,
            "seeds": self._runs(claim),
            "rule": claim.rule.text,
            "verdict": TOO_FEW,
        }
        if not row["seeds"]:
            return row
        cast, withheld = self._cast(claim), self._withheld(claim)
        row |= self._finding(claim, cast)._asdict()
        row |= {"verdict": withheld or self._verdict(claim, cast), "changed": " ".join(self._changed(claim))}
        if other := claim.rule.other_test:
            row["other_test"] = other.text
            row["other_test_verdict"] = withheld or self._verdict(claim._replace(rule=other), cast)
        theirs = cast | {key[0]: key for key in self._of(claim) if key[1] == AS_PUBLISHED and key[0] in claim.series}
        if theirs != cast:
            row["as_published"] = self._finding(claim, theirs).ours
            row["as_published_verdict"] = withheld or self._verdict(claim, theirs)
        return row

    def _verdict(self, claim: Claim, cast: Cast) -> str:
        if not self._finding(claim, cast).holds:
            return DIFFERS
        # A control is among its own wrong results, and would always seem to fool the rule.
        others = (wrong for _, wrong in self._wrong(claim, cast) if _playing(claim, wrong) != _playing(claim, cast))
        fooled = any(self._finding(claim, wrong).holds for wrong in others)
        untried = not claim.rule.exact and not claim.rule.ordering and cast.keys() != self._papers[claim.question]
        return CONSISTENT if fooled or untried else REPRODUCED

    def _wrong(self, claim: Claim, cast: Cast) -> Iterator[tuple[str, Cast]]:
        if claim.rule.exact:
            return
        for a, b in itertools.combinations(claim.series if claim.rule.ordering else cast, 2):
            if a in claim.series or b in claim.series:
                yield SWAPPED[claim.question], cast | {a: cast[b], b: cast[a]}
        start = ("initial", SHOWN if claim.question == "rq5" else CONTROL)
        searched = [name for name in claim.series if name != "initial"]
        if searched and claim.column == "hypervolume" and start in self._of(claim):
            for names in dict.fromkeys([(searched[0],), tuple(searched)]):
                yield UNSEARCHED, cast | dict.fromkeys(names, start)

    def _withheld(self, claim: Claim) -> str | None:
        return TOO_FEW if self._runs(claim) < claim.rule.least else CHANGED if self._changed(claim) else None

    def _changed(self, claim: Claim) -> list[str]:
        timed = claim.column == "seconds"
        keys = list(self._departures(self._grid, claim.question, claim.series))
        # Who is faster is judged on any machine, and by how much only on the paper's threads.
        if timed and claim.kind == NUMBER and self._measures[claim.question]["threads"].max() != PAPERS_THREADS:
            keys.append("threads")
        return keys + ["ports"] * any(
            entry.scale == claim.scale
            and (timed or entry.topology == claim.topology)
            and entry.ports != ports_at_scale(entry.topology, entry.scale)
            for entry in self._grid.config.ports
        )

    def _runs(self, claim: Claim) -> int:
        samples = [self._of(claim).get((name, SHOWN)) for name in claim.series]
        return min(sample.size if sample else 0 for sample in samples)

    def _cast(self, claim: Claim) -> Cast:
        known = self._papers[claim.question] | {""}
        return {name: (name, role) for name, role in self._of(claim) if role == SHOWN and name in known}

    def _finding(self, claim: Claim, cast: Cast) -> Finding:
        return self._find(claim, _playing(claim, cast))

    def _judge(self, claim: Claim, keys: tuple[Key, ...]) -> Finding:
        return claim.rule.judge([self._of(claim)[key] for key in keys], claim.value)

    def _of(self, claim: Claim) -> dict[Key, Sample]:
        return self._samples(claim.question, claim.column, claim.topology, claim.scale)

    def _read(self, question: str, column: str, topology: str, scale: int) -> dict[Key, Sample]:
        if question not in self._measures:
            return {}
        networks = [topology] if topology in TOPOLOGIES else list(TOPOLOGIES)  # times are averaged over all three
        rows = self._measures[question]
        rows = rows[rows["topology"].isin(networks) & (rows["scale"] == scale)]
        rows = rows.dropna(subset=column)  # only the runs of the timing study have times
        if rows["topology"].nunique() < len(networks):
            return {}
        if question == "rq1":
            return _table_samples(rows, column)
        return {
            key: Sample.of_runs(runs.pivot(index="topology", columns="seed", values=column).to_numpy(), PAPERS_RUNS)
            for key, runs in rows.groupby(["series", "role"], sort=False)
        }


def _playing(claim: Claim, cast: Cast) -> tuple[Key, ...]:
    """The runs on which a claim is judged."""
    return tuple(cast[name] for name in claim.series)


def _table_samples(rows: pd.DataFrame, column: str) -> dict[Key, Sample]:
    if column == "percent":  # its error comes from resampling problems, so a few large ones are not enough
        return {
            (row.series, SHOWN): Sample.of_estimate(
                row.percent, row.error, row.solutions if row.problems >= 10 else row.problems
            )
            for row in rows.itertuples()
        }
    values = {
        SHOWN: rows[column].iloc[0],
        AS_PUBLISHED: rows["saved_as_published"].iloc[0] if column != "servers" else np.nan,
    }
    return {("", role): Sample.of_estimate(value, 0, 1) for role, value in values.items() if not np.isnan(value)}
