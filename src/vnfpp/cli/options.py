"""The arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import vnfpp
from vnfpp.errors import Faults, InputError, NoRoom, PartlySound
from vnfpp.runtime.progress import silenced

if TYPE_CHECKING:
    from vnfpp.network.graph import Network
    from vnfpp.problem.problem import Problem
    from vnfpp.settings import Settings

SERVICES_HELP = "Service chains, as JSON, YAML, CSV or .xlsx."
ServicesFile = Annotated[Path, Option(help=SERVICES_HELP)]
DemandFile = Annotated[Path | None, Option(help="The services' rates over a day: a time, and a column for each.")]
PlacementFile = Annotated[Path, Option(help="A placement as JSON, or a plan's folder.")]
Folder = Annotated[Path, Option(help="The folder to write.")]
Model = Annotated[str, Option(help="accurate, mm1k, mm1, utilisation, cwtpl, ru or plus.")]
Seed = Annotated[int, Option(min=0)]
Threads = Annotated[int | None, Option(min=1, help="[default: all cores]")]
Without = Annotated[
    list[str] | None,
    Option(metavar="NODE", help="Leave out a node, or all with zone=a, zone!=a or cpu<=16. Can be repeated."),
]
DefaultsName = Annotated[
    str | None,
    Option("--defaults", help="site, or paper. [default: site, but paper for generated services and whole chains]"),
]
Balancing = Annotated[
    str | None, Option(help="Of each service that states none: independent at each VNF, or aligned by one hash.")
]
MaxLatency = Annotated[str | None, Option(help="The limit of each service that states no max_latency, such as 2ms.")]
MaxLoss = Annotated[str | None, Option(help="The limit of each service that states no max_loss, as 0.1% or none.")]
MaxUtilisation = Annotated[
    str | None,
    Option(
        "--max-utilisation",
        "--max-utilization",
        help="The limit of every switch and link, and of each VNF that states none, as 70% or none.",
    ),
]
Scale = Annotated[float, Option(help="Multiplies every service's rate.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Force = Annotated[bool, Option("--force", help="Replace the earlier result in the folder --out, or the file --out.")]


@dataclass
class Source:
    """A network, and how to read it. Each field is an argument of the commands that take one."""

    topology: Annotated[str, Argument(help="fat_tree:PORTS, leaf_spine:PORTS, dcell:PORTS, or a network file.")]
    nodes: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A table of the nodes' attributes: CSV, .xlsx, or from kubectl. Can be repeated."),
    ] = None
    pods: Annotated[
        Path | None,
        Option(metavar="FILE", help="From kubectl get pods -A -o json: what runs of an earlier plan, and what else."),
    ] = None
    servers: Annotated[str | None, Option(help="In a network file, take 'all' nodes or the 'leaves' as servers.")] = (
        None
    )
    servers_per_node: Annotated[int | None, Option(help="In a network file, hang this many servers on every node.")] = (
        None
    )
    largest_component: Annotated[bool, Option("--largest-component", help="Accept a disconnected network file.")] = (
        False
    )
    ports: Annotated[
        int | None, Option(help="Sets a network file's default rates and queues. [default: largest degree]")
    ] = None
    attributes: Annotated[
        list[str] | None,
        Option(
            "--attribute",
            metavar="OURS=THEIRS[*FACTOR]",
            help="Read a network file's own names and units, as in capacity=cpu or link.rate=speed. Can be repeated.",
        ),
    ] = None
    settings: Annotated[Path | None, Option(help="YAML or JSON that changes parameters.")] = None

    def open(self) -> tuple["Network", "Settings"]:
        settings = self._settings()
        return self._load(settings), settings

    def _settings(self) -> "Settings":
        from vnfpp.io.documents import read_document
        from vnfpp.validation import validate

        return validate(vnfpp.Settings, read_document(self.settings) if self.settings else {}, str(self.settings))

    def _load(self, settings: "Settings") -> "Network":
        reading = {name: value for name, value in vars(self).items() if name not in ("topology", "settings")}
        return vnfpp.load_network(self.topology, hardware=settings.hardware, **reading)

    def problem(self, services: Path, **flags: str | None) -> tuple["Problem", "Settings"]:
        """One refusal names the mistakes of all the files, and of the flags. The problem does not get those."""
        from vnfpp.problem.services.services import read_flags

        faults, settings = Faults(), self._settings()

        def as_far_as_sound(read: Callable[[], Any]) -> Any:
            try:
                return read()
            except InputError as error:
                faults.add(*error.faults)
                return error.sound if isinstance(error, PartlySound) else None

        network = as_far_as_sound(lambda: self._load(settings))
        chains = as_far_as_sound(lambda: vnfpp.load_services(services))
        as_far_as_sound(lambda: read_flags(**flags))
        if faults.found and network and chains:
            with faults.noted(), suppress(NoRoom), silenced():
                vnfpp.Problem(network, chains)
        faults.raise_any()
        return vnfpp.Problem(network, chains), settings

    def network(self, command: str) -> "Network":
        """For a command that uses no setting but the hardware."""
        network, settings = self.open()
        settings.only(["hardware"], command)
        return network


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Source` in place of a command's first parameter."""
    topology, *reading = inspect.signature(Source).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        command(Source(**{field.name: given.pop(field.name) for field in (topology, *reading)}), **given)

    parameters = [topology, *own, *reading]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
