"""What an import has to say afterwards."""

from dataclasses import asdict
from datetime import date
from typing import NamedTuple

from rackstock.ingest.records import NO_TIME, FileReport
from rackstock.model.calendar import from_millis
from rackstock.operations.imports.edits import Edits
from rackstock.schemas.imports import Outcome
from rackstock.store.systems import System

SAMPLE_ROWS = 5


class Draft(Outcome):
    """An outcome while it is worked out."""

    @classmethod
    def of(cls, report: FileReport) -> "Draft":
        """Begin with what the reader had to say."""
        return cls.model_validate(
            asdict(report)
            | {"rows_accepted": report.rows_read - report.rows_rejected - report.rows_duplicate}
        )

    def set_aside(self, *, duplicate: int = 0, rejected: int = 0) -> None:
        """Move so many rows from the accepted ones to the duplicates or the rejected."""
        self.rows_duplicate += duplicate
        self.rows_rejected += rejected
        self.rows_accepted -= duplicate + rejected

    def set_dates(self, system: System, first: int, last: int) -> None:
        """From the first and last instant of the file."""
        self.first_date = date.fromordinal(system.calendar.day_of(first))
        self.last_date = date.fromordinal(system.calendar.day_of(last))


class Stored(NamedTuple):
    """What storing a file leaves to be noted in its import's row."""

    newest: int | None
    """The newest instant that the file observes."""
    edits: Edits


def local_time(system: System, time: int) -> str | None:
    """An instant as the system's local time, for the sample of rows."""
    if time == NO_TIME:
        return None
    return from_millis(time).astimezone(system.calendar.zone).isoformat(timespec="seconds")
