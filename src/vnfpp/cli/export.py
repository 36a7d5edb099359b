"""`vnfpp export`."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import vnfpp
from vnfpp.cli.options import Force
from vnfpp.cli.terminal import print_list, say
from vnfpp.errors import InputError

_PICTURES = (".png", ".pdf", ".svg")


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that vnfpp solve wrote.")],
    out: Annotated[Path, Option(help="A .json or .csv file, or a .png, .pdf or .svg picture.")],
    solution: Annotated[int | None, Option(help="A solution's number in front.csv.")] = None,
    max_latency: Annotated[float | None, Option(help="Take the least energy within this mean latency.")] = None,
    max_loss: Annotated[float | None, Option(help="Take the least energy within this mean loss, from 0 to 1.")] = None,
    routes: Annotated[bool, Option("--routes", help="Add each link's share of the traffic between VNFs.")] = False,
    force: Force = False,
) -> None:
    """Write or draw one solution's placement."""
    from vnfpp.storage.results import check_export_path, verified_placement

    if (solution is None) == (max_latency is None and max_loss is None):
        raise InputError("choose a solution either by --solution, or by --max-latency and --max-loss.")
    if out.suffix.lower() not in (".json", ".csv", *_PICTURES):
        raise InputError(f"{out}: cannot tell the format. End the name in .json, .csv, {', '.join(_PICTURES)}.")
    check_export_path(folder, out, force)
    result = vnfpp.load_result(folder)
    try:
        if solution is None:
            solution = result.choose(*(math.inf if limit is None else limit for limit in (max_latency, max_loss)))
        placement = verified_placement(result, solution)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    if out.suffix.lower() in _PICTURES:
        from vnfpp.figures.placement import plot_placement
        from vnfpp.io.atomic import atomic

        with atomic(out) as draft:
            plot_placement(placement, result.describe(solution)).savefig(draft)
    else:
        vnfpp.save_placement(out, result.problem, placement, routes)
    say(f"Wrote {out}: {result.describe(solution)}")
    _name_services_outside(placement, max_latency, max_loss)


def _name_services_outside(placement: "vnfpp.Placement", max_latency: float | None, max_loss: float | None) -> None:
    """Against the limits that were given here, and the services' own."""
    from dataclasses import replace

    from vnfpp.models.assessment import assess
    from vnfpp.models.audit import misses

    problem, asked = placement.problem, placement.problem.services.requirements
    given = {"max_latency": max_latency, "max_loss": max_loss}
    asked = replace(
        asked, **{key: getattr(asked, key).clip(max=limit) for key, limit in given.items() if limit is not None}
    )
    problem = replace(problem, services=replace(problem.services, requirements=asked))
    state = assess(problem, problem.network, placement._replicas)
    if outside := [sentence for s in range(len(problem.services)) for sentence in misses(problem, state, s)]:
        print_list("A front is chosen by its means, and these services are outside a limit:", outside, 100)
        say("vnfpp plan keeps each service inside its own limits.")
