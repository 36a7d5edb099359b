"""The folder that `vnfpp solve` writes and `vnfpp export` reads."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vnfpp.errors import InputError
from vnfpp.io.atomic import write_text
from vnfpp.io.delimited import write_csv
from vnfpp.io.documents import read_document
from vnfpp.io.folders import atomic_folder
from vnfpp.io.services import load_services
from vnfpp.models.catalogue import OBJECTIVES
from vnfpp.models.steady_state import steady_state
from vnfpp.network.attributes.processors import RELATIVE_SPEED
from vnfpp.problem.mapping import UNPLACED, Instances, service_of
from vnfpp.problem.normalisation import PAPER, Normalisation
from vnfpp.problem.placement import Placement, overfill
from vnfpp.problem.problem import Problem
from vnfpp.search.indicators.hypervolume import hypervolume
from vnfpp.search.indicators.normalisation import normalisation_of
from vnfpp.search.operators import MOVE, NONE
from vnfpp.search.result import Result
from vnfpp.search.solutions import Genotypes, Lineage, Solutions
from vnfpp.settings import Settings
from vnfpp.storage.instances import save_services
from vnfpp.storage.parquet import (
    FORMAT_VERSION,
    from_list_column,
    ragged_column,
    read_table,
    require_known_version,
    to_numpy,
    write_table,
)
from vnfpp.storage.provenance import describe_run
from vnfpp.storage.table_cache import read_network, save_network
from vnfpp.validation import Number, Strict, Whole, validate

FILES = (
    "run.json",
    "front.csv",
    "front.png",
    "services.json",
    "network.parquet",
    "solutions.parquet",
    "lineage.parquet",
)
_CURE = "Restore the folder, or run vnfpp solve again."


def save_result(result: Result, folder: str | Path, overwrite: bool = False) -> None:
    """Write a result folder. Overwriting replaces the result's own files and leaves any others."""
    with atomic_folder(folder, overwrite, FILES, result.problem.sources) as draft:
        _write(result, draft)


def _write(result: Result, folder: Path) -> None:
    from vnfpp.figures.front import draw_front

    problem, front = result.problem, result.objectives
    write_csv(folder / "front.csv", ["solution", *OBJECTIVES], ([i, *row] for i, row in enumerate(front.tolist())))
    draw_front(front, f"{result.algorithm} on {Path(problem.network.name).name}").save(folder / "front.png")
    save_services(folder / "services.json", problem)
    save_network(folder / "network.parquet", problem.network)
    _write_solutions(folder, result)
    if problem.was_generated:
        normalisation = normalisation_of(problem)
        source = "paper" if normalisation == PAPER else "the problem"
    else:
        normalisation, source = Normalisation.spanning([front], len(problem.services)), "this front"
    run = {
        "format_version": FORMAT_VERSION,
        "hypervolume": hypervolume(front, len(problem.services), normalisation),
        "normalisation": {"source": source, **normalisation.model_dump()},
        **describe_run(result),
    }
    write_text(folder / "run.json", json.dumps(run, indent=2) + "\n")


def _write_solutions(folder: Path, result: Result) -> None:
    """One row per solution: its placement, or its place in the lineage."""
    solutions = result._solutions
    columns: dict[str, Any] = {name: result.objectives[:, k] for k, name in enumerate(OBJECTIVES)}
    if isinstance(solutions, Genotypes):
        lineage = solutions.lineage
        members = {
            "parent": lineage.parents,
            "removed": lineage.moves["removed"],
            "added": lineage.moves["added"],
            "genes": ragged_column(
                [*lineage.roots, *[np.zeros(0, np.int64)] * (len(lineage.parents) - len(lineage.roots))], np.int64
            ),
        }
        write_table(folder / "lineage.parquet", "lineage", members, {})
        columns["member"] = solutions.ids
    else:
        columns["service"] = ragged_column([placement.service for placement in solutions], np.int32)
        columns["hosts"] = ragged_column([placement.hosts for placement in solutions], np.int32)
    write_table(folder / "solutions.parquet", "solutions", columns, {"network": result.problem.network.fingerprint})


