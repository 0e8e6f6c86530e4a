"""The `rackstock` command. Each command imports what it needs when it runs, so help is quick."""

import sys

import typer

from rackstock.cli import keys, lab, service
from rackstock.errors import RefusalError, SetupError

app = typer.Typer(
    help="How many bikes should each rack start tomorrow with?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (service.serve, service.worker, service.migrate):
    app.command(rich_help_panel="Run the service")(command)
app.add_typer(keys.app, name="keys", rich_help_panel="Run the service")
for experiment in (lab.study, lab.backtest):
    app.command(rich_help_panel="Check the method")(experiment)


def main() -> None:
    try:
        app(prog_name="rackstock")
    except (SetupError, RefusalError) as error:
        sys.exit(f"Error: {error}")
