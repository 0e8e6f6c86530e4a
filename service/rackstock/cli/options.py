"""Options that several commands take."""

from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rackstock.jobs.backend import Backend
    from rackstock.settings import Settings

DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        help="SQLite or PostgreSQL. By default RACKSTOCK_DATABASE_URL, or sqlite:///rackstock.db.",
        show_default=False,
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]


def settings_with(database_url: str | None) -> "Settings":
    """The settings from the environment, with logging set up by them."""
    from rackstock.logging_setup import configure_logging
    from rackstock.settings import load_settings

    settings = load_settings()
    configure_logging(settings)
    return settings.model_copy(update={"database_url": database_url or settings.database_url})


def migrated_backend(database_url: str | None) -> "Backend":
    from rackstock.jobs.backend import Backend

    backend = Backend(settings_with(database_url))
    backend.migrate()
    return backend
