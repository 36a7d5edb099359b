"""Each question's conclusion in a few sentences, made from its data."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from vnfpp.analysis.ranking import seeds_needed
from vnfpp.analysis.statistics import SIGNIFICANCE, SITE
from vnfpp.experiments.verdicts.judge import CHANGED, CONSISTENT, DIFFERS, REPRODUCED, TOO_FEW
from vnfpp.experiments.verdicts.outcomes import counted, from_our_departures
from vnfpp.figures.names import name_of

Data = Mapping[str, pd.DataFrame]  # of the figures and tables, by name


class Conclusion(NamedTuple):
    paper: str
    found: str
    certainty: str


def conclude(question: str, data: Data, comparison: pd.DataFrame, seeds: Iterable[int]) -> Conclusion:
    paper, found = _QUESTIONS[question]
    claims = comparison[(comparison["question"] == question) & (comparison["seeds"] > 0)]
    sample = "" if question == "rq1" else f"Seeds per network: {span(pd.Series(list(seeds)), 'd')}. "
    return Conclusion(
        paper, found(data), sample + _certainty(claims) if paper else f"{sample}Nothing is published to compare with."
    )


def span(values: pd.Series, form: str, unit: str = "") -> str:
    values = values.dropna()
    if values.empty:
        return "an unknown amount"
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max()))) + unit


def _certainty(claims: pd.DataFrame) -> str:
    count = (
        counted(claims)["verdict"]
        .value_counts()
        .reindex([REPRODUCED, CONSISTENT, DIFFERS, TOO_FEW, CHANGED], fill_value=0)
    )
    parts = []
    if judged := count.iloc[:3].sum():
        parts.append(
            f"Of {judged} claims with a verdict, reproduced: {count[REPRODUCED]}, consistent: {count[CONSISTENT]}, "
            f"differing: {count[DIFFERS]}."
        )
    if ours := from_our_departures(claims):
        parts.append(f"Restoring the authors' behaviour removes {ours} of the differences.")
    if count[TOO_FEW]:
        parts.append(f"Too few runs for a verdict on {count[TOO_FEW]} of the claims.")
    if affected := count[CHANGED]:
        keys = sorted(set(" ".join(claims[claims["verdict"] == CHANGED]["changed"]).split()))
        parts.append(
            f"No verdict on {affected} of the claims, as this run differs from the paper's in {', '.join(keys)}."
        )
    return " ".join(parts) or "The paper has no figures for these networks."


def _leads(tests: pd.DataFrame, measure: str = "hypervolume") -> str:
    """How a series stands against each other, by the paired tests on each network."""
    clauses = []
    for other, rows in tests.groupby("against", sort=False):
        sure, lead = rows["signed_rank_p"] < SIGNIFICANCE, rows["median_difference"]
        outcomes = [
            f"{verb} {name_of(other)} on {where.sum()} of {len(rows)} (by {span(lead[where].abs(), '.3f')})"
            for verb, where in (("beats", sure & (lead > 0)), ("loses to", sure & (lead < 0)))
            if where.any()
        ]
        clauses += outcomes or [f"does not differ significantly from {name_of(other)} ({span(lead, '+.3f')})"]
    if not clauses:
        return ""
    first = name_of(tests["series"].iloc[0])
    return f"In {measure}, counting the networks with a significant result: {first} {'; '.join(clauses)}."


def _rq1(data: Data) -> str:
    lengths = data["fig5"].pivot(index=SITE, columns="series", values="percent")
    return (
        f"Stochastic tables need {span(lengths['stochastic'], 'd', '%')} of the servers, and deterministic ones "
        f"{span(lengths['deterministic'], 'd', '%')}. Compression saves "
        f"{span(data['table2']['saved_percent'], '.2f', '%')} of the forwarding tables."
    )


def with_enough_seeds(tests: pd.DataFrame) -> pd.DataFrame:
    """The paired tests that could have passed."""
    return tests[tests["seeds"] >= seeds_needed(algorithms=2)]


def _random_wins(tests: pd.DataFrame) -> pd.Series:
    """By scale, for each network, from the paired tests of the paper's algorithm against the others."""
    rows = tests[tests["against"] == "random"].set_index("scale")
    return (rows["signed_rank_p"] < SIGNIFICANCE) & (rows["rank_biserial"] < 0)


def takeover_scale(tests: pd.DataFrame) -> int | None:
    """From which scale on random sampling beats the paper's algorithm on every topology, as far as it ran."""
    everywhere = _random_wins(tests).groupby("scale").all()
    return next((int(scale) for scale in everywhere.index if everywhere.loc[scale:].all()), None)


def _takeover(tests: pd.DataFrame) -> str:
    tests = with_enough_seeds(tests)
    wins, first = _random_wins(tests), takeover_scale(tests)
    if wins.empty:
        return ""
    where = f"on every topology from scale {first:,}" if first else f"on {wins.sum()} of {len(wins)} networks"
    return f"Random sampling, tested up to scale {wins.index.max():,}, beats the paper's algorithm {where}."


def _rq3(data: Data) -> str:
    raced = data["rq3_ranking"]["series"].value_counts()
    best = data["rq3_ranking"].query("best")["series"].value_counts()
    winners = ", ".join(f"{name_of(name)} on {count} of {raced[name]}" for name, count in best.items())
    tests = data["rq3_tests"]
    ranked = f"In the ranking, which counts all that each algorithm scored, the best rank goes to {winners} networks."
    return f"{ranked} {_leads(tests, 'the hypervolume of fig10')} {_takeover(tests)} {_objectives(data)}"


