"""Whether today's code still gives a part's values.

Small runs of every series on every topology are compared with the part's baseline, and a sample of its own runs with
what it stores. The first finds most changes. The second reaches the code that only large problems use.
"""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from vnfpp.experiments.config.grid import Grid, Series
from vnfpp.experiments.config.schema import Config
from vnfpp.experiments.snapshot.parts import Part, has_examples, read_examples, read_part, shows_examples
from vnfpp.experiments.snapshot.records import Verifications, read_baseline
from vnfpp.experiments.snapshot.replay import Measured, Task, replay
from vnfpp.experiments.snapshot.samples import (
    StoredRun,
    changed,
    replay_config,
    replays_whole_trial,
    small_config,
    stored_sample,
)
from vnfpp.experiments.snapshot.values import Difference, Values, differences, missing, values_of
from vnfpp.runtime.parallel import available_threads

# Runs the workflow on a config, and returns the measures of each question.
Pipeline = Callable[[Config], dict[str, Measured]]
Samples = dict[Part, list[StoredRun]]
Replays = dict[Part, list[Measured]]

_FORWARDING_COLUMNS = ["topology", "scale", "series", "servers", "nodes", "rows", "saved_percent", "saved_as_published"]


class Finding(NamedTuple):
    small_runs: Values  # as today's code gives them
    small_differences: list[Difference]  # from the baseline
    stored_differences: list[Difference]
    differing_runs: list[StoredRun]

    @property
    def differences(self) -> list[Difference]:
        return self.small_differences + self.stored_differences


def verify(
    folder: Path, grid: Grid, parts: list[Part], pipeline: Pipeline, known: Verifications
) -> dict[Part, Finding]:
    """Judge some intact parts, and record the outcome."""
    samples = {part: _with_earlier_failures(part, grid, known) for part in parts}
    small, replays = _measure(grid, samples, pipeline)
    findings = {part: _judge(folder, grid, part, small[part], samples[part], replays[part]) for part in parts}

    # What small runs cannot show may also be in runs that other parts did not sample.
    suspects = [run for found in findings.values() if not found.small_differences for run in found.differing_runs]
    again = {part: _like(suspects, part, grid) for part in parts if not findings[part].differences}
    again = {part: runs for part, runs in again.items() if not set(runs) <= set(samples[part])}
    for part, measured in _replay_stored(grid, again).items():
        findings[part] = _judge(folder, grid, part, small[part], again[part], measured)

    for part, finding in findings.items():
        if finding.differences:
            known.record_differs(part, [[run.topology, *(run.series or ())] for run in finding.differing_runs])
        else:
            known.record_holds(part)
    return findings


def small_runs(grid: Grid, parts: list[Part], pipeline: Pipeline) -> dict[Part, Values]:
    """For the baselines of parts that are about to be made."""
    samples = {part: stored_sample(part, grid) if _has_short_trial(part, grid) else [] for part in parts}
    return _measure(grid, samples, pipeline)[0]


def _with_earlier_failures(part: Part, grid: Grid, known: Verifications) -> list[StoredRun]:
    runs = stored_sample(part, grid)
    for topology, *series in known.differing_runs(part):
        runs.append(StoredRun(topology, Series(*series) if series else None))
    return list(dict.fromkeys(runs))


def _like(suspects: list[StoredRun], part: Part, grid: Grid) -> list[StoredRun]:
    """On the suspects' topologies: a part's usual sample, and its series that run the suspects' algorithms."""
    usual = [run.series for run in stored_sample(part, grid)]
    algorithms = {grid.variant(run.series.variant).algorithm for run in suspects if run.series}
    runs = []
    for site in part.sites(grid):
        if any(run.topology == site.topology for run in suspects):
            alike = [
                each for each in grid.series(part.question, site) if grid.variant(each.variant).algorithm in algorithms
            ]
            runs += [StoredRun(site.topology, series) for series in dict.fromkeys([*usual, *alike])]
    return runs


