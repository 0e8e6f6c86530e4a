"""The translation of database failures, such as a full disk, into errors that give a remedy."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import exc

from rackstock.errors import (
    DiskFullError,
    InvalidError,
    LockedError,
    RefusalError,
    UnavailableError,
)

logger = logging.getLogger(__name__)

_REPEAT_SECONDS = 30

# Each row matches a prefix of SQLite's error name or of PostgreSQL's SQLSTATE.
_REFUSALS: list[tuple[tuple[str, ...], type[RefusalError], str]] = [
    (
        ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "53100"),
        DiskFullError,
        "The database's disk is full or cannot be written, and nothing was stored. "
        "Free some space, then send this again.",
    ),
    (
        ("SQLITE_BUSY", "SQLITE_LOCKED", "55P03", "40P01"),
        LockedError,
        "The database is locked by another writer, such as a large import or another program, "
        "and nothing was stored. Try again shortly.",
    ),
    (
        ("SQLITE_READONLY", "SQLITE_PERM", "25006", "42501"),
        UnavailableError,
        "The database is read-only to the service, and nothing was stored. "
        "Its administrator must let the service write to it.",
    ),
    (
        ("SQLITE_CORRUPT", "SQLITE_NOTADB", "XX001", "XX002"),
        UnavailableError,
        "The database is damaged. Its administrator must restore a backup.",
    ),
    (
        ("57014",),
        UnavailableError,
        "The database cancelled a query, as it does after its statement_timeout. Try again.",
    ),
    (
        ("22P05",),
        InvalidError,
        "The database's encoding lacks a character of this text, and nothing was stored. "
        "Leave it out, or move to a database in UTF8.",
    ),
]


@contextmanager
def translate_errors() -> Iterator[None]:
    """Convert database failures in the block to `RefusalError`s. Invalid SQL is not converted."""
    try:
        yield
    except exc.TimeoutError as error:
        raise UnavailableError("Every database connection is busy. Try again shortly.") from error
    except exc.DBAPIError as error:
        if refusal := _refusal(error):
            raise refusal from error
        raise


def cause_of(refusal: RefusalError) -> str:
    """Return the first line of the database driver's message behind a translated error.

    It may name hosts and files, so do not show it to API callers.
    """
    return str(getattr(refusal.__cause__, "orig", refusal)).strip().partition("\n")[0]


class FailureLog:
    """Logs database failures, each cause at most once in 30 seconds."""

    def __init__(self) -> None:
        self._logged_at: dict[str, float] = {}

    @contextmanager
    def watch(self, *, but: type[RefusalError] | None = None) -> Iterator[None]:
        """Translate and log database failures in the block, without logging the type `but`."""
        try:
            with translate_errors():
                yield
        except (UnavailableError, DiskFullError) as refusal:
            cause, moment = cause_of(refusal), time.monotonic()
            recent = self._logged_at.copy().items()
            self._logged_at = {text: at for text, at in recent if moment - at < _REPEAT_SECONDS}
            if cause not in self._logged_at and type(refusal) is not but:
                self._logged_at[cause] = moment
                logger.error("%s Cause: %s", refusal, cause)
            raise


def _refusal(error: exc.DBAPIError) -> RefusalError | None:
    """Return the error to raise for a driver's error, or None if the database did not fail."""
    code = getattr(error.orig, "sqlite_errorname", None) or getattr(error.orig, "sqlstate", None)
    for codes, kind, message in _REFUSALS:
        if str(code).startswith(codes):
            return kind(message)
    lost = isinstance(error, exc.OperationalError | exc.InterfaceError)
    if error.connection_invalidated or (lost and code != "SQLITE_ERROR"):
        return UnavailableError("The database is not answering. Try again shortly.")
    return None
