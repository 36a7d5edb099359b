"""A question's timing study: a few of its runs again, one at a time in one job, on all the job's threads.

Every time that is compared with another comes from here, so they share a machine. The other runs measure quality.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from vnfpp.experiments.config.grid import TABLES
from vnfpp.experiments.measures.hypervolumes import Comparison
from vnfpp.experiments.measures.solver_runs import make_problem, read_run, run_path, solve_by
from vnfpp.io.networks import load_network
from vnfpp.network.graph import Network
from vnfpp.network.tables import Tables, build_tables
from vnfpp.runtime.progress import log
from vnfpp.settings import TableSettings, Workload
from vnfpp.storage.table_cache import read_network

_RUN = ["topology", "scale", "series", "role", "seed"]
_TIMES = ["seconds", "cpu_seconds", "threads"]


def time_runs(
    comparisons: list[Comparison], settings: TableSettings, workload: Workload, threads: int, beyond: Comparison | None
) -> pd.DataFrame:
    """A row for each run, and for each network's tables. `beyond` names a network whose tables alone are timed."""
    build_tables(read_network(comparisons[0].network), settings, threads)  # so that no time includes loading kernels
    rows = []
    for comparison in [*comparisons, *filter(None, [beyond])]:
        network = load_network(comparison.network) if comparison is beyond else read_network(comparison.network)
        place = {"topology": comparison.topology, "scale": comparison.scale, "servers": network.servers}
        started = time.perf_counter()
        tables = build_tables(network, settings, threads)
        seconds = time.perf_counter() - started
        rows.append(place | {"series": TABLES, "role": TABLES, "seed": 0, "seconds": seconds, "threads": threads})
        rows += [place | row for row in _time_site(comparison, network, tables, workload, threads)]
    return pd.DataFrame(rows)


def _time_site(
    comparison: Comparison, network: Network, tables: Tables, workload: Workload, threads: int
) -> Iterator[dict[str, Any]]:
    for seed in range(comparison.seeds):  # the series take turns, so that a slow spell of the machine hits them all
        problem = make_problem(network, comparison.services, seed, workload)
        for label, role, folder, recipe in comparison.series:
            result = solve_by(recipe, problem, tables, seed, threads)
            log.info("%s, seed %d, %s: %.2f s", network.name, seed, label, result.seconds)
            # At the stored run's checkpoints. Only an algorithm that watches the clock has others this time.
            stored, history = read_run(run_path(folder, seed))[1]["history"], result._history_columns()
            seconds = np.interp(stored["evaluations"], history["evaluations"], history["seconds"])
            yield {
                "series": label,
                "role": role,
                "seed": seed,
                "seconds": result.seconds,
                "cpu_seconds": result.cpu_seconds,
                "threads": result.threads,
                "history_seconds": seconds,
            }


def with_times(runs: pd.DataFrame, timed: pd.DataFrame, with_tables: bool) -> pd.DataFrame:
    """A question's measures, with the study's times in the place of the runs' own. The other runs have none."""
    times = [column for column in (*_TIMES, "history_seconds") if column in runs]
    runs = runs.drop(columns=times).merge(timed[[*_RUN, *times]], on=_RUN, how="left")
    if with_tables:
        return pd.concat([runs, timed[timed["role"] == TABLES][[*_RUN, *times, "servers"]]], ignore_index=True)
    return runs
