"""The `rackstock` command. Each command imports what it needs when it runs, so help is quick."""

import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from rackstock.cli import backtest, data, demo, imports, keys, recommend, reports, service, study
from rackstock.cli.output import plain
from rackstock.errors import RefusalError, SetupError

_USE, _RUN, _CHECK = "Get levels", "Run the service", "Check the method"

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command(rich_help_panel=_USE)(demo.demo)
app.command(rich_help_panel=_USE)(recommend.recommend)
app.command(rich_help_panel=_USE)(reports.plan)
app.command("import", rich_help_panel=_USE)(imports.import_files)
app.command("imports", rich_help_panel=_USE)(imports.list_imports)
app.command(rich_help_panel=_USE)(reports.quality)
for command in (service.serve, service.worker, service.migrate):
    app.command(rich_help_panel=_RUN)(command)
app.add_typer(keys.app, name="keys", rich_help_panel=_RUN)
for chore in (data.backup, data.copy, data.export):
    app.command(rich_help_panel=_RUN)(chore)
for experiment in (study.study, backtest.backtest):
    app.command(rich_help_panel=_CHECK)(experiment)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"rackstock {version('rackstock')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show it and exit."
        ),
    ] = False,
) -> None:
    """How many bikes should each rack start tomorrow with?"""


def main() -> None:
    # The matrices here are small: more threads only spin, on cores that other processes need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="rackstock")
    except (SetupError, RefusalError, OSError) as error:
        sys.exit(f"Error: {plain(str(error))}")
