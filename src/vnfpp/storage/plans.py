"""The folder that `vnfpp plan` writes."""

import json
from pathlib import Path

from vnfpp.errors import InputError
from vnfpp.figures.plan_page import plan_page
from vnfpp.io.atomic import write_text
from vnfpp.io.delimited import write_csv
from vnfpp.io.documents import read_document
from vnfpp.io.folders import atomic_folder
from vnfpp.io.placements import load_placement, save_placement
from vnfpp.io.services import load_services
from vnfpp.network.attributes.domains import remove
from vnfpp.planning.replan.steps import Step
from vnfpp.planning.result import Plan
from vnfpp.problem.placement import Placement
from vnfpp.problem.problem import Problem
from vnfpp.runtime.progress import silenced
from vnfpp.runtime.sources import source_hash
from vnfpp.storage.parquet import require_known_version
from vnfpp.storage.table_cache import read_network, save_network
from vnfpp.storage.versions import library_versions

FORMAT_VERSION = 2
# The problem, so that the folder stands alone. No user's own file is likely to have these names.
_NETWORK, _SERVICES = "problem.network.parquet", "problem.services.json"
_CURE = "Restore the folder, or run vnfpp plan again."
FILES = ("placement.json", "plan.json", "services.csv", "steps.csv", "report.html", _NETWORK, _SERVICES)


def save_plan(plan: Plan, folder: str | Path, overwrite: bool = False) -> None:
    """Write a plan's folder. Overwriting replaces the plan's own files and leaves any others."""
    problem, columns = plan.problem, plan._service_columns()
    figures = ("energy", "lower_bound", "servers_on", "replicas", "starts", "stops", "seconds", "notes", "settings")
    record = {
        "format_version": FORMAT_VERSION,
        **{name: getattr(plan, name) for name in figures},
        "summary": plan.summary,
        "defaults": plan.defaults,
        **({"energy_before": plan.energy_before} if plan._change else {}),
        "network": problem.network.name,
        "services": problem.services.source,
        "source_hash": source_hash("vnfpp.planning.plan"),
        "versions": library_versions(),
    }
    with atomic_folder(folder, overwrite, "plan.json", ["steps.csv"]) as draft:
        save_placement(draft / "placement.json", problem, plan.placement)
        write_csv(draft / "services.csv", list(columns), zip(*columns.values(), strict=True))
        if plan._change:
            write_csv(draft / "steps.csv", Step._fields, plan._change.steps)
        save_network(draft / _NETWORK, problem.network)
        write_text(draft / _SERVICES, json.dumps(problem.services.to_dict(), ensure_ascii=False) + "\n")
        write_text(draft / "report.html", plan_page(plan))
        write_text(draft / "plan.json", json.dumps(record, indent=2) + "\n")


def is_plan(folder: Path) -> bool:
    return (folder / "plan.json").is_file()


def stands_alone(folder: Path) -> bool:
    """Earlier releases did not store the problem."""
    return (folder / _NETWORK).is_file() and (folder / _SERVICES).is_file()


def load_planned(folder: Path) -> tuple[Placement, str]:
    """A plan's placement, on the network without the nodes that were left out, and its summary."""
    record = read_document(folder / "plan.json")
    if not isinstance(record, dict) or not {"summary", "settings"} <= record.keys():
        raise InputError(f"{folder / 'plan.json'}: this is not what vnfpp plan wrote. {_CURE}")
    require_known_version(record, folder / "plan.json")
    network = remove(read_network(folder / _NETWORK, _CURE), record["settings"].get("without", ()))
    with silenced():  # planning has warned already
        problem = Problem(network, load_services(folder / _SERVICES))
    return load_placement(folder / "placement.json", problem), str(record["summary"])
