"""`vnfpp export`."""

import math
import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import vnfpp
from vnfpp.cli.options import Force
from vnfpp.cli.terminal import print_list, say
from vnfpp.errors import InputError, many, require_choice
from vnfpp.units.quantities import SHARE, TIME, Kind

_PICTURES = (".png", ".pdf", ".svg")
_MANIFESTS = (".yaml", ".yml")


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that vnfpp solve or vnfpp plan wrote.")],
    out: Annotated[Path, Option(help="A .json or .csv file, a .png, .pdf or .svg picture, or .yaml for kubectl.")],
    form: Annotated[
        str | None, Option("--format", help="kubernetes, for a plan's manifests. [default: by the name of --out]")
    ] = None,
    solution: Annotated[int | None, Option(help="A solution's number in front.csv.")] = None,
    max_latency: Annotated[str | None, Option(help="Take the least energy within this mean latency.")] = None,
    max_loss: Annotated[
        str | None, Option(help="Take the least energy within this mean loss, as 0.001 or 0.1%.")
    ] = None,
    routes: Annotated[bool, Option("--routes", help="Add each link's share of the traffic between VNFs.")] = False,
    at: Annotated[str | None, Option(help="Of a schedule: the period that holds at this time, such as 02:00.")] = None,
    force: Force = False,
) -> None:
    """Write or draw a plan's placement, or one solution's, or write a plan for Kubernetes."""
    from vnfpp.io.own_files import check_export
    from vnfpp.storage import plans

    if form is not None:
        require_choice("format", form.lower(), ["kubernetes"])
    for_kubernetes = form is not None or out.suffix.lower() in _MANIFESTS
    if not for_kubernetes and out.suffix.lower() not in (".json", ".csv", *_PICTURES):
        raise InputError(f"{out}: cannot tell the format. End the name in .json, .csv, {', '.join(_PICTURES)}, .yaml.")
    limits = _limit("--max-latency", max_latency, TIME), _limit("--max-loss", max_loss, SHARE)
    chooses = solution is not None or limits != (None, None)
    is_result, is_plan = (folder / "run.json").is_file(), plans.is_plan(folder)
    if not is_result and not is_plan:
        raise InputError(f"{folder}: there is no run.json or plan.json here. Give a folder that solve or plan wrote.")
    check_export(out, force)
    if for_kubernetes and not is_plan:
        raise InputError(f"{folder}: only a plan can be written for Kubernetes. Give a folder that vnfpp plan wrote.")
    period = None if at is None else plans.period_at(folder, at)
    if period and out.suffix.lower() in _PICTURES:
        raise InputError(f"{out}: only the period with the most energy is drawn. Leave out --at.")
    if is_result and not period and not for_kubernetes and (chooses or not is_plan):
        _export_solution(folder, out, solution, limits, routes)
    elif chooses or routes:
        raise InputError(
            f"{folder}: a plan is one placement. Leave out --solution, --max-latency, --max-loss and --routes."
        )
    elif for_kubernetes:
        _export_manifests(folder, out, force, at)
    else:
        _export_plan(period or folder, out)


def _limit(flag: str, text: str | None, kind: Kind) -> float | None:
    from vnfpp.validation import read_number

    try:
        return None if text is None else read_number(text, kind)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _export_manifests(folder: Path, out: Path, force: bool, at: str | None) -> None:
    waves = vnfpp.save_manifests(folder, out, force, at)
    say(f"Wrote {out}, and {many(len(waves), 'wave')} in {waves[0].parent}." if waves else f"Wrote {out}.")
    say(f"Apply it with the script in vnfpp's examples/kubernetes/:\n  sh apply.sh {shlex.quote(str(out))}")


def _export_plan(folder: Path, out: Path) -> None:
    from vnfpp.io.placements import convert_placement
    from vnfpp.storage.plans import load_for_picture

    if out.suffix.lower() in _PICTURES:
        from vnfpp.figures.plan_picture import plot_plan

        _save_picture(plot_plan(*load_for_picture(folder)), out)
    else:
        convert_placement(folder / "placement.json", out)
    say(f"Wrote {out}.")


def _export_solution(
    folder: Path, out: Path, solution: int | None, limits: tuple[float | None, float | None], routes: bool
) -> None:
    from vnfpp.storage.results import verified_placement

    if (solution is None) == (limits == (None, None)):
        raise InputError("choose a solution either by --solution, or by --max-latency and --max-loss.")
    result = vnfpp.load_result(folder)
    try:
        if solution is None:
            solution = result.choose(*(math.inf if limit is None else limit for limit in limits))
        placement = verified_placement(result, solution)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    if out.suffix.lower() in _PICTURES:
        from vnfpp.figures.placement import plot_placement

        _save_picture(plot_placement(placement, result.describe(solution)), out)
    else:
        vnfpp.save_placement(out, result.problem, placement, routes, overwrite=True)
    say(f"Wrote {out}: {result.describe(solution)}")
    _name_services_outside(placement, *limits)


def _save_picture(figure: Any, out: Path) -> None:
    import matplotlib

    from vnfpp.io.atomic import atomic
    from vnfpp.io.own_files import PICTURE_SIGNATURE

    with atomic(out) as draft, matplotlib.rc_context({"svg.fonttype": "none"}):  # so that names can be searched for
        figure.savefig(draft, metadata={"Creator": PICTURE_SIGNATURE})


def _name_services_outside(placement: "vnfpp.Placement", max_latency: float | None, max_loss: float | None) -> None:
    """Against the limits that were given here, and the services' own."""
    from dataclasses import replace

    from vnfpp.models.limit_check import misses
    from vnfpp.models.steady_state import steady_state

    problem, asked = placement.problem, placement.problem.services.requirements
    given = {"max_latency": max_latency, "max_loss": max_loss}
    asked = replace(
        asked, **{key: getattr(asked, key).clip(max=limit) for key, limit in given.items() if limit is not None}
    )
    problem = problem.with_limits_of(replace(problem.services, requirements=asked))
    state = steady_state(problem, problem.network, placement._replicas)
    if outside := [sentence for s in range(len(problem.services)) for sentence in misses(problem, state, s)]:
        print_list("A front is chosen by its means, and these services are outside a limit:", outside, 100)
        say("vnfpp plan keeps each service inside its own limits.")
