"""Collect what becomes of a file's rows while it is read."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from rackstock.ingest.records import ConfirmedMapping, Layout, Problem, Report, UnreadableError
from rackstock.limits import MAX_FILE_ROWS

MAX_PROBLEMS = 100
_SHOWN_CHARACTERS = 40


class _Noted(NamedTuple):
    member: int
    """Which table of the upload, in the order entered."""
    line: int | None
    cause: str


class Findings:
    """The counts, problems and warnings of one upload so far, which end as its `Report`."""

    def __init__(self) -> None:
        self.rows_read = 0
        self.rows_rejected = 0
        self.rows_duplicate = 0
        self.local_times = False
        self.confirmed: dict[tuple[str, ...], ConfirmedMapping] = {}
        self._members = [""]
        self._problems: list[_Noted] = []
        self._warnings: Counter[str] = Counter()

    def enter(self, member: str) -> None:
        """Problems from here on are in this member of a zip, or sheet of a workbook."""
        self._members.append(f"{member}: " if member else "")

    def count_rows(self, rows: int) -> None:
        """Add to the rows read, and refuse a file that has too many."""
        self.rows_read += rows
        if self.rows_read > MAX_FILE_ROWS:
            raise UnreadableError(
                f"The file has more than the limit of {MAX_FILE_ROWS:,} rows. Split it."
            )

    def note(self, problems: Iterable[tuple[int | None, str]]) -> None:
        """Keep the earliest of these (line, cause) pairs, which come in file order."""
        member = len(self._members) - 1
        self._problems += [_Noted(member, *problem) for problem in islice(problems, MAX_PROBLEMS)]
        self._problems.sort(key=lambda problem: (problem.member, problem.line or 0))
        del self._problems[MAX_PROBLEMS:]

    def reject(self, line: int | None, cause: str) -> None:
        """Count one row as rejected, and report why."""
        self.rows_rejected += 1
        self.note([(line, cause)])

    def warn(self, message: str, count: int = 1) -> None:
        """Warn once, unless `count` is 0. A `{count}` in the message becomes the total."""
        if count:
            self._warnings[message] += int(count)

    def add_warnings(self, other: "Findings") -> None:
        """Take over the warnings of a pass that was kept apart until it was known to count."""
        self._warnings += other._warnings

    def require_rows(self) -> None:
        """Refuse a file that had no good row."""
        if not self.rows_read:
            raise UnreadableError("The file has no rows of data. Export it again with its rows.")
        if self.rows_rejected == self.rows_read:
            member, line, cause = self._problems[0]
            raise UnreadableError(
                f"None of the {self.rows_read:,} rows can be used ({self._members[member]}line "
                f"{line}: {cause}). Export the data again, or name the right `columns`."
            )

    def report(self, layout: Layout) -> Report:
        """The finished report. Raises `UnreadableError` if no row was good."""
        self.require_rows()
        problems = [
            Problem(line, self._members[member] + cause) for member, line, cause in self._problems
        ]
        return Report(
            layout=layout,
            rows_read=self.rows_read,
            rows_rejected=self.rows_rejected,
            rows_duplicate=self.rows_duplicate,
            problems=problems,
            warnings=[text.replace("{count}", f"{n:,}") for text, n in self._warnings.items()],
            local_times=self.local_times,
            confirmed=tuple(self.confirmed.values()),
        )


def shown(value: object) -> str:
    """A cell as a message may quote it: short, and never an e-mail address that strayed in."""
    text = "" if value is None else str(value)
    if "@" in text:
        return "(withheld)"
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")
