"""Whether today's code still gives a snapshot's values, going by a sample of each part's own runs."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from vnfpp.experiments.config.grid import SHOWN, Grid, Series, Site
from vnfpp.experiments.config.schema import Config, changed
from vnfpp.experiments.snapshot.comparison import Values, differences, values_of
from vnfpp.experiments.snapshot.part_files import Part, has_examples, keeps_examples, read_examples, read_part
from vnfpp.experiments.snapshot.replay import Measured, Task, replay
from vnfpp.runtime.parallel import available_threads

# RQ1's lengths are quantiles over all its solutions, which take minutes at the large scales.
_MOST_IN_A_WHOLE_TRIAL = 10**8  # servers times solutions
_FORWARDING_COLUMNS = ["topology", "scale", "series", "servers", "nodes", "rows", "saved_percent", "saved_as_published"]
_FROM_ALL_SERIES = ["igd_plus", "latency_loss_correlation"]
_NORMALISED_COLUMNS = ["hypervolume", "utopia", "nadir", "bound", "lossless_bound"]


def verify(folder: Path, grid: Grid, parts: list[Part]) -> dict[Part, list[str]]:
    """For each part, a sentence for each replayed row that is not as it is stored."""
    stored = {}
    for part in parts:
        examples = read_examples(folder, part) if keeps_examples(folder, part, grid) else None
        stored[part] = Measured(read_part(folder, part).measures, examples)
    return differences_from_replays(stored, grid)


def differences_from_replays(stored: dict[Part, Measured], grid: Grid) -> dict[Part, list[str]]:
    found = {}
    for part, replayed in _replay_samples(list(stored), grid).items():
        comparable = _comparable(part, grid, replayed, with_examples=stored[part].examples is not None)
        found[part] = differences(all_values(stored[part], part.question), all_values(comparable, part.question))
    return found


def all_values(measured: Measured, question: str) -> Values:
    values = values_of(measured.measures)
    if measured.examples is not None and has_examples(question):
        values |= values_of(measured.examples, "example: ")
    return values


def sample_of(part: Part, grid: Grid) -> tuple[Site, list[Series]]:
    """One network, and a third of its series. Both take turns by scale, so each is replayed on a large network."""
    sites = part.sites(grid)
    # The first topology, the fat tree, gets the largest scale, as it is the quickest there.
    site = sites[round(math.log2(part.scale / 64_000)) % len(sites)]
    every = grid.series(part.question, site)[::-1]  # RQ5's search, which is listed last, gets the largest scale
    if not every:  # RQ1 and RQ7 have no series
        return site, []
    larger_scales = len({other.scale for other in grid.sites(part.question) if other.scale > part.scale})
    stride = min(3, len(every))
    chosen = every[larger_scales % stride :: stride]
    if all(series.role != SHOWN for series in chosen):  # a control is measured against something
        chosen.append(grid.shown(part.question)[0])
    if any(series.label == "allocate" for series in chosen):  # and its bounds only beside epoch
        chosen += [series for series in every if series.label == "epoch" and series not in chosen]
    return site, chosen


def _replay_samples(parts: list[Part], grid: Grid) -> dict[Part, Measured]:
    """The first seed of each. The questions of one scale share a task, and so its tables and runs."""
    tasks: dict[tuple[str, int], Task] = {}
    for part in sorted(parts, key=lambda part: -part.scale):  # the largest first, so that the processes end together
        site, series = sample_of(part, grid)
        task = Task(_replay_config(grid.config, site.scale), site, {}, examples=site.scale == min(grid.config.scales))
        tasks.setdefault((site.topology, site.scale), task).series[part.question] = series
    if len(tasks) < 2:
        results = list(map(replay, tasks.values()))
    else:  # in processes, as the serial algorithms spend much of their time in Python
        with ProcessPoolExecutor(min(available_threads(), len(tasks)), multiprocessing.get_context("spawn")) as pool:
            results = list(pool.map(replay, tasks.values()))
    replays: dict[Part, Measured] = {}
    for (_, scale), by_question in zip(tasks, results, strict=True):
        replays |= {Part(question, scale): measured for question, measured in by_question.items()}
    return {part: replays[part] for part in parts}


def _replay_config(config: Config, scale: int) -> Config:
    """RQ7's day is cut short, as it is most of that question's time."""
    trial = {} if _replays_whole_trial(config, scale) else {"problems": 1, "solutions": 1}
    return changed(config, seeds=1, rq1=trial, rq7={"hours": 2})


def _replays_whole_trial(config: Config, scale: int) -> bool:
    return scale * config.rq1.problems * config.rq1.solutions <= _MOST_IN_A_WHOLE_TRIAL


def _comparable(part: Part, grid: Grid, replayed: Measured, with_examples: bool) -> Measured:
    """Without what a replay of a sample cannot repeat."""
    rows = replayed.measures.drop(columns=_FROM_ALL_SERIES, errors="ignore")
    if part.question == "rq7":
        rows = rows[rows["study"] != "day"]
    if part.question == "rq1" and not _replays_whole_trial(grid.config, part.scale):
        rows = rows[_FORWARDING_COLUMNS]
    if "utopia" in rows and not grid.normalisation(part.sites(grid)[0]):  # it came from all the runs
        return Measured(rows.drop(columns=_NORMALISED_COLUMNS, errors="ignore"), None)
    return Measured(rows, replayed.examples if with_examples else None)
