"""`vnfpp plan`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import vnfpp
from vnfpp.cli.options import (
    Balancing,
    DefaultsName,
    DemandFile,
    Folder,
    Force,
    MaxLatency,
    MaxLoss,
    MaxUtilisation,
    Scale,
    Seed,
    ServicesFile,
    Source,
    Threads,
    Without,
    takes_source,
)
from vnfpp.cli.terminal import print_list, say
from vnfpp.errors import InputError, NoPlan, NoRoom


@takes_source
def plan(
    source: Source,
    services: ServicesFile,
    out: Folder,
    defaults: DefaultsName = None,
    balancing: Balancing = None,
    max_latency: MaxLatency = None,
    max_loss: MaxLoss = None,
    max_utilisation: MaxUtilisation = None,
    scale: Scale = 1.0,
    minimise: Annotated[
        str | None,
        Option("--minimise", "--minimize", help="energy, or the cost of the servers. [default: cost, if any has one]"),
    ] = None,
    energy_price: Annotated[float, Option(help="With --minimise cost: what a watt costs, beside the servers.")] = 0.0,
    previous: Annotated[
        Path | None, Option("--from", help="The placement that is running, or its plan's folder.")
    ] = None,
    max_starts: Annotated[
        int | None, Option(min=0, help="With --from or --pods: the least energy within this many starts.")
    ] = None,
    demand: DemandFile = None,
    changes: Annotated[int | None, Option(help="With --demand: the most periods in a day. [default: 4]")] = None,
    without: Without = None,
    effort: Annotated[float, Option(help="Multiplies the work.")] = 1.0,
    seed: Seed = 0,
    threads: Threads = None,
    force: Force = False,
) -> None:
    """Keep every service inside its own limits, within a proven distance of the least energy or cost."""
    from vnfpp.io.folders import check_destination
    from vnfpp.io.placements import placement_file, read_placement
    from vnfpp.problem.placement_format import read_listing
    from vnfpp.storage.plans import FILES, warn_about_scale, with_pods_of_plan

    check_destination(out, force, FILES)
    if changes is not None and not demand:
        raise InputError("--changes counts the periods of a day. Give its rates with --demand.")
    periods: dict[str, Any] = {} if changes is None else {"changes": changes}
    planner: Any = partial(vnfpp.plan_day, demand=demand, **periods) if demand else vnfpp.plan
    running = None
    if previous:
        path = placement_file(previous)
        read_listing(running := read_placement(path), str(path))  # so that a fault is named with its file
        warn_about_scale(Path(path), scale)
    try:
        flags: dict[str, Any] = {
            "max_latency": max_latency,
            "max_loss": max_loss,
            "max_utilisation": max_utilisation,
            "balancing": balancing,
        }
        problem, settings = source.problem(services, **flags)
        settings.only(["hardware"], "plan")
        found = planner(
            with_pods_of_plan(problem, Path(placement_file(previous))) if previous else problem,
            **flags,
            defaults=defaults,
            scale=scale,
            minimise=minimise,
            energy_price=energy_price,
            effort=effort,
            seed=seed,
            threads=threads,
            previous=running,
            max_starts=max_starts,
            without=without or (),
        )
    except (NoPlan, NoRoom) as error:
        say(f"error: {error if isinstance(error, NoPlan) else NoPlan([str(error)], True)}", error=True)
        raise typer.Exit(1) from None
    vnfpp.save_plan(found, out, force)
    say(f"{found!r}\nWrote {out}. Open report.html there.")
    notes = [note for own in (found.plans if demand else ()) for note in own.notes]
    found = found.peak if demand else found
    if notes := list(dict.fromkeys(found.notes + notes)):
        print_list("Note:", notes, 10)
    if found.to_buy:
        print_list("To buy:", found.to_buy, 20)
    if found.defaults:
        print_list("Defaults that shaped this plan:", found.defaults, len(found.defaults))
