"""A batch: every seed of one (topology, scale, model, algorithm), in one job.

Starting a job costs more than most runs. Each run still has its own file, written as soon as it ends, and a batch
skips the files that are whole and were made by the same recipe. So an interrupted batch loses only the runs that
were under way.
"""

import json
import math
import shutil
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vnfpp.errors import InputError, many
from vnfpp.io.atomic import atomic, write_text
from vnfpp.io.services import load_services
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.network.graph import Network
from vnfpp.network.tables import Tables
from vnfpp.problem.generator import generate_problem
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.parallel import thread_pool
from vnfpp.runtime.progress import log
from vnfpp.search.archive import non_dominated_points
from vnfpp.search.custom.loading import load_function
from vnfpp.search.result import Result
from vnfpp.search.solve import check_request, solve_with
from vnfpp.settings import Settings, Workload
from vnfpp.storage.parquet import FORMAT_VERSION, REBUILD, read_table, to_numpy, write_table
from vnfpp.storage.provenance import describe_run
from vnfpp.storage.table_cache import read_network, read_tables
from vnfpp.storage.versions import processor


def run_path(record: str | Path, seed: int) -> Path:
    return Path(record).with_name(f"seed-{seed}.parquet")


def read_run(path: str | Path) -> tuple[Floats, dict[str, Any]]:
    """A run's front, and how it was made."""
    table, about = read_table(path, "run", REBUILD)
    return np.column_stack([to_numpy(table[name]) for name in OBJECTIVES]), about


def archive_of(front: Floats, about: dict[str, Any]) -> Floats:
    """The front of all that a run scored."""
    return non_dominated_points(np.concatenate([front, np.reshape(about.get("let_go", []), (-1, 3))]))


def make_problem(network: Network, services: str | None, seed: int, workload: Workload) -> Problem:
    return Problem(network, load_services(services)) if services else generate_problem(network, seed, workload)


def run_batch(
    record: str, files: dict[str, str], recipe: dict[str, Any], seeds: int, threads: int, one_at_a_time: bool
) -> None:
    """`files` has the network, distance and forwarding files, and perhaps services. `record` is written last.

    Runs that are timed go `one_at_a_time`, each with all the threads. Otherwise they run side by side, on one each.
    """
    network, settings = read_network(files["network"]), Settings.model_validate(recipe["settings"])
    at_once, threads_each = (1, threads) if one_at_a_time else (threads, 1)
    # Snakemake removes the new outputs of a job that fails, so each has a spare until the batch is whole.
    spares = Path(record).with_name(".spares")
    for leftover in Path(record).parent.glob(".*.part.*"):  # of a job that was killed
        leftover.unlink(missing_ok=True)
    keys = [{"recipe": recipe, "network": network.fingerprint, "seed": seed} for seed in range(seeds)]

    def spare_of(seed: int) -> Path:
        return spares / run_path(record, seed).name

    def put_in_place(seed: int) -> None:
        with atomic(run_path(record, seed)) as draft:
            shutil.copyfile(spare_of(seed), draft)

    def make(seed: int, tables: Tables) -> None:
        problem = make_problem(network, files.get("services"), seed, settings.workload)
        result = _solve(problem, tables, recipe, seed, threads_each, settings)
        if at_once > 1:  # the process's clock has counted the other seeds too
            result = replace(result, cpu_seconds=math.nan)
        about = {"router": tables.router, "key": keys[seed], "runs_at_once": at_once, "processor": processor()}
        _write_run(spare_of(seed), result, about)
        put_in_place(seed)
        solutions = many(len(result.objectives), "solution")
        log.info("seed %d: %s in %.2f s, routing by %s", seed, solutions, result.seconds, tables.router)

    missing = []
    for seed, key in enumerate(keys):
        if _is_done(run_path(record, seed), key):
            continue
        if _is_done(spare_of(seed), key):
            put_in_place(seed)
        else:
            missing.append(seed)
    if missing:
        tables = read_tables(files["distance"], files["forwarding"], network, settings.tables)
        with thread_pool(at_once) as pool:
            each = pool.map if at_once > 1 else map  # a user's function may need the main thread
            list(each(partial(make, tables=tables), missing))
    write_text(record, json.dumps({"format_version": FORMAT_VERSION, "seeds": seeds, **recipe}))
    shutil.rmtree(spares, ignore_errors=True)


def delete_runs_of_other_processors(record: Path) -> int:
    """So that the batch times them again here. Returns their number."""
    deleted = 0
    for path in record.parent.rglob("seed-*.parquet"):  # and their spares
        with suppress(InputError):  # a damaged one is made again anyway
            if read_run(path)[1].get("processor") != processor():
                path.unlink()
                deleted += 1
    return deleted


def _write_run(path: Path, result: Result, about: dict[str, Any]) -> None:
    columns = dict(zip(OBJECTIVES, result.objectives.T, strict=True))
    write_table(path, "run", columns, {**describe_run(result), **about, "let_go": _let_go(result)})


def _solve(
    problem: Problem, tables: Tables, recipe: dict[str, Any], seed: int, threads: int, settings: Settings
) -> Result:
    request = check_request(
        problem, recipe["algorithm"], recipe["model"], recipe["evaluations"], seed, threads, settings
    )
    # Loaded for each run, so that none depends on what an earlier one left in the user's module.
    function = load_function(recipe["function"]) if "function" in recipe else None
    return solve_with(problem, tables, request, settings, function)


def _let_go(result: Result) -> list[list[float]]:
    """The points that nothing in the run dominated, and that its algorithm did not return."""
    returned = set(map(tuple, result.objectives.tolist()))
    archive = result.objectives if result._archive is None else result._archive
    return [point for point in archive.tolist() if tuple(point) not in returned]


def _is_done(path: Path, key: dict[str, Any]) -> bool:
    try:
        return bool(read_run(path)[1].get("key") == key)
    except InputError:
        return False
