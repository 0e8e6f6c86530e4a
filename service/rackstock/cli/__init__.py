"""The `rackstock` command. Start here: each command is listed below, from a module of its own.

`service`, `keys` and `data` work on the database itself, and those in `lab/` on none. The
others call a service through the client: a running one (`remote`), or one that they start
(`temporary`). Each command imports what it needs when it runs, so that help is quick. A command's
docstring is its help.
"""

import gc
import os
import sys
from typing import Annotated

import typer

from rackstock import __version__
from rackstock.cli import (
    data,
    demo,
    events,
    imports,
    keys,
    overrides,
    recommend,
    reports,
    service,
    shifts,
)
from rackstock.cli.lab import backtest, study
from rackstock.cli.output import plain
from rackstock.errors import RefusalError, SetupError

_USE, _RUN, _CHECK = "Get levels", "Run the service", "Check the method"
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command(rich_help_panel=_USE)(demo.demo)
app.command(rich_help_panel=_USE)(recommend.recommend)
app.command(rich_help_panel=_USE)(reports.plan)
app.add_typer(shifts.app, name="shift", rich_help_panel=_USE)
app.command("import", rich_help_panel=_USE)(imports.import_files)
app.command("imports", rich_help_panel=_USE)(imports.list_imports)
app.command(rich_help_panel=_USE)(events.events)
app.command(rich_help_panel=_USE)(reports.quality)
app.add_typer(overrides.app, name="overrides", rich_help_panel=_USE)
for command in (service.serve, service.worker, service.migrate):
    app.command(rich_help_panel=_RUN)(command)
app.add_typer(keys.app, name="keys", rich_help_panel=_RUN)
for chore in (data.backup, data.copy, data.export):
    app.command(rich_help_panel=_RUN)(chore)
for experiment in (study.study, backtest.backtest):
    app.command(rich_help_panel=_CHECK)(experiment)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"rackstock {__version__}")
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
    """Run the command in `sys.argv`. An error that the user can mend ends it with one line."""
    # The matrices here are small: more threads only spin, on cores that other processes need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and compiling make millions of objects that stay, and few cycles to collect.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="rackstock")
    except (SetupError, RefusalError, OSError) as error:
        sys.exit(f"Error: {plain(str(error))}")
