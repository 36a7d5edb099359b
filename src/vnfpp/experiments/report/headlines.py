"""The report's opening table: for each question an outcome, one plain sentence and one small picture."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from vnfpp.analysis.ranking import BETTER, WORSE, Duel
from vnfpp.experiments.report.conclusions import (
    Data,
    cost_of_accurate,
    largest_search,
    span,
    takeover_scale,
    with_enough_seeds,
)
from vnfpp.experiments.verdicts.claims import SENTENCE
from vnfpp.experiments.verdicts.judge import DIFFERS, TOO_FEW
from vnfpp.experiments.verdicts.outcomes import JUDGED, NO_VERDICT, counted, flips, from_our_departures, outcome
from vnfpp.figures.names import name_of
from vnfpp.figures.thumbnails import Thumbnail, draw_thumbnail

BEYOND, OWN_RACE = "beyond the paper", "your race"
_PAPERS = "the paper's algorithm"
_BEYOND_THE_PAPER = ("rq6", "rq7")


class Headline(NamedTuple):
    outcome: str
    grounds: str
    sentence: str
    flips: list[str]  # the sentences whose verdict turns on the choice of test
    picture: bytes
    picture_title: str


def headline(question: str, data: Data, comparison: pd.DataFrame, is_own_race: bool) -> Headline:
    """A user's own race gets no word on the paper, which would be read as one on their algorithm."""
    sentence, picture = _QUESTIONS[question]
    rows = comparison[comparison["question"] == question]
    claims = counted(rows)
    word = OWN_RACE if is_own_race else BEYOND if question in _BEYOND_THE_PAPER else outcome(claims)
    turns = [] if is_own_race else flips(rows)
    drawn = data[picture.source]
    if picture.is_lead:  # over a series that is then the line at 0
        base = drawn["against"].iloc[0]
        picture = picture._replace(title=f"{picture.title} {_PAPERS if base == 'epoch' else name_of(base)}")
        drawn = drawn[drawn["series"] != base] if drawn["series"].nunique() > 1 else drawn
    return Headline(word, _grounds(word, claims), sentence(data), turns, draw_thumbnail(picture, drawn), picture.title)


def _grounds(word: str, claims: pd.DataFrame) -> str:
    if word in (BEYOND, OWN_RACE):
        return ""
    if claims.empty:
        return "The paper has no figures for these networks."
    if word == NO_VERDICT:
        return "Too few runs." if (claims["verdict"] == TOO_FEW).any() else "The settings are not the paper's."
    judged = claims[claims["verdict"].isin(JUDGED)]
    agrees, is_sentence = judged["verdict"] != DIFFERS, judged["kind"] == SENTENCE
    kinds = (("Statements that hold", agrees[is_sentence]), ("Numbers that agree", agrees[~is_sentence]))
    lines = [f"{label}: {own.sum()} of {len(own)}" for label, own in kinds if len(own)]
    if ours := from_our_departures(claims):
        lines.append(f"{ours} more agree if we do as the authors' code does")
    if withheld := len(claims) - len(judged):
        only_times = claims[~claims["verdict"].isin(JUDGED)]["source"].isin(["table3", "table4"]).all()
        lines.append(f"{'Ratios of run time' if only_times else 'Claims'} not judged: {withheld}")
    return "\n".join(lines)


