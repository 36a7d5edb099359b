"""The command line, a file per command. Each command imports what it needs, so that `--help` is instant."""

from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperGroup

import vnfpp
from vnfpp.cli import evaluate, export, instance, plan, score, simulate, solve, tables
from vnfpp.cli.terminal import run_interruptibly, say

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "For operators (docs/first-plan.md)": [plan.plan, evaluate.evaluate, simulate.simulate, export.export],
    "For researchers (docs/first-race.md)": [solve.solve, instance.instance, score.score, tables.tables],
}


class _ByUser(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for heading, commands in _COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl([(command.__name__, command.__doc__) for command in commands])


app = typer.Typer(
    cls=_ByUser,
    help="Place chains of virtual network functions in a data centre, trading latency, packet loss and energy.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in chain(*_COMMANDS.values()):
    app.command()(command)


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