def load_result(folder: str | Path) -> Result:
    """Open a folder that `save_result` or `vnfpp solve` wrote."""
    folder = Path(folder)
    if not (folder / "run.json").is_file():
        raise InputError(f"{folder}: there is no run.json here. Give a folder that vnfpp solve wrote.")
    run = read_document(folder / "run.json")
    names = ("algorithm", "model", "seed", "threads", "budget", "evaluations", "seconds", "cpu_seconds")
    require_known_version(run if isinstance(run, dict) else {}, folder / "run.json")
    if missing := {*names, "settings", "generated"} - run.keys():
        raise InputError(f"{folder / 'run.json'}: the key {min(missing)!r} is missing. {_CURE}")
    network = read_network(folder / "network.parquet", _CURE)
    table, about = read_table(folder / "solutions.parquet", "solutions", _CURE)
    if about["network"] != network.fingerprint:
        raise InputError(f"{folder}: solutions.parquet and network.parquet come from different runs. {_CURE}")
    settings = validate(Settings, run["settings"], str(folder / "run.json"))
    # `solve` refuses servers of other speeds. To a release that did not, this was an attribute like any other.
    network = replace(
        network, attributes={key: own for key, own in network.attributes.items() if key != RELATIVE_SPEED}
    )
    problem = Problem(network, load_services(folder / "services.json"), run["generated"])
    solutions: Solutions
    if "member" in table.column_names:
        solutions = Genotypes(_read_lineage(folder / "lineage.parquet"), to_numpy(table["member"]))
    else:
        services, hosts = (
            np.split(values, start[1:])[:-1]
            for start, values in map(from_list_column, (table["service"], table["hosts"]))
        )
        solutions = [
            Instances(service, row.reshape(len(service), -1)) for service, row in zip(services, hosts, strict=True)
        ]
    if not _fit(solutions, problem):
        raise InputError(f"{folder}: services.json and the solutions come from different runs. {_CURE}")
    return Result(
        problem=problem,
        settings=settings,
        objectives=np.column_stack([to_numpy(table[name]) for name in OBJECTIVES]),
        _solutions=solutions,
        _stored_history=_read_history(run, folder / "run.json"),
        **{name: run[name] for name in names},
    )


class _History(Strict):
    evaluations: list[Whole]
    hypervolume: list[Number]
    seconds: list[Number]


def _read_history(run: dict[str, Any], path: Path) -> dict[str, list[float]] | None:
    """The first release stored none."""
    if "history" not in run:
        return None
    history = validate(_History, run["history"], f"{path}: history").model_dump()
    if len(set(map(len, history.values()))) > 1:
        raise InputError(f"{path}: the columns of history differ in length. {_CURE}")
    return history


def _fit(solutions: Solutions, problem: Problem) -> bool:
    """Kernels check no bounds, so stored solutions must prove that they belong to these services."""
    chains = problem.services.chains
    if isinstance(solutions, Genotypes):
        added = solutions.lineage.moves["added"]
        genes = (*solutions.lineage.roots, added[added != NONE])
        return all(service_of(some).max(initial=0) < len(chains.services) for some in genes)
    return all(
        service.max(initial=0) < len(chains.services)
        and np.array_equal((hosts != UNPLACED).sum(axis=1), chains.services["length"][service])
        for service, hosts in solutions
    )


def _read_lineage(path: Path) -> Lineage:
    table, _ = read_table(path, "lineage", _CURE)
    parents = to_numpy(table["parent"])
    start, genes = from_list_column(table["genes"])
    lineage = Lineage([genes[start[i] : start[i + 1]] for i in range(np.count_nonzero(parents < 0))])
    lineage.parents, lineage.moves = parents, np.zeros(len(parents), MOVE)
    lineage.moves["removed"], lineage.moves["added"] = to_numpy(table["removed"]), to_numpy(table["added"])
    return lineage


def verified_placement(result: Result, solution: int) -> Placement:
    """A stored solution's placement, once it has been shown to score what the front says."""
    problem, placement = result.problem, result.placement(solution)
    stored = (*result.objectives[solution], 0)
    if overfill(problem, placement._replicas) or not np.allclose(
        steady_state(problem, problem.network, placement._replicas).score, stored, rtol=1e-7, atol=(0, 1e-12, 0, 0)
    ):
        raise InputError(f"solution {solution} does not score what was stored, so a file has been changed. {_CURE}")
    return placement
