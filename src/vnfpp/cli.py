"""The command line. Each command imports what it needs, so that `--help` is instant."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import vnfpp
from vnfpp.errors import InputError
from vnfpp.io.terminal import print_table, run_interruptibly, say
from vnfpp.search.registry import ALGORITHMS, DEFAULT_ALGORITHM, EVALUATIONS

if TYPE_CHECKING:
    from vnfpp.network.graph import Network
    from vnfpp.settings import Settings

app = typer.Typer(
    help="Place chains of virtual network functions in a data centre, trading latency, packet loss and energy.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Topology = Annotated[str, Argument(help="fat_tree:PORTS, leaf_spine:PORTS, dcell:PORTS, or a network file.")]
Servers = Annotated[str | None, Option(help="In a network file, take 'all' nodes or the 'leaves' as servers.")]
ServersPerNode = Annotated[int | None, Option(help="In a network file, hang this many servers on every node.")]
LargestComponent = Annotated[bool, Option("--largest-component", help="Accept a disconnected network file.")]
Ports = Annotated[int | None, Option(help="Sets a network file's default rates and queues. [default: largest degree]")]
SettingsFile = Annotated[Path | None, Option("--settings", help="YAML or JSON that changes parameters.")]
Model = Annotated[str, Option(help="accurate, mm1k, mm1, utilisation, cwtpl, ru or plus.")]
Threads = Annotated[int | None, Option(min=1, help="[default: all cores]")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Force = Annotated[bool, Option("--force", help="Overwrite what is at --out.")]
_SERVICES_HELP = "Service chains, as JSON, YAML or CSV."
_PICTURES = (".png", ".pdf", ".svg")


def _open(topology: str, file: Path | None, **reading: Any) -> tuple["Network", "Settings"]:
    from vnfpp.io.documents import read_document
    from vnfpp.validation import validate

    settings = validate(vnfpp.Settings, read_document(file) if file else {}, str(file))
    return vnfpp.load_network(topology, hardware=settings.hardware, **reading), settings


@app.command()
def solve(
    topology: Topology,
    out: Annotated[Path, Option(help="The folder to write.")],
    services: Annotated[Path | None, Option(help=f"{_SERVICES_HELP} [default: generated from the seed]")] = None,
    algorithm: Annotated[str, Option(help=f"{', '.join(ALGORITHMS)}.")] = DEFAULT_ALGORITHM,
    model: Model = "accurate",
    evaluations: Annotated[int, Option(min=1, help="The most to spend.")] = EVALUATIONS,
    seed: Annotated[int, Option(min=0)] = 0,
    threads: Threads = None,
    servers: Servers = None,
    servers_per_node: ServersPerNode = None,
    largest_component: LargestComponent = False,
    ports: Ports = None,
    settings_file: SettingsFile = None,
    force: Force = False,
) -> None:
    """Find the front of placements, and write it to a folder."""
    from vnfpp.io.results import check_destination

    check_destination(out, force)
    network, settings = _open(
        topology,
        settings_file,
        servers=servers,
        servers_per_node=servers_per_node,
        largest_component=largest_component,
        ports=ports,
    )
    if services:
        problem = vnfpp.Problem(network, vnfpp.load_services(services))
    else:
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


@app.command()
def evaluate(
    topology: Topology,
    services: Annotated[Path, Option(help=_SERVICES_HELP)],
    placement: Annotated[Path, Option(help="A placement, as JSON.")],
    model: Model = "accurate",
    as_json: Json = False,
    servers: Servers = None,
    servers_per_node: ServersPerNode = None,
    largest_component: LargestComponent = False,
    ports: Ports = None,
    settings_file: SettingsFile = None,
) -> None:
    """Score a placement, and report on its services and its busiest queues."""
    network, settings = _open(
        topology,
        settings_file,
        servers=servers,
        servers_per_node=servers_per_node,
        largest_component=largest_component,
        ports=ports,
    )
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


@app.command()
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
    from vnfpp.io.results import check_export_path, verified_placement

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
        from vnfpp.analysis.pictures import plot_placement
        from vnfpp.io.atomic import atomic

        with atomic(out) as draft:
            plot_placement(result.problem, placement, result.describe(solution)).savefig(draft)
    else:
        vnfpp.save_placement(out, result.problem, placement, routes)
    say(f"Wrote {out}: {result.describe(solution)}")


@app.command()
def tables(
    topology: Topology,
    as_json: Json = False,
    threads: Threads = None,
    servers: Servers = None,
    servers_per_node: ServersPerNode = None,
    largest_component: LargestComponent = False,
) -> None:
    """Count the rows of a network's range-compressed forwarding tables."""
    from vnfpp.network.forwarding import table_statistics
    from vnfpp.parallel import available_threads

    network, _ = _open(
        topology, None, servers=servers, servers_per_node=servers_per_node, largest_component=largest_component
    )
    counts = table_statistics(network, threads or available_threads())
    text = "{servers:,} servers, {nodes:,} nodes, {rows:,} rows: {saved_percent:.2f}% less memory than a row per server"
    say(json.dumps(counts) if as_json else text.format(**counts))


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"vnfpp {vnfpp.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    run_interruptibly(lambda: app(prog_name="vnfpp"))
