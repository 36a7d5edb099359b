"""Each question's figures and tables, from its measures."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from vnfpp.analysis.statistics import SITE, paired_tests, quartiles, time_ratios
from vnfpp.experiments.published import with_published
from vnfpp.figures.plots import appearances, by_scale, fronts, paper_style
from vnfpp.io.atomic import atomic
from vnfpp.io.delimited import write_frame

# A name, its data, and a figure unless it is a table.
Answers = Iterator[tuple[str, pd.DataFrame, Figure | None]]


def write_answers(folder: str | Path, question: str, measures: pd.DataFrame, examples: pd.DataFrame) -> None:
    with paper_style():
        for name, data, figure in _QUESTIONS[question](measures, examples):
            write_frame(Path(folder, "figures" if figure else "tables", f"{name}.csv"), data)
            if figure:
                for suffix, undated in (("png", {}), ("pdf", {"CreationDate": None})):
                    with atomic(Path(folder, "figures", f"{name}.{suffix}")) as draft:
                        figure.savefig(draft, metadata=undated)


def _hypervolumes(name: str, runs: pd.DataFrame) -> tuple[str, pd.DataFrame, Figure]:
    data = with_published(quartiles(runs, "hypervolume"), name)
    data = data.merge(runs[[*SITE, "normalisation", "utopia", "nadir"]].drop_duplicates(), on=SITE)
    data["published"] = data["published"].where(data["normalisation"] == "paper")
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
    yield "fig6", memory, by_scale(memory, "Forwarding tables (bytes)", "bytes", log=True)
    yield "table1", with_published(sites[[*SITE, "servers"]], "table1"), None
    yield "table2", with_published(sites[[*SITE, "nodes", "rows", "saved_percent"]], "table2"), None


def _rq2(runs: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    yield _hypervolumes("fig7", runs)
    yield _fronts("fig8", examples)
    yield "rq2_tests", paired_tests(runs, "improved"), None


def _rq3(runs: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    yield _fronts("fig9", examples)
    yield _hypervolumes("fig10", runs)
    yield "table3", with_published(time_ratios(runs, "epoch"), "table3"), None
    yield "rq3_tests", paired_tests(runs, "epoch"), None


def _rq4(runs: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    yield _fronts("fig11", examples, "accurate", "mm1k", "utilisation")
    yield _hypervolumes("fig12", runs)
    yield "table4", with_published(time_ratios(runs, "utilisation"), "table4"), None
    yield "rq4_tests", paired_tests(runs, "utilisation"), None


def _rq5(runs: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    yield _hypervolumes("fig13", runs)
    cost = runs.groupby([*SITE, "series"], as_index=False).agg(
        cpu_seconds=("cpu_seconds", "median"), threads=("threads", "max")
    )
    seconds = quartiles(runs, "seconds").merge(cost)
    yield "fig14", seconds, by_scale(seconds, "Wall time (s)", log=True)
    yield "rq5_tests", paired_tests(runs, "final"), None


def _rq6(runs: pd.DataFrame, examples: pd.DataFrame) -> Answers:
    bounds = runs.dropna(subset="bound").assign(series="bound", hypervolume=lambda rows: rows["bound"])
    yield _hypervolumes("rq6_hypervolume", pd.concat([runs, bounds]))
    yield _fronts("rq6_fronts", examples, "allocate", "epoch")
    epoch = runs[runs["series"] == "epoch"][[*SITE, "seed", "hypervolume", "seconds"]]
    both = runs[runs["series"] != "epoch"].merge(epoch, on=[*SITE, "seed"], suffixes=("", "_epoch"))
    both["hypervolume_ratio"] = both["hypervolume"] / both["hypervolume_epoch"].where(both["hypervolume_epoch"] > 0)
    both["time_ratio"] = both["seconds"] / both["seconds_epoch"]
    both["gap_percent"] = 100 * (1 - both["hypervolume"] / both["bound"])
    columns = (
        "hypervolume",
        "hypervolume_ratio",
        "dominated_percent",
        "energy_saved_percent",
        "time_ratio",
        "evaluations",
        "gap_percent",
    )
    medians = {name: (name, "median") for name in columns}
    summary = both.groupby([*SITE, "series"], sort=False).agg(
        seeds=("seed", "count"), **medians, bound_seeds=("bound", "count")
    )
    yield "rq6_summary", summary.reset_index(), None
    yield "rq6_tests", paired_tests(runs, "allocate"), None


_QUESTIONS: dict[str, Callable[[pd.DataFrame, pd.DataFrame], Answers]] = {
    "rq1": _rq1, "rq2": _rq2, "rq3": _rq3, "rq4": _rq4, "rq5": _rq5, "rq6": _rq6,
}  # fmt: skip
