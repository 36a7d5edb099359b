"""What the paper claims, and the rule by which each claim is judged."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from vnfpp.analysis.intervals import Sample, interval
from vnfpp.analysis.statistics import compare_samples
from vnfpp.experiments.verdicts.published import published
from vnfpp.runtime.arrays import Floats

PAPERS_RUNS, MIN_SEEDS, MIN_SOLUTIONS = 30, 10, 10_000
MIN_TIMED_SEEDS = 3  # on each of three topologies. Times differ far more between series than between problems
NUMBER, SENTENCE, SERVER_COUNT = "number", "sentence", "server count"
_READING = 0.002  # of a value in a figure

Holds = Callable[[dict[str, float]], bool]  # from the results of the tests


class Finding(NamedTuple):
    ours: float
    low: float
    high: float
    holds: bool


class Rule(NamedTuple):
    text: str
    judge: Callable[[list[Sample], float], Finding]  # from each of a claim's series, and the published value
    least: int = MIN_SEEDS
    exact: bool = False  # no chance is involved
    ordering: bool = False  # it only says how two series stand to each other
    other_test: "Rule | None" = None  # the same rule by the rank-sum test if this one is paired, and the reverse


class Claim(NamedTuple):
    source: str
    text: str
    question: str
    column: str  # of the question's measures
    rule: Rule
    topology: str
    scale: int
    series: tuple[str, ...]
    label: str
    value: float
    stated: str = ""  # where the paper gives no number

    @property
    def kind(self) -> str:
        return SENTENCE if self.stated else SERVER_COUNT if self.column == "servers" else NUMBER


def _inside(statistic: Callable[..., Floats], reading: float, samples: list[Sample], value: float) -> Finding:
    ours, low, high = interval(statistic, samples, reading)
    return Finding(ours, low, high, low <= value <= high)


def _at_most(reading: float, samples: list[Sample], value: float) -> Finding:
    found = _inside(np.positive, reading, samples, value)
    return found._replace(holds=found.low <= value)


def _at_least(reading: float, samples: list[Sample], value: float) -> Finding:
    found = _inside(np.positive, reading, samples, value)
    return found._replace(holds=found.high >= value)


def _faster(samples: list[Sample], _: float) -> Finding:
    """Ours is how many times as long the second series takes."""
    ours, rival = (np.log(sample.values.ravel()) for sample in samples)
    tests = compare_samples(rival, ours)
    holds = tests["median_difference"] > 0 and tests["signed_rank_p"] < 0.05
    return Finding(float(np.exp(tests["median_difference"])), np.nan, np.nan, holds)


def _tested(column: str, holds: Holds, samples: list[Sample], _: float) -> Finding:
    tests = compare_samples(samples[0].values[0], samples[1].values[0])
    tests["rank_sum_ahead_p"] = tests["rank_sum_p"] / 2 if tests["a12"] > 0.5 else 1 - tests["rank_sum_p"] / 2
    return Finding(tests[column], np.nan, np.nan, holds(tests))


def _ordering(text: str, column: str, holds: Holds, other_test: str, holds_by_other: Holds) -> Rule:
    other = Rule(other_test, partial(_tested, column, holds_by_other), ordering=True)
    return Rule(text, partial(_tested, column, holds), ordering=True, other_test=other)


_BOTH = "inside the 95% interval from both studies' sampling error"
_MEDIAN = Rule(f"{_BOTH}, and {_READING} of reading", partial(_inside, np.positive, _READING))
_DIFFERENCE = Rule(
    f"{_BOTH} on paired problems, and {2 * _READING} of reading", partial(_inside, np.subtract, 2 * _READING)
)
_RATIO = Rule(f"{_BOTH}, and 0.005 of rounding", partial(_inside, np.divide, 0.005), MIN_TIMED_SEEDS)
_LENGTH = Rule(f"{_BOTH}, and 1 of rounding", partial(_inside, np.positive, 1), MIN_SOLUTIONS)
_AS_SHORT = Rule(f"shorter, or {_LENGTH.text}", partial(_at_most, 1), MIN_SOLUTIONS)
_EQUAL = Rule("equal", partial(_inside, np.positive, 0), 1, exact=True)
_AS_MUCH = Rule("more, or within 0.011, the last printed digit", partial(_at_least, 0.011), 1, exact=True)
_FASTER = Rule(
    "faster on paired runs of all three topologies, with signed-rank p < 0.05", _faster, MIN_TIMED_SEEDS, ordering=True
)
_BETTER = _ordering(
    "median paired difference above 0, with signed-rank p < 0.05",
    "median_difference",
    lambda t: t["median_difference"] > 0 and t["signed_rank_p"] < 0.05,
    "the rank-sum test",
    lambda t: t["a12"] > 0.5 and t["rank_sum_p"] < 0.05,
)
_NO_WORSE = _ordering(
    "not behind on paired problems with signed-rank p < 0.05",
    "median_difference",
    lambda t: t["median_difference"] >= 0 or t["signed_rank_p"] >= 0.05,
    "the rank-sum test",
    lambda t: t["a12"] >= 0.5 or t["rank_sum_p"] >= 0.05,
)
_NO_BETTER = _ordering(
    "not ahead by a one-sided rank-sum test at p < 0.05, the kind that the authors' scripts use",
    "rank_sum_ahead_p",
    lambda t: t["rank_sum_ahead_p"] >= 0.05,
    "the paired test",
    lambda t: t["median_difference"] <= 0 or t["signed_rank_p"] >= 0.05,
)

# By source: the claim, its question, the measure, its rule, and the series against which the paper sets the others.
_VALUES = {
    "table1": ("Number of servers", "rq1", "servers", _EQUAL, ""),
    "table2": ("Forwarding memory saved (%)", "rq1", "saved_percent", _AS_MUCH, ""),
    "fig5": ("Distance table length (%)", "rq1", "percent", _LENGTH, ""),
    "fig7": ("Hypervolume of the initialisers", "rq2", "hypervolume", _MEDIAN, "improved"),
    "fig10": ("Hypervolume of the algorithms", "rq3", "hypervolume", _MEDIAN, "epoch"),
    "table3": ("Time as a multiple of epoch's", "rq3", "seconds", _RATIO, "epoch"),
    "fig12": ("Hypervolume under each model", "rq4", "hypervolume", _MEDIAN, "utilisation"),
    "table4": ("Time as a multiple of utilisation's", "rq4", "seconds", _RATIO, "utilisation"),
    "fig13": ("Initial and final hypervolume", "rq5", "hypervolume", _MEDIAN, "final"),
}
# By source: what the text says of that series against some others.
_STATEMENTS: dict[str, list[tuple[str, str, tuple[str, ...], str, Rule]]] = {
    "fig7": [("section 6.3", "The improved initialiser beats the previous one", ("previous",), "> 0", _BETTER)],
    "fig10": [
        ("section 6.4", "epoch beats PPLS/D", ("pplsd",), "> 0", _BETTER),
        ("section 6.4", "epoch is as good as the serial rivals", ("nsga2", "ibea", "moead"), "about 0", _NO_WORSE),
    ],
    "table3": [("section 6.4", "epoch is faster than the serial rivals", ("nsga2", "ibea", "moead"), "> 1", _FASTER)],
    "table4": [("section 6.5", "utilisation is faster than the accurate models", ("accurate", "mm1k"), "> 1", _FASTER)],
    "fig12": [
        (
            "section 6.5",
            "utilisation beats mm1 and the other heuristics",
            ("mm1", "cwtpl", "ru", "plus"),
            "> 0",
            _BETTER,
        )
    ],
    "fig13": [
        ("section 6.6", "The search is not significantly better than its start", ("initial",), "p >= 0.05", _NO_BETTER)
    ],
}


@cache
def all_claims() -> list[Claim]:
    return [claim for source in _VALUES for claim in _claims_of(source)]


def _claims_of(source: str) -> Iterator[Claim]:
    text, question, column, rule, base = _VALUES[source]
    for (topology, scale), site in published().query("source == @source").groupby(["topology", "scale"], sort=False):
        values = dict(zip(site["series"], site["value"], strict=True))
        for series, value in values.items():
            involved = (series, base) if rule is _RATIO else (series,)
            own_rule = _AS_SHORT if series == "stochastic" else rule  # the paper's own tables, and not their rival
            yield (level := Claim(source, text, question, column, own_rule, topology, scale, involved, series, value))
            if not base or series == base:
                continue
            pair = level._replace(series=(base, series), label=f"{base} against {series}")
            if rule is _MEDIAN:
                lead = round(values[base] - value, 6)
                yield pair._replace(text=f"Lead of {base} in median hypervolume", rule=_DIFFERENCE, value=lead)
            for section, statement, against, stated, test in _STATEMENTS[source]:
                if series in against:
                    yield pair._replace(source=section, text=statement, rule=test, value=np.nan, stated=stated)
