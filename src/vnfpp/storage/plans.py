"""The folder that `vnfpp plan` writes."""

import json
from pathlib import Path

from pydantic import AliasPath, BaseModel, Field

from vnfpp.errors import InputError
from vnfpp.figures.plan_page.page import plan_page
from vnfpp.figures.rack_usage import RackInUse, racks_in_use
from vnfpp.io.atomic import write_text
from vnfpp.io.delimited import read_rows, write_csv
from vnfpp.io.documents import read_document
from vnfpp.io.folders import atomic_folder
from vnfpp.io.placements import save_placement
from vnfpp.io.tables.times import minute_of_day
from vnfpp.kubernetes.exports.files import write_manifests
from vnfpp.kubernetes.exports.rollout import Rollout, rollout_of
from vnfpp.kubernetes.templates import pods_as_planned
from vnfpp.planning.day.schedule import Schedule
from vnfpp.planning.replan.steps import Step
from vnfpp.planning.result import Plan
from vnfpp.problem.demand import DAY
from vnfpp.problem.placement_format import Listing, read_listing
from vnfpp.problem.problem import Problem
from vnfpp.runtime.progress import log
from vnfpp.runtime.sources import source_hash
from vnfpp.storage.versions import library_versions
from vnfpp.validation import validate

FORMAT_VERSION = 2
_OF_A_PLACEMENT = ("placement.json", "steps.csv", "kubernetes.json")
FILES = (
    "plan.json",
    "services.csv",
    "report.html",
    "schedule.csv",
    *_OF_A_PLACEMENT,
    *(f"periods/*/{name}" for name in _OF_A_PLACEMENT),
)


def save_plan(plan: Plan | Schedule, folder: str | Path, overwrite: bool = False) -> None:
    """Write the folder of a plan or a schedule. Overwriting replaces an earlier one's files and leaves any others."""
    schedule, plan = (plan, plan.peak) if isinstance(plan, Schedule) else (None, plan)
    problem, columns = plan.problem, plan._service_columns()
    figures = ("energy", "lower_bound", "servers_on", "replicas", "starts", "stops", "seconds", "notes", "settings")
    record = {
        "format_version": FORMAT_VERSION,
        **{name: getattr(plan, name) for name in figures},
        **{name: getattr(plan, name) for name in ("cost", "cost_lower_bound", "to_buy", "energy_if_idling")},
        **{name: getattr(plan, name) for name in ("summary", "headroom", "limited_by")},
        "defaults": plan.defaults,
        "left_out": plan.left_out,
        **({"energy_before": plan.energy_before} if plan._change else {}),
        **({"mean_energy": schedule.mean_energy, "static_energy": schedule.static_energy} if schedule else {}),
        "network": problem.network.name,
        "services": problem.services.source,
        "source_hash": source_hash("vnfpp.planning.plan"),
        "versions": library_versions(),
        "racks": {name: dict(rack) for name, rack in racks_in_use(plan.placement).items()},
    }
    with atomic_folder(folder, overwrite, FILES, problem.sources) as draft:
        _write_placement(plan, draft)
        write_csv(draft / "services.csv", list(columns), zip(*columns.values(), strict=True))
        if schedule:
            write_csv(draft / "schedule.csv", list(schedule._rows[0]), (row.values() for row in schedule._rows))
            for number, own in enumerate(schedule.plans, 1):
                _write_placement(own, draft / "periods" / str(number))
        write_text(draft / "report.html", plan_page(plan, schedule))
        write_text(draft / "plan.json", json.dumps(record, indent=2) + "\n")


def _write_placement(plan: Plan, folder: Path) -> None:
    save_placement(folder / "placement.json", plan.problem, plan.placement)
    if plan._change:
        write_csv(folder / "steps.csv", Step._fields, plan._change.steps)
    if plan.problem.services.pods:
        rollout = rollout_of(plan).model_dump()
        stamp = {"format_version": rollout["format_version"]}  # it comes first, as in every stored file
        write_text(folder / "kubernetes.json", json.dumps(stamp | rollout) + "\n")


def period_at(folder: Path, time: str) -> Path:
    """The folder of the schedule's period that holds at a time of day."""
    if (minute := minute_of_day(time)) is None:
        raise InputError(f"--at: {time!r:.40} is no time of day. Write it like 02:00.")
    if not (folder / "schedule.csv").is_file():
        raise InputError(f"{folder}: this plan has no schedule. Leave out --at, or plan with --demand.")
    starts = [minute_of_day("".join(row.cells[1:2])) or 0 for row in read_rows(folder / "schedule.csv")[0][1:]]
    return folder / "periods" / str(sum(start <= minute % DAY for start in starts) or len(starts))


def save_manifests(
    plan: Plan | str | Path, path: str | Path, overwrite: bool = False, at: str | None = None
) -> list[Path]:
    """Write a plan, or a plan's folder, as YAML for `kubectl apply`.

    Where the order of a re-plan's changes matters, it also writes waves to apply first, and returns their paths.
    `at` is a time of day, which chooses a period in the folder of a schedule.
    """
    if isinstance(plan, Plan):
        placement = read_listing(plan.placement.to_dict(), source := plan.problem.services.source)
        return write_manifests(rollout_of(plan), placement, source, Path(path), overwrite)
    if not is_plan(folder := Path(plan)):
        raise InputError(f"{folder}: there is no plan.json here. Give a folder that vnfpp plan wrote.")
    folder = folder if at is None else period_at(folder, at)
    if not (stored := folder / "kubernetes.json").is_file():
        raise InputError(f"{folder}: no VNF of this plan has a workload or an image. Give each one, and plan again.")
    rollout = validate(Rollout, read_document(stored), str(stored))
    return write_manifests(rollout, _read_listing(folder), str(folder), Path(path), overwrite)


def with_pods_of_plan(problem: Problem, placement: Path) -> Problem:
    """Where no list of pods says what runs, a plan's folder says which version of each VNF does."""
    stored = placement.with_name("kubernetes.json")
    if problem.network.pods is not None or placement.name != "placement.json" or not stored.is_file():
        return problem
    templates = validate(Rollout, read_document(stored), str(stored))
    return problem.with_pods(pods_as_planned(templates, _read_listing(placement.parent)))


def _read_listing(folder: Path) -> Listing:
    return read_listing(read_document(path := folder / "placement.json"), str(path))


class _Record(BaseModel):
    """What is read back from plan.json. Earlier releases did not write all of it."""

    summary: str = ""
    racks: dict[str, RackInUse] = {}
    scale: float = Field(1.0, validation_alias=AliasPath("settings", "scale"))


def _read_record(folder: Path) -> _Record:
    return validate(_Record, read_document(folder / "plan.json"), str(folder / "plan.json"))


def warn_about_scale(placement: Path, scale: float) -> None:
    """A plan's `--scale` does not carry over to a command that starts from it."""
    folder = placement.parent
    planned = _read_record(folder).scale if placement.name == "placement.json" and is_plan(folder) else 1
    if scale == 1 != planned:
        log.warning("%s was planned with --scale %g, and this takes the rates as stated", folder, planned)


def is_plan(folder: Path) -> bool:
    return (folder / "plan.json").is_file()


def load_for_picture(folder: Path) -> tuple[Listing, dict[str, RackInUse], str]:
    """A plan's placement by its names, its racks, and its summary."""
    record = _read_record(folder)
    return _read_listing(folder), record.racks, record.summary
