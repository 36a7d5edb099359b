"""`vnfpp solve`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import vnfpp
from vnfpp.cli.options import SERVICES_HELP, Folder, Force, Model, Seed, Source, Threads, takes_source
from vnfpp.cli.terminal import say
from vnfpp.search.registry import ALGORITHMS, DEFAULT_ALGORITHM, EVALUATIONS


@takes_source
def solve(
    source: Source,
    out: Folder,
    services: Annotated[Path | None, Option(help=f"{SERVICES_HELP} [default: generated from the seed]")] = None,
    algorithm: Annotated[str, Option(help=f"{', '.join(ALGORITHMS)}, or FILE.py:FUNCTION.")] = DEFAULT_ALGORITHM,
    model: Model = "accurate",
    evaluations: Annotated[int, Option(min=1, help="The most to spend.")] = EVALUATIONS,
    seed: Seed = 0,
    threads: Threads = None,
    force: Force = False,
) -> None:
    """Find the front of placements, and write it to a folder."""
    from vnfpp.io.folders import check_destination
    from vnfpp.storage.results import FILES

    check_destination(out, force, FILES)
    if services:
        problem, settings = source.problem(services)
    else:
        network, settings = source.open()
        problem = vnfpp.generate_problem(network, seed, settings.workload)
    result = vnfpp.solve(
        problem, algorithm, model, evaluations=evaluations, seed=seed, threads=threads, settings=settings
    )
    if not len(result.objectives):
        say(
            f"error: no feasible placement was found in {result.evaluations:,} evaluations, and nothing was written. "
            f"One instance of every service takes {100 / problem.headroom:.0f}% of the capacity. "
            "Add capacity, use smaller VNFs, or try another --algorithm or more --evaluations.",
            error=True,
        )
        raise typer.Exit(1)
    vnfpp.save_result(result, out, force)
    say(f"{result!r}\nWrote {out}. See front.png there, and take a solution with vnfpp export.")
