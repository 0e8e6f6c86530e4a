"""The time for which a source lists every trip. Outside it, riders are unknown and not zero."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from rackstock.model.calendar import Calendar
from rackstock.model.logs import Span


class FileDays(NamedTuple):
    """The time that one trip file covers."""

    span: Span
    """The result of `file_span`."""
    days: Iterable[int]
    """The service days on which its trips start."""


@dataclass(frozen=True)
class Coverage:
    """The time in which a system's trip files, or its stream, would show every rider."""

    days: frozenset[int] = frozenset()
    """The service days on which any trip starts."""
    gaps: tuple[Span, ...] = ()
    """The parts of those days for which trips are missing, in order."""

    @classmethod
    def of(cls, calendar: Calendar, files: Iterable[FileDays]) -> Self:
        """Return the time that several files cover together. One may fill another's gap."""
        spans: dict[int, list[Span]] = defaultdict(list)
        for span, days in files:
            for day in days:
                spans[day].append(span)
        gaps = []
        for day in sorted(spans):
            whole = calendar.span(day)
            reached = whole.start
            for span in [
                *sorted(spans[day], key=lambda each: each.start),
                Span(whole.end, whole.end),
            ]:
                if reached < span.start:
                    gaps.append(Span(reached, span.start))
                reached = max(reached, span.end)
        return cls(frozenset(spans), tuple(gaps))

    def between(self, calendar: Calendar, first_day: int, last_day: int) -> "Coverage":
        """Return the coverage of the days from the first to the last, both included."""
        start, end = calendar.start(first_day), calendar.start(last_day + 1)
        return Coverage(
            frozenset(day for day in self.days if first_day <= day <= last_day),
            tuple(gap for gap in self.gaps if start <= gap.start < end),
        )

    def differing_days(self, calendar: Calendar, other: "Coverage") -> set[int]:
        """Return the days on which this coverage and another differ."""
        gaps = set(self.gaps) ^ set(other.gaps)
        return {calendar.day_of(gap.start) for gap in gaps} | (self.days ^ other.days)


def file_span(calendar: Calendar, first: int, last: int, local_times: bool) -> Span:
    """Return the whole days that a file covers, given when its first and last trips start.

    Exports begin and end at the day start, at midnight or, if their times have offsets, at
    midnight UTC. The boundary that needs the fewest days to contain the trips is chosen.

    Args:
        calendar: The system's zone and day start.
        first: When the first trip starts.
        last: When the last trip starts.
        local_times: Whether the file gave times with no offset, which rules out midnight UTC.
    """
    cuts = [
        calendar,
        Calendar(calendar.zone),
        *([] if local_times else [Calendar(ZoneInfo("UTC"))]),
    ]
    cut = min(cuts, key=lambda each: each.day_of(last) - each.day_of(first))
    return Span(cut.start(cut.day_of(first)), cut.start(cut.day_of(last) + 1))
