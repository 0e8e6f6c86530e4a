"""One rack's service day as its operator posted it."""

from dataclasses import dataclass

from rackstock.model.calendar import Calendar
from rackstock.model.logs import Events, Readings, Span, subtract
from rackstock.model.reconciliation.entries import Entries
from rackstock.model.units import Floats


@dataclass(frozen=True)
class PostedDay:
    """A day sent through the API. A part that is None was left out."""

    day: int
    """`date.toordinal()` of the service day."""
    day_start: int
    """The system's day start when the day was posted, which fixes its span."""
    events: Events | None = None
    readings: Readings | None = None
    bins: Floats | None = None
    """Totals in place of both: pickups, dropoffs, empty and full minutes; shape (bins, 4)."""
    visits: Entries | None = None
    gaps: tuple[Span, ...] = ()
    """The times, in order, for which it does not list the riders."""
    sent_at: int | None = None
    """When it was sent, if the day was then under way. It says nothing about later times."""
    poll_interval: int | None = None
    """If given, each reading is valid until the next, and shows a change at most this late."""
    observed: bool = True
    """False if the sender asked that the day not move the system's default date."""

    @property
    def moves_default_date(self) -> bool:
        """Whether it counts as an observed day. A list of visits alone does not."""
        has_data = not (self.events is None and self.readings is None and self.bins is None)
        return self.observed and has_data

    def span(self, calendar: Calendar) -> Span:
        """Return its service day in the calendar's zone."""
        return Calendar(calendar.zone, self.day_start).span(self.day)

    def known_span(self, calendar: Calendar) -> Span:
        """Return the part of its day that had passed when it was sent."""
        span = self.span(calendar)
        return Span(span.start, self.sent_at) if self.sent_at else span

    def unknown(self, calendar: Calendar) -> list[Span]:
        """Return the parts of its day without riders: its gaps, and what had not yet happened."""
        return subtract([self.span(calendar)], subtract([self.known_span(calendar)], self.gaps))
