"""The command line, a file per command. Each command imports what it needs, so that `--help` is instant."""

from typing import Annotated

import typer
from typer import Option

import vnfpp
from vnfpp.cli import evaluate, export, instance, plan, score, simulate, solve, tables
from vnfpp.cli.terminal import run_interruptibly, say

app = typer.Typer(
    help="Place chains of virtual network functions in a data centre, trading latency, packet loss and energy.",
    epilog="For your own site: plan, evaluate, simulate, export.\n\n"
    "For the paper's question: solve, instance, score, tables.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    plan.plan,
    evaluate.evaluate,
    simulate.simulate,
    export.export,
    solve.solve,
    instance.instance,
    score.score,
    tables.tables,
):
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
