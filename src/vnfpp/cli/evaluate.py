"""`vnfpp evaluate`."""

import json
from typing import Any

import vnfpp
from vnfpp.cli.options import (
    Balancing,
    DefaultsName,
    Json,
    MaxLatency,
    MaxLoss,
    MaxUtilisation,
    Model,
    PlacementFile,
    Scale,
    ServicesFile,
    Source,
    Without,
    takes_source,
)
from vnfpp.cli.terminal import json_rows, print_list, print_table, say, with_units


@takes_source
def evaluate(
    source: Source,
    services: ServicesFile,
    placement: PlacementFile,
    model: Model = "accurate",
    without: Without = None,
    defaults: DefaultsName = None,
    balancing: Balancing = None,
    max_latency: MaxLatency = None,
    max_loss: MaxLoss = None,
    max_utilisation: MaxUtilisation = None,
    scale: Scale = 1.0,
    as_json: Json = False,
) -> None:
    """Score a placement, and check every limit, rule and failure."""
    flags: dict[str, Any] = {
        "max_latency": max_latency,
        "max_loss": max_loss,
        "max_utilisation": max_utilisation,
        "balancing": balancing,
    }
    problem, settings = source.problem(services, **flags)
    loaded = vnfpp.load_placement(placement, problem)
    report = vnfpp.evaluate(
        problem, loaded, model, settings, without=without or (), defaults=defaults, scale=scale, **flags
    )
    problem = report._placement.problem
    if as_json:
        fields = {
            key: getattr(report, key)
            for key in ("feasible", "objectives", "energy", "within_limits", "broken", "defaults")
        }
        tables = {"services": json_rows(report.services), "busiest_queues": json_rows(report.queues.head(10))}
        print(json.dumps(fields | tables))
        return
    say(f"{model}: {report!r}")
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
