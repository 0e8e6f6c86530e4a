"""Options that several commands share, and their parsing."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from datetime import date
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.schemas.shifts import Depot

DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        help="SQLite or PostgreSQL. By default RACKSTOCK_DATABASE_URL, or sqlite:///rackstock.db.",
        show_default=False,
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]

DEFAULT_URL = "http://127.0.0.1:8000"
DEFAULT_WAIT = 600
Url = Annotated[
    str,
    typer.Option(
        envvar="RACKSTOCK_URL", help="The service's address. Put any key in RACKSTOCK_API_KEY."
    ),
]
Wait = Annotated[
    float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for the worker.")
]
SystemId = Annotated[
    str | None, typer.Option(metavar="ID", help="Needed if the service has several systems.")
]


def date_option(name: str, text: str) -> Any:
    """Declare an option that takes a date, `today` or `tomorrow`, parsed as an `AnswerDate`."""
    return typer.Option(name, parser=_parse_date, metavar="DATE|today|tomorrow", help=text)


def _parse_date(text: str) -> date | str:
    try:
        return text.lower() if text.lower() in ("today", "tomorrow") else date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is not a date; write it as 2026-06-01, today or tomorrow"
        ) from None


# The type is `Any` because Typer does not support unions.
ForDate = Annotated[
    Any, date_option("--date", "By default, the day after the newest observed day.")
]


def parse_depot(text: str) -> "Depot":
    """Parse the value of --depot. Raise `SetupError` unless it is a latitude and a longitude."""
    from rackstock.schemas.shifts import Depot

    try:
        return Depot.from_text(text)
    except ValueError:
        raise SetupError(
            f"--depot {text} is not a valid position. "
            "Give a latitude and a longitude, such as 59.91,10.75."
        ) from None


def check_one_format(as_csv: bool, as_json: bool) -> None:
    """Raise `SetupError` if both --csv and --json were given."""
    if as_csv and as_json:
        raise SetupError("Give --csv or --json, but not both.")


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Decorate a command so that the fields of its dataclass parameters become its options.

    Typer sees one parameter for each field, and the command receives the filled-in dataclass.
    This lets several commands share one declaration of a group of options.
    """
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def expanded(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(
                **{each.name: arguments.pop(each.name) for each in fields(group)}
            )
        command(**arguments)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    expanded.__signature__ = signature  # type: ignore[attr-defined]
    expanded.__annotations__ = {each.name: each.annotation for each in parameters}
    return expanded
