"""`rackstock keys`. These work on the database itself: the first key must come from somewhere."""

import json
import time
from datetime import UTC, datetime
from typing import Annotated, Literal

import typer

from rackstock.cli.options import AsJson, DatabaseUrl, migrated_backend
from rackstock.cli.output import print_table
from rackstock.errors import SetupError

app = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@app.command("create")
def create_key(
    name: Annotated[str, typer.Argument(help="Whom or what it is for.")] = "",
    role: Annotated[Literal["read", "write", "admin"], typer.Option()] = "write",
    system: Annotated[str | None, typer.Option(help="Limit it to one system.")] = None,
    as_json: AsJson = False,
    database_url: DatabaseUrl = None,
) -> None:
    """Make a key and print it, once. From then on the service needs keys."""
    from rackstock.store import keys

    with migrated_backend(database_url).database.write() as connection:
        key, secret = keys.create(connection, name, role, system)
    time.sleep(keys.CACHE_SECONDS)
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
    from rackstock.store import keys

    with migrated_backend(database_url).database.read() as connection:
        rows = [
            vars(key)
            | {"created_at": _moment(key.created_at), "revoked_at": _moment(key.revoked_at)}
            for key in keys.by_digest(connection).values()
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
    from rackstock.store import keys

    with migrated_backend(database_url).database.write() as connection:
        if not keys.revoke(connection, key_id):
            raise SetupError("There is no key with that id. `rackstock keys list` shows the ids.")
    time.sleep(keys.CACHE_SECONDS)
    typer.echo(f"Revoked {key_id}.")


def _moment(millis: int | None) -> str | None:
    return datetime.fromtimestamp(millis // 1000, UTC).isoformat() if millis else None
