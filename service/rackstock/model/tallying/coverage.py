"""The time that trip files are a record of: what tells a quiet spell from a missing one."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from rackstock.model.calendar import Calendar
from rackstock.model.logs import Span


class FileDays(NamedTuple):
    """What one trip file covers."""

    span: Span
    """As `file_span` gives it."""
    days: Iterable[int]
    """The service days on which its trips start."""


@dataclass(frozen=True)
class Coverage:
    """The time in which a system's trip files would show every rider."""

    days: frozenset[int] = frozenset()
    """The service days on which any trip starts."""
    gaps: tuple[Span, ...] = ()
    """The parts of those days that lie beyond the edges of their files, in order."""

    @classmethod
    def of(cls, calendar: Calendar, files: Iterable[FileDays]) -> Self:
        """Join what several files cover: one may fill the part of a day that another lacks."""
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


def file_span(calendar: Calendar, first: int, last: int, local_times: bool) -> Span:
    """The time that a file covers, given when its first and last trips start.

    Exports are cut at the day start, at midnight or, if their times are absolute, at midnight
    UTC. The cut that needs the fewest days to hold the trips is taken to be the true one.

    Args:
        calendar: The system's zone and day start.
        first: When the first trip starts.
        last: When the last trip starts.
        local_times: Whether the file gave times with no offset, which rules out a cut in UTC.
    """
    cuts = [
        calendar,
        Calendar(calendar.zone),
        *([] if local_times else [Calendar(ZoneInfo("UTC"))]),
    ]
    cut = min(cuts, key=lambda each: each.day_of(last) - each.day_of(first))
    return Span(cut.start(cut.day_of(first)), cut.start(cut.day_of(last) + 1))
