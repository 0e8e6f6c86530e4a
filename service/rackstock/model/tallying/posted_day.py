"""One rack's service day as its operator posted it."""

from dataclasses import dataclass

import numpy as np

from rackstock.model.calendar import Calendar, Grid
from rackstock.model.decision import MINUTES_PER_DAY
from rackstock.model.logs import Events, Readings, Span
from rackstock.model.tallying.exposure import (
    CENSORED,
    COLUMNS,
    ELAPSED,
    EXPOSED,
    KNOWN,
    RECORDED,
    WATCHED,
)
from rackstock.model.tallying.stream import Entries
from rackstock.model.units import HOUR, MINUTE, Floats


@dataclass(frozen=True)
class PostedDay:
    """A day sent through the API. Each part that it gives replaces that of files and feeds."""

    day: int
    """`date.toordinal()` of the service day."""
    day_start: int
    """The system's day start when it was posted, which fixes the span."""
    events: Events | None = None
    readings: Readings | None = None
    bins: Floats | None = None
    """Totals in place of both: pickups, dropoffs, empty and full minutes; shape (bins, 4)."""
    visits: Entries | None = None
    """Trucks' visits. These add to those of other sources."""
    gaps: tuple[Span, ...] = ()
    """The time, in order, whose riders it lacks."""
    sent_at: int | None = None
    """When it was sent, if the day was then under way: it knows nothing of the rest."""

    @property
    def is_start_level(self) -> bool:
        """Whether it gives one reading and nothing else."""
        lone = self.readings is not None and len(self.readings) == 1
        return lone and self.events is None and self.bins is None

    @property
    def is_observed(self) -> bool:
        """Whether it gives more than visits."""
        return not (self.events is None and self.readings is None and self.bins is None)

    def span(self, calendar: Calendar) -> Span:
        """Its service day, in the calendar's zone."""
        return Calendar(calendar.zone, self.day_start).span(self.day)

    def known_span(self, calendar: Calendar) -> Span:
        """The time that it speaks for: as much of its day as had gone by when it was sent."""
        span = self.span(calendar)
        return Span(span.start, self.sent_at) if self.sent_at else span

    def unknown(self, calendar: Calendar) -> list[Span]:
        """The time of its day for which it has no riders: its gaps, and what was yet to come."""
        span, known = self.span(calendar), self.known_span(calendar)
        gaps = [Span(gap.start, min(gap.end, known.end)) for gap in self.gaps]
        return [gap for gap in (*gaps, Span(known.end, span.end)) if gap.start < gap.end]


def add_bins(
    totals: Floats, posted: PostedDay, calendar: Calendar, grid: Grid, overflow: bool
) -> None:
    """Add a day of bins to the totals of a grid; a bin that the grid cuts is shared by time.

    `totals` has a row for each bin of each of the grid's days, and the columns of `exposure`.
    With `overflow`, minutes posted as full still count as exposure to dropoffs.
    """
    assert posted.bins is not None
    width = MINUTES_PER_DAY // len(posted.bins)
    posted_grid = Calendar(calendar.zone, posted.day_start).grid(posted.day, posted.day, width)
    elapsed = posted_grid.bin_hours().T * HOUR
    for gap in posted.unknown(calendar):
        lacking = np.diff(np.clip(posted_grid.edges, gap.start, gap.end))
        elapsed[:, 0] -= np.bincount(posted_grid.slots, lacking, len(elapsed))
    elapsed = np.maximum(elapsed, 0)
    censored = np.minimum(posted.bins[:, 2:] * MINUTE * (1, not overflow), elapsed)
    posted_totals = np.zeros((len(posted.bins), COLUMNS))
    posted_totals[:, RECORDED : RECORDED + 2] = posted_totals[:, WATCHED : WATCHED + 2] = (
        posted.bins[:, :2]
    )
    posted_totals[:, CENSORED : CENSORED + 2] = censored
    posted_totals[:, EXPOSED : EXPOSED + 2] = elapsed - censored
    posted_totals[:, [KNOWN, ELAPSED]] = elapsed

    # Both sets of bins, in wall-clock minutes since the grid began.
    grid_width = MINUTES_PER_DAY // grid.bins
    begins = (
        (posted.day - grid.first_day) * MINUTES_PER_DAY + posted.day_start - calendar.day_start
    )
    posted_edges = begins + np.arange(len(posted_totals) + 1) * width
    slots = np.arange(
        max(begins // grid_width, 0), min(posted_edges[-1] // grid_width + 1, len(totals))
    )
    starts = slots[:, None] * grid_width
    overlap = np.minimum(starts + grid_width, posted_edges[1:]) - np.maximum(
        starts, posted_edges[:-1]
    )
    totals[slots] += np.maximum(overlap, 0) / width @ posted_totals
