"""The folder that `vnfpp instance` writes: one problem, in files that a program in any language can read."""

import json
from dataclasses import replace
from pathlib import Path

from vnfpp.errors import InputError
from vnfpp.io.atomic import write_text
from vnfpp.io.folders import atomic_folder
from vnfpp.io.networks import load_network
from vnfpp.io.node_link_writer import node_link_text
from vnfpp.io.services import load_services
from vnfpp.problem.problem import Problem
from vnfpp.problem.services.schema import Generated
from vnfpp.search.indicators.normalisation import normalisation_of
from vnfpp.settings import DEFAULTS
from vnfpp.storage.table_cache import read_network

FILES = ("services.json", "network.json")


def save_instance(problem: Problem, folder: str | Path, overwrite: bool = False) -> None:
    """Write a problem as network.json and services.json. Overwriting leaves any other files."""
    if not isinstance(problem, Problem):
        raise InputError("save_instance takes a Problem and then a folder.")
    problem = problem.as_stated
    with atomic_folder(folder, overwrite, FILES, problem.sources) as draft:
        write_text(draft / "network.json", node_link_text(problem.network))
        save_services(draft / "services.json", problem)


def load_instance(folder: str | Path) -> Problem:
    """The problem in a folder that `save_instance` or `save_result` wrote."""
    as_json, as_parquet, services = (
        Path(folder, name) for name in ("network.json", "network.parquet", "services.json")
    )
    if not services.is_file() or not (as_json.is_file() or as_parquet.is_file()):
        raise InputError(
            f"{folder}: network.json or services.json is missing here. Give a folder that vnfpp instance wrote."
        )
    network = load_network(as_json) if as_json.is_file() else read_network(as_parquet, "Run vnfpp solve again.")
    return Problem(network, load_services(services))


def save_services(path: Path, problem: Problem) -> None:
    """They state every queue. Generated ones take along the scale on which the problem's fronts are measured."""
    services = problem.services.with_queues(DEFAULTS.workload.vnf_queue)
    if problem.was_generated:
        origin = (services.generated or Generated()).model_copy(update={"normalisation": normalisation_of(problem)})
        services = replace(services, generated=origin)
    write_text(path, json.dumps(services.to_dict(), ensure_ascii=False) + "\n")
