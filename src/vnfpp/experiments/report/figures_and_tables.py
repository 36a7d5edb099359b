"""Each question's figures and tables, from its measures."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vnfpp.analysis.friedman import friedman
from vnfpp.analysis.ranking import ranked_measure, ranking
from vnfpp.analysis.statistics import SITE, convergence, paired_leads, paired_tests, quartiles, time_ratios
from vnfpp.experiments.config.grid import AS_PUBLISHED, RANKED, SHOWN, TABLES
from vnfpp.experiments.config.variants import Point
from vnfpp.experiments.report.captions import IN_LATEX, Race
from vnfpp.experiments.report.table_views import views
from vnfpp.experiments.verdicts.published import with_published
from vnfpp.figures.latex import latex_table
from vnfpp.figures.plan_plots import bursts, day, limits, survival
from vnfpp.figures.plots import appearances, by_scale, fronts, leads, progress
from vnfpp.figures.race_plots import critical_difference, sweep
from vnfpp.figures.style import paper_style
from vnfpp.io.atomic import atomic, write_text
from vnfpp.io.delimited import write_frame

# A name, its data, and a figure unless it is a table.
Answers = Iterator[tuple[str, pd.DataFrame, Figure | None]]


def write_answers(
    folder: str | Path, question: str, measures: pd.DataFrame, examples: pd.DataFrame, race: Race
) -> None:
    answers = _rq3(measures, examples, race) if question == "rq3" else _QUESTIONS[question](measures, examples)
    with paper_style():
        for name, data, figure in answers:
            write_frame(Path(folder, "figures" if figure else "tables", f"{name}.csv"), data)
            if name in IN_LATEX:
                write_text(Path(folder, "tables", f"{name}.tex"), latex_table(views({name: data})[name]))
            if figure:
                for suffix, undated in (("png", {}), ("pdf", {"CreationDate": None})):
                    with atomic(Path(folder, "figures", f"{name}.{suffix}")) as draft:
                        figure.savefig(draft, metadata=undated)
                    figure.set_layout_engine("none")  # the first layout serves both, and takes most of the time


def _hypervolumes(name: str, runs: pd.DataFrame) -> tuple[str, pd.DataFrame, Figure]:
    data = with_published(quartiles(runs[runs["role"] == SHOWN], "hypervolume"), name)
    data = data.merge(runs[[*SITE, "servers", "normalisation", "utopia", "nadir"]].drop_duplicates(), on=SITE)
    data["published"] = data["published"].where(data["normalisation"] == "paper")
    theirs = runs[runs["role"] == AS_PUBLISHED].groupby([*SITE, "series"])["hypervolume"].median()
    data = data.join(theirs.rename("as_published"), on=[*SITE, "series"])
    return name, data, by_scale(data, "Hypervolume")


def _fronts(name: str, examples: pd.DataFrame, *series: str) -> tuple[str, pd.DataFrame, Figure]:
    shown = examples[examples["series"].isin(series)] if examples["series"].isin(series).any() else examples
    return name, shown, fronts(shown)


def _rq1(measures: pd.DataFrame, counts: pd.DataFrame) -> Answers:
    yield "fig4", counts, appearances(counts)
    lengths = with_published(measures[[*SITE, "series", "length", "percent", "solutions"]], "fig5")
    yield "fig5", lengths, by_scale(lengths, "Table length (% of servers)", "percent")
    sites = measures.drop_duplicates(SITE)
    plain = sites[SITE].assign(series="uncompressed", rows=sites["servers"] * sites["nodes"])
    ranged = sites[[*SITE, "rows"]].assign(series="compressed")
    memory = pd.concat([plain.assign(bytes=8 * plain["rows"]), ranged.assign(bytes=12 * ranged["rows"])])
    memory = with_published(memory.assign(kilobytes=2 * memory["bytes"] / 1000), "fig6")  # its numbers take 8 bytes
    yield "fig6", memory, by_scale(memory, "Forwarding tables (kB)", "kilobytes", log=True)
    yield "table1", with_published(sites[[*SITE, "servers"]], "table1"), None
    yield (
        "table2",
        with_published(sites[[*SITE, "nodes", "rows", "saved_percent"]], "table2").assign(
            as_published=sites["saved_as_published"].to_numpy()
        ),
        None,
    )


def _rq2(runs: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    yield _hypervolumes("fig7", runs)
    yield _fronts("fig8", examples)
    yield "rq2_tests", paired_tests(runs, "improved"), None


def _rq3(runs: pd.DataFrame, examples: pd.DataFrame, race: Race) -> Answers:
    yield _fronts("fig9", examples)
    yield (fig10 := _hypervolumes("fig10", runs))
    ranked = runs[runs["role"].isin(RANKED)]
    yield "rq3_ranking", ranking(ranked, race.against, race.off_budget), None
    overall = friedman(ranked)
    yield "rq3_ranks", overall.ranks, critical_difference(*overall)
    for name, points in race.sweeps.items():
        yield _sweep(name, points, ranked)
    yield "rq3_objectives", _correlations(ranked), None
    runs, theirs = runs[runs["role"] == SHOWN], runs[runs["role"] == AS_PUBLISHED]
    base = "epoch" if (runs["series"] == "epoch").any() else race.against
    differences = paired_leads(runs, base).merge(_published_leads(fig10[1], base))
    theirs = paired_leads(pd.concat([runs[runs["series"] == base], theirs[theirs["series"] != base]]), base)
    theirs = theirs[theirs["series"] != base].set_index([*SITE, "series"])["median"]
    differences = differences.join(theirs.rename("as_published"), on=[*SITE, "series"])
    yield "rq3_differences", differences, leads(differences, base)
    for name, axis, label in (
        ("rq3_evaluations", "evaluations", "Evaluations"),
        ("rq3_time", "seconds", "Wall time (s)"),
    ):
        curves = convergence(runs, axis, base)
        yield name, curves, progress(curves, axis, label, base)
    yield "table3", with_published(time_ratios(runs, "epoch"), "table3"), None
    yield "rq3_tests", paired_tests(runs, "epoch"), None


def _sweep(name: str, points: dict[str, Point], runs: pd.DataFrame) -> tuple[str, pd.DataFrame, Figure]:
    """Against the paper's algorithm or, where that does not race, against the first combination."""
    base = "epoch" if runs["series"].eq("epoch").any() else next(iter(points))
    parameter, *others = next(iter(points.values()))
    places = [
        {"series": label, "value": str(point[parameter]), "line": ", ".join(f"{key} {point[key]}" for key in others)}
        for label, point in points.items()
    ]
    data = pd.DataFrame(places).merge(paired_leads(runs.assign(hypervolume=runs[ranked_measure(runs)]), base))
    return f"sweep_{name}", data, sweep(data, parameter, base)


