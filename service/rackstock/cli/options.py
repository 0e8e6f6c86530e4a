"""Options that several commands take."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rackstock.operations.backend import Backend
    from rackstock.settings import Settings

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
        envvar="RACKSTOCK_URL", help="The running service. Its key goes in RACKSTOCK_API_KEY."
    ),
]
Wait = Annotated[
    float, typer.Option(min=0, metavar="SECONDS", help="How long to wait for the worker.")
]
SystemId = Annotated[
    str | None, typer.Option(metavar="ID", help="Needed if the service has several systems.")
]


def date_option(name: str, about: str) -> Any:
    """An option that takes a date, `today` or `tomorrow`, and gives an `AnswerDate`."""
    return typer.Option(name, parser=_parse_date, metavar="DATE|today|tomorrow", help=about)


def _parse_date(text: str) -> date | str:
    try:
        return text.lower() if text.lower() in ("today", "tomorrow") else date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is not a date; write it as 2026-06-01, today or tomorrow"
        ) from None


# Typer takes no union of types.
ForDate = Annotated[
    Any, date_option("--date", "By default, the day after the newest observed day.")
]


def settings_with(database_url: str | None) -> "Settings":
    """The settings from the environment, but for any `database_url`. Also sets up logging."""
    from rackstock.logging_setup import configure_logging
    from rackstock.settings import load_settings

    settings = load_settings()
    configure_logging(settings)
    return settings.model_copy(update={"database_url": database_url or settings.database_url})


def migrated_backend(database_url: str | None) -> "Backend":
    """The database and its job queue, with their tables brought up to date."""
    from rackstock.operations.backend import Backend

    backend = Backend(settings_with(database_url))
    backend.migrate()
    return backend
