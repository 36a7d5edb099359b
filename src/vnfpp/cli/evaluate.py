"""`vnfpp evaluate`."""

import json

import vnfpp
from vnfpp.cli.options import (
    Json,
    Model,
    PlacementFile,
    ServicesFile,
    Source,
    takes_source,
)
from vnfpp.cli.terminal import print_table, say


@takes_source
def evaluate(
    source: Source,
    services: ServicesFile,
    placement: PlacementFile,
    model: Model = "accurate",
    as_json: Json = False,
) -> None:
    """Score a placement, and report on its services and its busiest queues."""
    network, settings = source.open()
    problem = vnfpp.Problem(network, vnfpp.load_services(services))
    report = vnfpp.evaluate(problem, vnfpp.load_placement(placement, problem), model, settings)
    if as_json:
        tables = {"services": report.services, "busiest_queues": report.queues.head(10)}
        records = {
            key: frame.astype(object).where(frame.notna(), None).to_dict("records") for key, frame in tables.items()
        }
        print(json.dumps({"feasible": report.feasible, "objectives": report.objectives, **records}))
        return
    say(f"{model}: {report!r}")
    slowest = report.services.sort_values("latency", ascending=False, na_position="first")
    print_table("Services under accurate, slowest first", slowest, 20)
    print_table("Busiest queues under accurate", report.queues, 10)