def _objectives(data: Data) -> str:
    medians = data["rq3_objectives"]["median"].dropna()
    if medians.empty:
        return ""
    lesson = ", so these problems have nearly two objectives, and not three" * bool(medians.min() > 0.9)
    return (
        f"On the best known fronts, latency and loss have a median rank correlation of {span(medians, '.2f')}{lesson}."
    )


def cost_of_accurate(data: Data) -> pd.Series:
    """Its least and greatest time at each scale, as a multiple of utilisation's on the same network."""
    return data["table4"].query("series == 'accurate'")[["least_wall_ratio", "most_wall_ratio"]].stack()


def _rq4(data: Data) -> str:
    times = cost_of_accurate(data)
    cost = f" The accurate model takes {span(times, '.1f')} times as long." if len(times) else ""
    return (_leads(data["rq4_tests"]) or "Utilisation was not compared with another model.") + cost


def _largest_searches(data: Data) -> pd.DataFrame:
    return data["fig14"].query("series == 'final'").query("scale == scale.max()")


def largest_search(data: Data) -> str:
    """Such as "On 432 servers the paper's algorithm takes 1 s"."""
    runs = _largest_searches(data)
    servers, seconds = span(runs["servers"], ",d"), span(runs["median"], ".3g", " s")
    return f"On {servers} servers the paper's algorithm takes {seconds}"


def _rq5(data: Data) -> str:
    tests = data["rq5_tests"]
    gain = tests[tests["against"] == "initial"]["median_difference"]
    sentences = [
        f"{largest_search(data)}.",
        _papers_times(data["fig14"].dropna(subset="in_text")),
        _limit(data),
        f"The search adds {span(gain, '.3f')} of hypervolume to its start, on the same problem.",
        _takeover(tests),
    ]
    return " ".join(filter(None, sentences))


def _papers_times(rows: pd.DataFrame) -> str:
    both = [
        f"{row.in_text:,.0f} s on {name_of(row.topology)}, where its Fig. 14 shows {row.published:,.0f}"
        for row in rows.itertuples()
    ]
    return f"There the paper's text gives {', and '.join(both)}." if both else ""


def _limit(data: Data) -> str:
    """Whether the tables or the search take longer, and what becomes of the paper's seven weeks."""
    tables = data["rq5_tables"]
    largest = _largest_searches(data).merge(tables, on=SITE)
    share = span(largest["seconds"] / largest["median"], ".2g")
    text = f"Its tables are built once, in {span(largest['seconds'], '.3g', ' s')}, or {share} times one search."
    for row in tables[(tables["topology"] == "dcell") & (tables["scale"] == 128_000)].itertuples():
        text += f" A DCell of {row.servers:,} servers is ready to search in {row.seconds:,.0f} s, and not seven weeks."
    return text


def _rq6(data: Data) -> str:
    own = data["rq6_summary"].query("series == 'allocate'")
    return (
        f"Allocate has {span(own['hypervolume_ratio'], '.2f')} times the hypervolume of Epoch, in "
        f"{span(own['time_ratio'], '.2f')} times its time. At equal latency and loss it saves "
        f"{span(own['energy_saved_percent'], '.0f', '%')} of the energy."
    )


def _rq7(data: Data) -> str:
    energy = data["rq7_limits"].pivot(index=[*SITE, "slack"], columns="series", values="median")
    solved = data["rq7_limits"].pivot(index=[*SITE, "slack"], columns="series", values="seeds")
    alike = solved["plan"] == solved["greedy"]  # medians over different problems do not compare
    extra, days = data["rq7_survival"], data["rq7_day"].pivot(index=SITE, columns="series", values="median")
    # Some snapshots have hourly re-plans in the place of a schedule.
    following, how = ("budget_10", "a 10% budget of starts") if "budget_10" in days else ("periods_12", "12 periods")
    change = 100 * (days.reindex(columns=["afresh", following]).div(days["peak"], axis=0) - 1)
    costs = ", ".join(
        f"a {kind} {span(rows['median'], '.0f', '%')}" for kind, rows in extra.groupby("series", sort=False)
    )
    return (
        f"A plan uses {span(100 * (1 - energy['plan'] / energy['greedy'])[alike], '.0f', '%')} less energy than "
        f"greedy whole chains. Extra energy to survive: {costs}. Against one plan for the peak, a day's energy changes "
        f"by {span(change['afresh'], '+.0f', '%')} with a fresh plan each hour, and by "
        f"{span(change[following], '+.0f', '%')} with {how}."
    ) + _bursts(data["rq7_bursts"])


def _bursts(rows: pd.DataFrame) -> str:
    if rows.empty:
        return ""
    medians = rows.pivot(index=SITE, columns=["series", "burst"], values="median")
    return (
        f" Bursts of 4 take {span(100 * (medians['plan', 4] / medians['plan', 1] - 1), '.0f', '%')} more energy, and a "
        f"plan that ignores them fails {span(medians['missed', 4], '.0f', '%')} of the services."
    )


_QUESTIONS: dict[str, tuple[str, Callable[[Data], str]]] = {
    "rq1": ("Stochastic search keeps distance tables short, and forwarding tables compress well.", _rq1),
    "rq2": ("The improved initialiser gives a better first population.", lambda data: _leads(data["rq2_tests"])),
    "rq3": ("Its algorithm, Epoch, beats PPLS/D, and matches the serial algorithms in a fraction of their time.", _rq3),
    "rq4": (
        "Utilisation is nearly as good a guide as the accurate model, far faster, and beats the other heuristics.",
        _rq4,
    ),
    "rq5": (
        "The method scales to 64,000 servers, though the search is not significantly better than its start. "
        "Building the tables limits the scale: those of a DCell of about 128,000 servers would take seven weeks.",
        _rq5,
    ),
    "rq6": ("", _rq6),
    "rq7": ("", _rq7),
}
