"""`rackstock events`, which sends events from a file, a pipe or the command line."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from io import BufferedIOBase
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import typer

from rackstock.cli.connections import chosen_system, connect
from rackstock.cli.options import DEFAULT_URL, DEFAULT_WAIT, SystemId, Url
from rackstock.cli.output import counted, note
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client

_BYTES_AT_ONCE = 2**20


def _event_option(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="One event, in place of a file", **more)


def events(
    file: Annotated[
        typer.FileBinaryRead | None,
        typer.Argument(metavar="FILE", help="A JSON array, or JSON lines. Use - for a pipe."),
    ] = None,
    system: SystemId = None,
    rack: Annotated[str | None, _event_option("The rack where it happened.", metavar="ID")] = None,
    event: Annotated[
        Literal["pickup", "dropoff", "reading", "visit"], _event_option("What happened.")
    ] = "visit",
    time: Annotated[str | None, _event_option("Such as 2026-06-01T22:14; by default now.")] = None,
    move: Annotated[
        int | None, _event_option("Bikes that a visit added; negative if removed.")
    ] = None,
    bikes: Annotated[
        int | None, _event_option("The count, after a visit or at a reading.")
    ] = None,
    docks: Annotated[int | None, _event_option("Free docks, at a reading.")] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Send pickups, dropoffs, readings and trucks' visits as they happen.

    Lines from a pipe are sent as they arrive. Sending an event again changes nothing.
    """
    fields = {"rack": rack, "time": time, "move": move, "bikes": bikes, "docks": docks}
    given = {name: value for name, value in fields.items() if value is not None}
    if (given and file) or not (rack or file):
        raise SetupError("Give a file of events, or else one event with --rack.")
    with connect(url, DEFAULT_WAIT) as client:
        system = chosen_system(client, system)
        if file:
            _send(client, system, _batches(cast("BufferedIOBase", file)))
            return
        assert rack
        one = {"event": event, "time": datetime.now(UTC)} | given
        _send(client, system, iter([("", [one])]))
        if (bikes_now := client.rack(system, rack).bikes) is not None:
            typer.echo(f"The rack holds {counted(bikes_now, 'bike')}.")


def _send(client: "Client", system: str, batches: Iterator[tuple[str, list[Any]]]) -> None:
    """Post each batch of events, print each distinct warning once, and print the totals.

    Each batch comes with a prefix for error messages, which says where in the file it begins.
    """
    from rackstock.client import ServiceError

    stored = repeated = 0
    warned: set[str] = set()
    for where, batch in batches:
        try:
            receipt = client.post_events(system, batch)
        except ServiceError as error:
            raise SetupError(f"{where}{error.detail}") from error
        stored, repeated = stored + receipt.stored, repeated + receipt.repeated
        for warning in sorted(set(receipt.warnings) - warned):
            note(warning)
        warned.update(receipt.warnings)
    typer.echo(
        f"Stored {counted(stored, 'new event')}, and ignored {counted(repeated, 'repeat')}."
    )


def _batches(file: BufferedIOBase) -> Iterator[tuple[str, list[Any]]]:
    """Yield a file's events in batches as they arrive, each with a prefix for error messages.

    A JSON array is one batch. For JSON lines, a batch is the complete lines of one read.
    """
    pending = file.read1(_BYTES_AT_ONCE).removeprefix(b"\xef\xbb\xbf")
    if pending.lstrip().startswith(b"["):
        yield (
            "",
            [
                _require_object(each, "The array")
                for each in _parse_json(pending + file.read(), "The file")
            ],
        )
        return
    line, has_ended = 1, not pending
    while pending or not has_ended:
        *lines, pending = (pending + b"\n" * has_ended).split(b"\n")
        named = [(f"Line {line + n}", text) for n, text in enumerate(lines) if text.strip()]
        if named:
            batch = [_require_object(_parse_json(text, where), where) for where, text in named]
            yield f"{named[0][0]} and those after it were not stored. Of them, ", batch
        line += len(lines)
        more = file.read1(_BYTES_AT_ONCE)
        pending, has_ended = pending + more, not more


def _parse_json(text: bytes, where: str) -> Any:
    """Parse JSON. Raise `SetupError`, naming `where` it came from, if it is invalid."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise SetupError(
            f"{where} is not JSON ({error}). Send a table with `rackstock import`."
        ) from None


def _require_object(value: object, where: str) -> object:
    """Return `value` if it is a JSON object. Otherwise raise `SetupError`."""
    if not isinstance(value, dict):
        raise SetupError(f"{where} holds something other than an event, which is a JSON object.")
    return value
