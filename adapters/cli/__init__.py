"""The `standpipe` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import os
import sys
from typing import Annotated

import typer

from adapters.cli import (
    certificates,
    droughts,
    forecasts,
    history,
    inspecting,
    journal,
    live,
    orders,
    studies,
    sweeps,
    users,
)
from controller.errors import InputError, JournalError, PlantError, SolveError

app = typer.Typer(
    help="An open controller for water supply systems. Start with: standpipe demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(live.demo, studies.init, studies.check, studies.plan, forecasts.forecast, studies.replay, studies.stress),
    *(live.simulate, live.run, orders.status, orders.approve, orders.mode, users.user),
    *(journal.explain, journal.report, journal.backup, journal.restore),
):
    app.command()(command)
app.command()(history.history)
app.add_typer(certificates.app, name="certificate")
app.command()(inspecting.inspect)
app.command()(droughts.tradeoff)
app.command("yield")(droughts.safe_yield)
app.command()(sweeps.sweep)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"standpipe {version('standpipe')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exits with 0 when done, 2 for bad input and 1 for any other failure."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small: more threads only get in the way
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        app(prog_name="standpipe")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except (JournalError, PlantError, SolveError) as error:
        print(f"standpipe: {'there is no plan: ' * isinstance(error, SolveError)}{error}", file=sys.stderr)
        sys.exit(1)
