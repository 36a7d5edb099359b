"""`vnfpp evaluate`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

import vnfpp
from vnfpp.cli.options import (
    Balancing,
    DefaultsName,
    DemandFile,
    Json,
    MaxLatency,
    MaxLoss,
    MaxUtilisation,
    Model,
    Scale,
    ServicesFile,
    Source,
    Without,
    takes_source,
)
from vnfpp.cli.terminal import json_rows, print_list, print_table, say, with_units
from vnfpp.errors import InputError

if TYPE_CHECKING:
    from vnfpp.models.evaluation import Evaluation


@takes_source
def evaluate(
    source: Source,
    services: ServicesFile,
    placement: Annotated[
        Path | None, Option(help="A placement as JSON, or a plan's folder. With --pods, the Ready pods are scored.")
    ] = None,
    model: Model = "accurate",
    without: Without = None,
    defaults: DefaultsName = None,
    balancing: Balancing = None,
    max_latency: MaxLatency = None,
    max_loss: MaxLoss = None,
    max_utilisation: MaxUtilisation = None,
    scale: Scale = 1.0,
    demand: DemandFile = None,
    as_json: Json = False,
    check: Annotated[bool, Option("--check", help="Exit with 1 if anything is broken, or the pods differ.")] = False,
) -> None:
    """Score a placement, and check every limit, rule and failure."""
    flags: dict[str, Any] = {
        "max_latency": max_latency,
        "max_loss": max_loss,
        "max_utilisation": max_utilisation,
        "balancing": balancing,
    }
    problem, settings = source.problem(services, **flags)
    loaded, differences = _to_score(problem, placement)
    report = vnfpp.evaluate(
        problem, loaded, model, settings, without=without or (), defaults=defaults, scale=scale, **flags
    )
    in_the_day = _misses(report, demand, problem, scale) if demand else None
    if as_json:
        fields = {
            key: getattr(report, key)
            for key in ("feasible", "objectives", "energy", "within_limits", "broken", "defaults")
        }
        tables = {"services": json_rows(report.services), "busiest_queues": json_rows(report.queues.head(10))}
        print(json.dumps(fields | {"differences": differences, "misses_in_the_day": in_the_day} | tables))
    else:
        _describe(report, model, differences, bool(without))
        if in_the_day is not None:
            print_list("Over the day:", in_the_day or ["Every limit holds at every time."], 20)
    if check and (differences or (report.broken if in_the_day is None else in_the_day)):
        raise Exit(1)


def _misses(report: "Evaluation", path: Path, problem: "vnfpp.Problem", scale: float) -> list[str]:
    from vnfpp.io.tables.demand_rows import load_demand
    from vnfpp.planning.day.schedule import misses_over_the_day

    demand = load_demand(path, problem.services)
    return list(misses_over_the_day(report, demand._replace(rates=demand.rates * scale)))


def _to_score(problem: "vnfpp.Problem", path: Path | None) -> tuple["vnfpp.Placement", list[str]]:
    """And how the pods differ from the placement that was given."""
    from vnfpp.io.placements import placement_file, read_placement
    from vnfpp.kubernetes.drift import ready_placement
    from vnfpp.problem.placement_format import read_listing

    if problem.network.pods is None:
        if path is None:
            raise InputError("there is nothing to score. Give --placement, or a cluster's --pods.")
        return vnfpp.load_placement(path, problem), []
    planned = read_listing(read_placement(placement_file(path)), str(path)) if path else None
    ready, differences = ready_placement(problem, planned)
    return vnfpp.Placement.from_dict(ready, problem, "--pods"), differences


def _describe(report: "Evaluation", model: str, differences: list[str], without: bool) -> None:
    problem = report._placement.problem
    say(f"{model}: {report!r}")
    if differences:
        print_list("The pods are not as they should be. Only those that are Ready are scored:", differences, 20)
    if report.broken:
        at = "on" if problem.display.counts_servers else "at an energy of"
        print_list(f"Not within limits, {at} {problem.display.power(report.energy, 6)}:", report.broken, 20)
    else:
        say(
            "Every limit and rule holds"
            + (", and so does every failure that is named." if problem.survived and not without else ".")
        )
    table = report.services.assign(strain=report._state.strain(problem.services))
    table = table.sort_values(["strain", "latency"], ascending=False, na_position="first")
    columns = ["service", "replicas", "latency", "max_latency", "latency_p99", "max_latency_p99", "loss", "max_loss"]
    columns += ["utilisation", "worst_failure", "failure_latency", "failure_latency_p99", "failure_loss"]
    shown = [column for column in columns if column in ("latency", "loss") or table[column].notna().any()]
    print_table("Services under accurate, tightest or slowest first", with_units(table[shown], problem.display), 20)
    print_table("Busiest queues under accurate", with_units(report.queues, problem.display), 10)
    if problem.defaults.name == "site":
        print_list("Defaults that shaped these scores:", report.defaults, len(report.defaults))
