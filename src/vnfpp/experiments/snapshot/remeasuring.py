"""Making the small runs and the replays that verifying compares, on all cores."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

from vnfpp.experiments.config.grid import Grid
from vnfpp.experiments.config.schema import Config
from vnfpp.experiments.snapshot.comparison import Values, values_of
from vnfpp.experiments.snapshot.part_files import Part, has_examples
from vnfpp.experiments.snapshot.replay import Measured, Task, replay
from vnfpp.experiments.snapshot.runs_to_verify import (
    StoredRun,
    changed,
    has_short_trial,
    replay_config,
    small_config,
    stored_sample,
)
from vnfpp.runtime.parallel import available_threads

ByQuestion = dict[str, Measured]
Pipeline = Callable[[Config], ByQuestion]  # runs the workflow on a config
Samples = dict[Part, list[StoredRun]]
Replays = dict[Part, list[Measured]]


def remeasure(grid: Grid, samples: Samples, pipeline: Pipeline) -> tuple[dict[Part, Values], Replays]:
    """Each part's small runs, and the replays of its sample.

    Starting the workflow's jobs costs more than small runs do, so it takes the first topology only.
    """
    config = small_config(grid.config, sorted({part.question for part in samples}))
    with ThreadPoolExecutor(1) as beside:
        through_workflow = beside.submit(pipeline, changed(config, topologies=config.topologies[:1]))
        replays = replay_stored(grid, samples)
        in_python = _replay_all(_small_tasks(Grid(config), config.topologies[1:]))
        results = [through_workflow.result(), *in_python]
    small: dict[Part, Values] = {part: {} for part in samples}
    for part in samples:
        for result in results:
            small[part] |= all_values(result[part.question], part.question)
        if has_short_trial(part, grid):
            small[part] |= _short_trial(part, grid, replays[part])
    return small, replays


def small_runs(grid: Grid, parts: list[Part], pipeline: Pipeline) -> dict[Part, Values]:
    """For the baselines of parts that are about to be made."""
    samples = {part: stored_sample(part, grid) if has_short_trial(part, grid) else [] for part in parts}
    return remeasure(grid, samples, pipeline)[0]


def replay_stored(grid: Grid, samples: Samples) -> Replays:
    tasks = _stored_tasks(grid, samples)
    replays: Replays = {part: [] for part in samples}
    for task, result in zip(tasks, _replay_all(tasks), strict=True):
        for question, measured in result.items():
            replays[Part(question, task.site.scale)].append(measured)
    return replays


def all_values(measured: Measured, question: str) -> Values:
    values = values_of(measured.measures)
    if measured.examples is not None and has_examples(question):
        values |= values_of(measured.examples, "example: ")
    return values


def _short_trial(part: Part, grid: Grid, replays: list[Measured]) -> Values:
    """A part stores no such lengths, so those of its replay count among its small runs."""
    topology = stored_sample(part, grid)[0].topology
    rows = next(each.measures for each in replays if each.measures["topology"].iloc[0] == topology)
    return values_of(rows, "short trial: ")


def _small_tasks(grid: Grid, topologies: tuple[str, ...]) -> list[Task]:
    sites = [grid.site(topology, grid.config.scales[0]) for topology in topologies]
    return [Task(grid.config, site, {q: grid.series(q, site) for q in grid.questions}, examples=True) for site in sites]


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


def _replay_all(tasks: list[Task]) -> list[ByQuestion]:
    """In processes, as the serial algorithms spend much of their time in Python."""
    if len(tasks) < 2:
        return [replay(task) for task in tasks]
    workers = min(available_threads(), len(tasks))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(replay, tasks))
