"""`rackstock overrides`, which adds, lists and deletes overrides."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from rackstock.cli.connections import chosen_system, connect
from rackstock.cli.options import DEFAULT_URL, DEFAULT_WAIT, AsJson, SystemId, Url, date_option
from rackstock.cli.output import print_json, print_table
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.schemas.overrides import Override

app = typer.Typer(
    help="Close racks, bound levels, scale demand or leave days out.", no_args_is_help=True
)


@app.command("add")
def add_override(
    first_date: Annotated[Any, date_option("--from", "The first service day.")],
    last_date: Annotated[Any, date_option("--to", "The last day. By default, --from.")] = None,
    no_end: Annotated[bool, typer.Option("--no-end", help="Apply until it is deleted.")] = False,
    racks: Annotated[
        list[str] | None,
        typer.Option("--rack", metavar="ID", help="A rack; repeatable. By default, every rack."),
    ] = None,
    closed: Annotated[
        bool,
        typer.Option("--closed", help="Give no level or visit, and do not learn from these days."),
    ] = False,
    min_level: Annotated[int | None, typer.Option(help="The fewest bikes to start with.")] = None,
    max_level: Annotated[int | None, typer.Option(help="The most bikes to start with.")] = None,
    demand_factor: Annotated[
        float | None, typer.Option(help="Scale the forecast by this.")
    ] = None,
    ignore: Annotated[
        bool, typer.Option("--ignore", help="Do not learn from these days.")
    ] = False,
    note: Annotated[str | None, typer.Option(help="Shown with the recommendation.")] = None,
    system: SystemId = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
) -> None:
    """Add an override, and print it."""
    if no_end and last_date:
        raise SetupError("Give --to or --no-end, but not both.")
    with connect(url, DEFAULT_WAIT) as client:
        override = client.post_override(
            chosen_system(client, system),
            first_date,
            None if no_end else last_date or first_date,
            racks=racks or None,
            closed=closed,
            min_level=min_level,
            max_level=max_level,
            demand_factor=demand_factor,
            ignore=ignore,
            note=note,
        )
    if as_json:
        print_json(override)
    else:
        print_table([_table_row(override)])


@app.command("list")
def list_overrides(
    system: SystemId = None, as_json: AsJson = False, url: Url = DEFAULT_URL
) -> None:
    """Show a system's overrides, newest first."""
    with connect(url, DEFAULT_WAIT) as client:
        overrides = client.overrides(chosen_system(client, system))
    if as_json:
        print_json(overrides)
    elif overrides:
        print_table([_table_row(override) for override in overrides])
    else:
        typer.echo("There are no overrides. Add one with `rackstock overrides add`.")


@app.command("delete")
def delete_override(
    override_id: Annotated[str, typer.Argument(metavar="ID")],
    system: SystemId = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Delete an override. Levels are recomputed without it."""
    with connect(url, DEFAULT_WAIT) as client:
        client.delete_override(chosen_system(client, system), override_id)
    typer.echo(f"Deleted {override_id}.")


def _table_row(override: "Override") -> dict[str, object]:
    """Return an override's row of the table, by column heading, with its effects in words."""
    effects = {
        "closed": override.closed,
        f"at least {override.min_level}": override.min_level is not None,
        f"at most {override.max_level}": override.max_level is not None,
        f"demand x{override.demand_factor}": override.demand_factor is not None,
        "not learnt from": override.ignore,
    }
    return {
        "id": override.id,
        "racks": ", ".join(override.racks or ["all"]),
        "from": override.first_date,
        "to": override.last_date or "no end",
        "effect": ", ".join(effect for effect, applies in effects.items() if applies),
        "note": override.note,
    }