def _in_words(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _record(marks: pd.Series) -> str:
    """Such as "beats A and B on every network, and loses to C on 12 of 18", from a mark by rival for each network."""
    if marks.empty:
        return "has too few seeds to be tested"
    rivals: dict[str, dict[str, list[str]]] = {"beats": {}, "loses to": {}}
    for other, own in marks.groupby(level=0, sort=False):
        count, verb = max(((own == BETTER).sum(), "beats"), ((own == WORSE).sum(), "loses to"))  # the commoner result
        if count:
            where = "every network" if count == len(own) else f"{count} of {len(own)} networks"
            rivals[verb].setdefault(where, []).append(name_of(other))
    clauses = [
        f"{verb} {', '.join(f'{_in_words(names)} on {where}' for where, names in groups.items())}"
        for verb, groups in rivals.items()
        if groups
    ]
    return ", and ".join(clauses) or "does not differ significantly from the others"


def _marks(tests: pd.DataFrame) -> pd.Series:
    tests = with_enough_seeds(tests)
    duels = (Duel(row.signed_rank_p, row.rank_biserial, row.median_difference) for row in tests.itertuples())
    return pd.Series([duel.mark for duel in duels], index=tests["against"])


def _against_random(tests: pd.DataFrame) -> str:
    tested = with_enough_seeds(tests)
    largest, first = tested[tested["against"] == "random"]["scale"].max(), takeover_scale(tested)
    if pd.isna(largest):
        return ""
    found = f"does better from scale {first:,}" if first else "does not clearly overtake it"
    stopped_early = largest < tests["scale"].max()
    return f"; random sampling {found}" + f" (tested up to {largest:,})" * bool(stopped_early)


def _rq1(data: Data) -> str:
    lengths = data["fig5"].query("series == 'stochastic'")["percent"]
    return (
        f"To place VNFs near each other, a server needs to list {span(lengths, 'd', '%')} of the others, and "
        f"compression saves {span(data['table2']['saved_percent'], '.4g', '%')} of the forwarding tables."
    )


def _rq2(data: Data) -> str:
    record = _record(_marks(data["rq2_tests"]).rename({"previous": "the previous one"}))
    return f"The paper's way to draw first placements {record}."


def _rq3(data: Data) -> str:
    tests, ranks, medians = data["rq3_tests"], data["rq3_ranking"], data["fig10"]
    if (chosen := ranks["against"].iloc[0]) != "epoch" and ranks["mark"].notna().any():
        theirs = ranks[ranks["tested"]].dropna(subset="mark").set_index("series")["mark"].rename({"epoch": _PAPERS})
        return f"In the ranking, {name_of(chosen)} {_record(theirs.replace({BETTER: WORSE, WORSE: BETTER}))}."
    if tests.empty:
        return "The paper's algorithm was not compared with another."
    marks = _marks(tests[tests["against"] != "random"] if tests["against"].nunique() > 1 else tests)
    ibea = medians[medians["series"] == "ibea"].dropna(subset="as_published")
    if (ibea["as_published"] != ibea["median"]).any():
        marks = marks.rename({"ibea": "our corrected IBEA"})
    return f"The paper's algorithm {_record(marks)}{_against_random(tests)}."


def _rq4(data: Data) -> str:
    tests, times = data["rq4_tests"], data["table4"].query("series == 'accurate'")
    if tests.empty:
        return "Utilisation, the paper's quick model, was not compared with another."
    speed = f"; it is {span(cost_of_accurate(data), '.1f')} times as fast as Accurate" if len(times) else ""
    papers = (
        f", where the paper's means are {span(times['published'], '.0f')}" if times["published"].notna().any() else ""
    )
    return f"As a guide, the paper's quick model, Utilisation, {_record(_marks(tests))}{speed}{papers}."


def _rq5(data: Data) -> str:
    gain = data["rq5_tests"].query("against == 'initial'").query("scale == scale.max()")["median_difference"]
    return (
        f"{largest_search(data)}. At the largest scale it adds {span(gain, '.3f')} to the hypervolume with which it "
        f"starts{_against_random(data['rq5_tests'])}."
    )


def _rq6(data: Data) -> str:
    saved = data["rq6_summary"].query("series == 'allocate'")["energy_saved_percent"]
    return (
        f"At equal latency and loss, vnfpp's own solver, Allocate, uses {span(saved, '.0f', '%')} less energy than "
        "the paper's algorithm."
    )


def _rq7(data: Data) -> str:
    return (
        "Tighter limits on latency cost energy, and to keep a limit through the failure of any one server, switch or "
        f"rack takes {span(data['rq7_survival']['median'], '.0f', '%')} more."
    )


_QUESTIONS: dict[str, tuple[Callable[[Data], str], Thumbnail]] = {
    "rq1": (_rq1, Thumbnail("fig5", "percent", "Share of the servers that a table lists (%)")),
    "rq2": (_rq2, Thumbnail("fig7", "median", "Hypervolume of the first placements")),
    "rq3": (_rq3, Thumbnail("rq3_differences", "median", "Lead over", is_lead=True)),
    "rq4": (_rq4, Thumbnail("fig12", "median", "Hypervolume under each model")),
    "rq5": (_rq5, Thumbnail("fig13", "median", "Hypervolume before and after the search")),
    "rq6": (_rq6, Thumbnail("rq6_hypervolume", "median", "Hypervolume", series=("allocate", "epoch"))),
    "rq7": (_rq7, Thumbnail("rq7_limits", "median", "Energy per service", "slack", "Latency limit")),
}
