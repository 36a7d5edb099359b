"""From the verdicts on a question's claims to one word on the question."""

import pandas as pd

from vnfpp.experiments.verdicts.claims import NUMBER, SENTENCE
from vnfpp.experiments.verdicts.judge import CHANGED, CONSISTENT, DIFFERS, REPRODUCED, TOO_FEW

HOLDS, IN_PART, DOES_NOT_HOLD, NO_VERDICT = "holds", "holds in part", "does not hold", "no verdict"
JUDGED = (REPRODUCED, CONSISTENT, DIFFERS)
_MAY_DIFFER = 0.1  # of some verdicts: twice the share that 95% intervals lose by chance
_MOST = 0.5
RULE = (
    "A question holds if each of the paper's sentences about it does, and at least 9 in 10 of its numbers agree with "
    "ours. It does not hold if none of its sentences does, or under half of its numbers agree. "
    "Otherwise it holds in part."
)


def counted(comparison: pd.DataFrame) -> pd.DataFrame:
    """The claims that were run. A sentence is tested on each network and counts once, as does the table of servers."""
    run = comparison[comparison["seeds"] > 0]
    repeated = run[run["kind"] != NUMBER].groupby(["question", "source", "claim", "kind"], sort=False, as_index=False)
    return pd.concat([run[run["kind"] == NUMBER], repeated["verdict"].agg(_joint_verdict)], ignore_index=True)


def outcome(claims: pd.DataFrame) -> str:
    """Of one question's `counted` claims."""
    judged = claims[claims["verdict"].isin(JUDGED)]
    if len(judged) <= _MOST * len(claims):
        return NO_VERDICT
    differs = judged["verdict"] == DIFFERS
    sentences, numbers = differs[judged["kind"] == SENTENCE], differs[judged["kind"] != SENTENCE]
    if (len(sentences) and sentences.all()) or numbers.sum() > _MOST * len(numbers):
        return DOES_NOT_HOLD
    return IN_PART if sentences.any() or numbers.sum() > _MAY_DIFFER * len(numbers) else HOLDS


def from_our_departures(claims: pd.DataFrame) -> int:
    """How many numbers differ, and agree once the authors' behaviour is switched back on."""
    differing = claims[(claims["kind"] == NUMBER) & (claims["verdict"] == DIFFERS)]
    return int(differing["as_published_verdict"].isin([REPRODUCED, CONSISTENT]).sum())


def _joint_verdict(verdicts: pd.Series) -> str:
    judged = verdicts[verdicts.isin(JUDGED)]
    if judged.empty:
        return CHANGED if (verdicts == CHANGED).any() else TOO_FEW
    if (judged == DIFFERS).mean() > _MAY_DIFFER:
        return DIFFERS
    return REPRODUCED if (judged == REPRODUCED).mean() > _MOST else CONSISTENT


def flips(comparison: pd.DataFrame) -> list[str]:
    """A line for each of a question's sentences whose fate turns on the choice of test."""
    lines = []
    tested = comparison.dropna(subset="other_test")
    for (claim, test), rows in tested.groupby(["claim", "other_test"], sort=False):
        ours, other = (_joint_verdict(rows[column]) == DIFFERS for column in ("verdict", "other_test_verdict"))
        if ours != other:
            used = "the rank-sum test" if "paired" in test else "the paired test"
            here, there = ("fails", "holds") if ours else ("holds", "fails")
            lines.append(f'"{claim}" {here} by {used}, which is used here, and {there} by {test}.')
    return lines
