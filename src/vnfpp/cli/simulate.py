"""`vnfpp simulate`."""

import json
from typing import Annotated

from typer import Option

import vnfpp
from vnfpp.cli.options import (
    Balancing,
    DefaultsName,
    Json,
    PlacementFile,
    Scale,
    Seed,
    ServicesFile,
    Source,
    Without,
    takes_source,
)
from vnfpp.cli.terminal import json_rows, print_table, say, with_units
from vnfpp.limits import PACKETS


@takes_source
def simulate(
    source: Source,
    services: ServicesFile,
    placement: PlacementFile,
    without: Without = None,
    defaults: DefaultsName = None,
    balancing: Balancing = None,
    packets: Annotated[int, Option(min=1, help="Over all services. The first tenth warms the queues up.")] = PACKETS,
    seed: Seed = 0,
    scale: Scale = 1.0,
    as_json: Json = False,
) -> None:
    """Send packets through a placement, and compare what they meet with the model."""
    problem, settings = source.problem(services, balancing=balancing)
    settings.only(["hardware"], "simulate")
    loaded = vnfpp.load_placement(placement, problem)
    result = vnfpp.simulate(
        problem,
        loaded,
        packets=packets,
        seed=seed,
        without=without or (),
        scale=scale,
        defaults=defaults,
        balancing=balancing,
    )
    table = result.services
    if as_json:
        fields = {key: getattr(result, key) for key in ("packets", "seed", "duration", "visits", "seconds")}
        print(json.dumps(fields | {"services": json_rows(table)}))
        return
    say(repr(result))
    margins = {
        f"{name} ±": [(own[1] - own[0]) / 2 if own else float("nan") for own in table[f"{name}_interval"]]
        for name in ("latency", "loss")
    }
    table = table.assign(**margins, note=table["note"].fillna("")).sort_values("latency", ascending=False)
    columns = [
        "service",
        "packets",
        "latency",
        "latency ±",
        "model_latency",
        "latency_p99",
        "model_latency_p99",
        "loss",
        "loss ±",
        "model_loss",
    ]
    shown = with_units(table[columns + ["note"] * any(table["note"])], problem.display)
    print_table("Services, slowest first, with 95% intervals", shown, 40)