def _measure(grid: Grid, samples: Samples, pipeline: Pipeline) -> tuple[dict[Part, Values], Replays]:
    """Each part's small runs, and its replayed ones.

    Starting the pipeline's jobs costs more than small runs do, so it takes the first topology only.
    """
    config = small_config(grid.config, sorted({part.question for part in samples}))
    small, first = Grid(config), config.topologies[0]
    tasks = [
        Task(config, site, {question: small.series(question, site) for question in small.questions}, True)
        for site in small.sites(small.questions[0])
        if site.topology != first
    ]
    stored = _stored_tasks(grid, samples)
    with ThreadPoolExecutor(1) as beside:
        through_workflow = beside.submit(pipeline, changed(config, topologies=[first]))
        results = _replay_all([*stored, *tasks])
        small_results = [through_workflow.result(), *results[len(stored) :]]
    replays = _by_part(samples, stored, results)

    values: dict[Part, Values] = {part: {} for part in samples}
    for part in samples:
        for result in small_results:
            values[part] |= _values(result[part.question], part.question)
        if _has_short_trial(part, grid):  # the part has nothing to compare it with, so it counts as a small run
            sampled = stored_sample(part, grid)[0].topology
            trial = next(each.measures for each in replays[part] if each.measures["topology"].iloc[0] == sampled)
            values[part] |= values_of(trial, "short trial: ")
    return values, replays


def _replay_stored(grid: Grid, samples: Samples) -> Replays:
    tasks = _stored_tasks(grid, samples)
    return _by_part(samples, tasks, _replay_all(tasks))


def _stored_tasks(grid: Grid, samples: Samples) -> list[Task]:
    """The largest first, so that the processes end together."""
    tasks: dict[tuple[str, int], Task] = {}
    for part, runs in samples.items():
        for topology, series in runs:
            site = grid.site(topology, part.scale)
            if (topology, part.scale) not in tasks:
                examples = part.scale == min(grid.config.scales)
                tasks[topology, part.scale] = Task(replay_config(grid.config, site), site, {}, examples)
            wanted = tasks[topology, part.scale].series.setdefault(part.question, [])
            if series:
                wanted.append(series)
    return sorted(tasks.values(), key=lambda task: -task.site.scale)


def _replay_all(tasks: list[Task]) -> list[dict[str, Measured]]:
    """In processes, as the serial algorithms spend much of their time in Python."""
    if len(tasks) < 2:
        return [replay(task) for task in tasks]
    workers = min(available_threads(), len(tasks))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(replay, tasks))


def _by_part(samples: Samples, tasks: list[Task], results: list[dict[str, Measured]]) -> Replays:
    replays: Replays = {part: [] for part in samples}
    for task, result in zip(tasks, results, strict=False):
        for question, measured in result.items():
            replays[Part(question, task.site.scale)].append(measured)
    return replays


def _has_short_trial(part: Part, grid: Grid) -> bool:
    return part.question == "rq1" and not replays_whole_trial(grid.config, part.scale)


def _values(measured: Measured, question: str) -> Values:
    values = values_of(measured.measures)
    if measured.examples is not None and has_examples(question):
        values |= values_of(measured.examples, "example: ")
    return values


def _judge(
    folder: Path, grid: Grid, part: Part, small: Values, runs: list[StoredRun], replays: list[Measured]
) -> Finding:
    examples = read_examples(folder, part) if shows_examples(part, grid) else None
    stored = _values(Measured(read_part(folder, part).measures, examples), part.question)
    found: Values = {}
    for measured in replays:
        found |= _values(_comparable(measured, part, grid), part.question)
    of_stored = differences(stored, found)
    failed = [run for run in runs if any(_is_about(difference, run) for difference in of_stored)]
    baseline = read_baseline(folder, part)
    of_small = differences(baseline.small_runs, small) + missing(baseline.small_runs, small) if baseline else []
    return Finding(small, of_small, of_stored, failed)


def _is_about(difference: Difference, run: StoredRun) -> bool:
    same_series = run.series is None or difference.named("series") == run.series.label
    return same_series and difference.named("topology") == run.topology


def _comparable(measured: Measured, part: Part, grid: Grid) -> Measured:
    """Without what a replay of a sample cannot repeat."""
    rows = measured.measures.drop(columns="igd_plus", errors="ignore")  # it rests on all the other series
    if part.question == "rq7":
        rows = rows[rows["study"] != "day"]
    if _has_short_trial(part, grid):
        rows = rows[_FORWARDING_COLUMNS]
    return Measured(rows, measured.examples if shows_examples(part, grid) else None)