def _correlations(runs: pd.DataFrame) -> pd.DataFrame:
    """A problem's is the same in each of its runs. Earlier releases kept no best known fronts, and so have none."""
    problems = runs.assign(value=runs.get("latency_loss_correlation", np.nan)).groupby([*SITE, "seed"], sort=False)
    by_network = problems["value"].first().groupby(SITE, sort=False)
    return by_network.agg(seeds="count", least="min", median="median").reset_index()


def _published_leads(medians: pd.DataFrame, base: str) -> pd.DataFrame:
    """The paper gives no paired differences, so these are the differences of its medians."""
    both = medians.merge(medians[medians["series"] == base], on=SITE, suffixes=("", "_base"))
    return both[[*SITE, "series"]].assign(published=(both["published"] - both["published_base"]).round(6))


def _rq4(runs: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    yield _fronts("fig11", examples, "accurate", "mm1k", "utilisation")
    yield _hypervolumes("fig12", runs)
    runs = runs[runs["role"] == SHOWN]
    yield "table4", with_published(time_ratios(runs, "utilisation"), "table4"), None
    yield "rq4_tests", paired_tests(runs, "utilisation"), None


def _rq5(measures: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    measures = measures.astype({"servers": int})
    runs, tables = measures[measures["role"] != TABLES], measures[measures["role"] == TABLES]
    yield _hypervolumes("fig13", runs)
    timed = runs.dropna(subset="seconds")
    cost = timed.groupby([*SITE, "servers", "series"], as_index=False).agg(
        cpu_seconds=("cpu_seconds", "median"), threads=("threads", "max")
    )
    seconds = with_published(quartiles(timed, "seconds").merge(cost.astype({"threads": int})), "fig14")
    seconds = with_published(seconds, "fig14_text", "in_text")
    yield "fig14", seconds, by_scale(seconds[seconds["series"] == "final"], "Wall time (s)", log=True)
    yield "rq5_tables", tables[[*SITE, "servers", "seconds", "threads"]].astype({"threads": int}), None
    yield "rq5_tests", paired_tests(runs, "final"), None


def _rq6(runs: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    bounds = [
        runs.assign(series=name, hypervolume=runs[name]).dropna(subset=name) for name in ("lossless_bound", "bound")
    ]
    yield _hypervolumes("rq6_hypervolume", pd.concat([runs, *bounds]))
    yield _fronts("rq6_fronts", examples, "allocate", "epoch")
    epoch = runs[runs["series"] == "epoch"][[*SITE, "seed", "hypervolume", "seconds"]]
    both = runs[runs["series"] != "epoch"].merge(epoch, on=[*SITE, "seed"], suffixes=("", "_epoch"))
    both["hypervolume_ratio"] = both["hypervolume"] / both["hypervolume_epoch"].where(both["hypervolume_epoch"] > 0)
    both["time_ratio"] = both["seconds"] / both["seconds_epoch"]
    both["gap_percent"] = 100 * (1 - both["hypervolume"] / both["bound"])
    both["lossless_gap_percent"] = 100 * (1 - both["hypervolume"] / both["lossless_bound"])
    columns = (
        "hypervolume",
        "hypervolume_ratio",
        "dominated_percent",
        "energy_saved_percent",
        "time_ratio",
        "evaluations",
        "gap_percent",
        "lossless_gap_percent",
    )
    medians = {name: (name, "median") for name in columns}
    summary = both.groupby([*SITE, "series"], sort=False).agg(
        seeds=("seed", "count"), **medians, bound_seeds=("bound", "count")
    )
    yield "rq6_summary", summary.reset_index(), None
    yield "rq6_tests", paired_tests(runs, "allocate"), None


def _solved(rows: pd.DataFrame, value: str, *by: str) -> pd.DataFrame:
    """Quartiles over the problems that were solved, which `seeds` counts."""
    problems = rows.groupby(SITE, as_index=False).agg(problems=("seed", "nunique"))
    return quartiles(rows, value, *by).merge(problems)


def _rq7(plans: pd.DataFrame, _: pd.DataFrame) -> Answers:
    plans = plans.assign(energy=plans["energy"] / plans["services"], starts=plans["starts"] / plans["services"])
    tight, spare, hours = (plans[plans["study"] == study] for study in ("limits", "survival", "day"))
    data = _solved(tight.rename(columns={"x": "slack"}), "energy", "slack")
    yield "rq7_limits", data, limits(data)

    problem = [*SITE, "seed"]
    spare = spare.merge(spare[spare["series"] == "none"][[*problem, "energy"]], on=problem, suffixes=("", "_none"))
    spare["extra"] = 100 * (spare["energy"] / spare["energy_none"] - 1)
    data = _solved(spare[spare["series"] != "none"], "extra")
    yield "rq7_survival", data, survival(data)

    # A day with an hour unsolved has no total.
    steps = max(1, hours["x"].nunique())
    days = hours.groupby([*problem, "series"], sort=False)[["energy", "starts"]].sum(min_count=steps).reset_index()
    days["energy"] /= steps
    data = _solved(days, "energy").merge(days.groupby([*SITE, "series"], as_index=False)["starts"].median())
    yield "rq7_day", data, day(data)

    sizes = plans[plans["study"] == "bursts"].rename(columns={"x": "burst"})
    missed = sizes.assign(series="missed", missed=100 * sizes.get("missed", np.nan))  # earlier releases measured none
    data = pd.concat([_solved(sizes, "energy", "burst"), _solved(missed, "missed", "burst")], ignore_index=True)
    yield "rq7_bursts", data, bursts(data)


_QUESTIONS: dict[str, Callable[[pd.DataFrame, pd.DataFrame], Answers]] = {
    "rq1": _rq1, "rq2": _rq2, "rq4": _rq4, "rq5": _rq5, "rq6": _rq6, "rq7": _rq7,
}  # fmt: skip
