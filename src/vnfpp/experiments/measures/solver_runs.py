"""A job's runs: some seeds of one (topology, scale, model, algorithm), each on one thread.

Each run has its own file, written as soon as it ends, and a job skips the files that are whole and were made by the
same recipe. So an interrupted job loses only the run that was under way, and how seeds are shared out changes nothing.
"""

import shutil
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vnfpp.errors import InputError, many
from vnfpp.io.atomic import atomic
from vnfpp.io.services import load_services
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.network.graph import Network
from vnfpp.network.tables import Tables
from vnfpp.problem.generator import generate_problem
from vnfpp.problem.problem import Problem
from vnfpp.runtime.arrays import Floats
from vnfpp.runtime.progress import log
from vnfpp.search.archive import non_dominated_points
from vnfpp.search.custom.loading import load_function
from vnfpp.search.result import Result
from vnfpp.search.solve import check_request, solve_with
from vnfpp.settings import Settings, Workload
from vnfpp.storage.parquet import REBUILD, read_table, to_numpy, write_table
from vnfpp.storage.provenance import describe_run
from vnfpp.storage.table_cache import read_network, read_tables
from vnfpp.storage.versions import processor


def run_path(folder: str | Path, seed: int) -> Path:
    return Path(folder, f"seed-{seed}.parquet")


def read_run(path: str | Path) -> tuple[Floats, dict[str, Any]]:
    """A run's front, and how it was made."""
    table, about = read_table(path, "run", REBUILD)
    return np.column_stack([to_numpy(table[name]) for name in OBJECTIVES]), about


def archive_of(front: Floats, about: dict[str, Any]) -> Floats:
    """The front of all that a run scored."""
    return non_dominated_points(np.concatenate([front, np.reshape(about.get("let_go", []), (-1, 3))]))


def make_problem(network: Network, services: str | None, seed: int, workload: Workload) -> Problem:
    return Problem(network, load_services(services)) if services else generate_problem(network, seed, workload)


def run_seeds(
    folder: str | Path, files: dict[str, str], recipe: dict[str, Any], seeds: Iterable[int], forced: str = ""
) -> None:
    """`files` has the network, distance and forwarding files, and perhaps services.

    `forced` names a call of Snakemake that was told to rerun. Only what that very call has made is then kept.
    """
    network, settings = read_network(files["network"]), Settings.model_validate(recipe["settings"])
    tables, spares = None, []
    for seed in seeds:
        path, key = run_path(folder, seed), {"recipe": recipe, "network": network.fingerprint, "seed": seed}
        # Snakemake removes the new outputs of a job that fails, so each has a spare until the job is done.
        spare = path.with_name(f".spare-{path.name}")
        spares.append(spare)
        for leftover in Path(folder).glob(f".*{path.name}.*.part.*"):  # of a job that was killed
            leftover.unlink()
        if _is_done(path, key, forced):
            continue
        if not _is_done(spare, key, forced):
            tables = tables or read_tables(files["distance"], files["forwarding"], network, settings.tables)
            problem = make_problem(network, files.get("services"), seed, settings.workload)
            result = solve_by(recipe, problem, tables, seed, threads=1)
            _write_run(spare, result, {"router": tables.router, "key": key, "forced": forced, "processor": processor()})
            solutions = many(len(result.objectives), "solution")
            log.info("seed %d: %s in %.2f s, routing by %s", seed, solutions, result.seconds, tables.router)
        with atomic(path) as draft:
            shutil.copyfile(spare, draft)
    for spare in spares:
        spare.unlink(missing_ok=True)


def solve_by(recipe: dict[str, Any], problem: Problem, tables: Tables, seed: int, threads: int) -> Result:
    settings = Settings.model_validate(recipe["settings"])
    request = check_request(
        problem, recipe["algorithm"], recipe["model"], recipe["evaluations"], seed, threads, settings
    )
    # Loaded for each run, so that none depends on what an earlier one left in the user's module.
    function = partial(load_function(recipe["function"]), **recipe["parameters"]) if "function" in recipe else None
    return solve_with(problem, tables, request, settings, function)


def _write_run(path: Path, result: Result, about: dict[str, Any]) -> None:
    columns = dict(zip(OBJECTIVES, result.objectives.T, strict=True))
    write_table(path, "run", columns, {**describe_run(result), **about, "let_go": _let_go(result)})


def _let_go(result: Result) -> list[list[float]]:
    """The points that nothing in the run dominated, and that its algorithm did not return."""
    returned = set(map(tuple, result.objectives.tolist()))
    archive = result.objectives if result._archive is None else result._archive
    return [point for point in archive.tolist() if tuple(point) not in returned]


def _is_done(path: Path, key: dict[str, Any], forced: str) -> bool:
    try:
        about = read_run(path)[1]
    except InputError:
        return False
    return about.get("key") == key and (not forced or about.get("forced") == forced)
