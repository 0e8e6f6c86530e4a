"""`rackstock keys`. These commands open the database directly, so they need no key themselves."""

import json
from datetime import UTC, datetime
from typing import Annotated, Literal

import typer

from rackstock.cli.connections import migrated_backend
from rackstock.cli.options import AsJson, DatabaseUrl
from rackstock.cli.output import print_table

app = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@app.command("create")
def create_key(
    name: Annotated[str, typer.Argument(help="Who or what will use the key.")] = "",
    role: Annotated[
        Literal["read", "crew", "write", "admin"],
        typer.Option(help="A crew may read, report stops and replan."),
    ] = "write",
    system: Annotated[str | None, typer.Option(help="Limit the key to one system.")] = None,
    as_json: AsJson = False,
    database_url: DatabaseUrl = None,
) -> None:
    """Create a key and print it, only this once. From then on the service requires a key."""
    from rackstock.operations import access

    key, secret = access.create_key(migrated_backend(database_url), name, role, system)
    if as_json:
        typer.echo(
            json.dumps({"id": key.id, "name": name, "role": role, "system": system, "key": secret})
        )
    else:
        typer.echo(f"Made the {role} key {key.id}. Keep it now: it is not shown again.", err=True)
        typer.echo(secret)


@app.command("list")
def list_keys(as_json: AsJson = False, database_url: DatabaseUrl = None) -> None:
    """Show the keys, but not their secrets."""
    from rackstock.operations import access

    rows = [
        vars(key)
        | {"created_at": _iso_time(key.created_at), "revoked_at": _iso_time(key.revoked_at)}
        for key in access.list_keys(migrated_backend(database_url))
    ]
    if as_json:
        typer.echo(json.dumps(rows))
    elif rows:
        print_table(rows)
    else:
        typer.echo("There are no keys. Make one with `rackstock keys create`.")


@app.command("revoke")
def revoke_key(
    key_id: Annotated[str, typer.Argument(metavar="ID")], database_url: DatabaseUrl = None
) -> None:
    """Revoke a key. When this returns, no API process accepts it."""
    from rackstock.operations import access

    access.revoke_key(migrated_backend(database_url), key_id)
    typer.echo(f"Revoked {key_id}.")


def _iso_time(millis: int | None) -> str | None:
    """Format milliseconds since 1970 as an ISO time in UTC. Return None for None."""
    return datetime.fromtimestamp(millis // 1000, UTC).isoformat() if millis else None
