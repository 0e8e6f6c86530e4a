"""A simulated rack whose level carries over from day to day, and that trucks may visit.

Times are hours since the replay's first day began. Every day has 24.
"""

from collections.abc import Mapping
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from rackstock.lab.simulation import HOURS_PER_DAY, Demand, PlayedDay, play_day
from rackstock.model.calendar import Calendar
from rackstock.model.history import History
from rackstock.model.logs import by_time, make_events, make_readings
from rackstock.model.reconciliation.posted_day import PostedDay
from rackstock.model.reconciliation.reconcile import reconcile
from rackstock.model.reconciliation.sources import from_posted
from rackstock.model.tallying.tally import Tallies, tally
from rackstock.model.units import DROPOFF, HOUR, PICKUP, Floats, Ints

CLOCK = Calendar(ZoneInfo("UTC"))
"""The replay's calendar. Demand is given in wall-clock hours, so the time zone does not matter."""


class LiveRack:
    """A simulated rack that starts half full, and serves its riders in order of time."""

    def __init__(self, capacity: int, first_day: date, days: Mapping[date, Demand]) -> None:
        self.capacity, self.level = capacity, capacity // 2
        self._first_day, self._open_days = first_day, days.keys()
        begins = {day: (day - first_day).days * HOURS_PER_DAY for day in sorted(days)}
        self._demand = Demand(
            np.concatenate([[], *(days[day].pickups + hour for day, hour in begins.items())]),
            np.concatenate([[], *(days[day].dropoffs + hour for day, hour in begins.items())]),
        )
        self._hour = 0.0
        # Today so far: the result of each call of `play_until`, with the hour at which it began.
        self._stretches: list[tuple[float, PlayedDay]] = []
        self._tallies: Tallies | None = None

    def is_open(self, day: date) -> bool:
        """Return whether the rack's demand on a day is known."""
        return day in self._open_days

    def play_until(self, hour: float) -> int:
        """Simulate the riders who come before `hour`, and return the level then."""
        played = self._play(self.level, hour)
        self._stretches.append((self._hour, played))
        self.level, self._hour = played.end_level, hour
        return self.level

    def leave_at(self, level: int, until: float) -> int:
        """Set the level, as a truck does. Return the riders this saves before hour `until`."""
        saved = self._play(self.level, until).lost - self._play(level, until).lost
        self.level = level
        return saved

    def end_day(self, day: date, bin_minutes: int | None) -> int:
        """Simulate the rest of the day, and return the riders lost in it.

        With `bin_minutes`, the day is also tallied as if an operator had posted it.
        """
        self.play_until(((day - self._first_day).days + 1) * HOURS_PER_DAY)
        stretches, self._stretches = self._stretches, []
        if bin_minutes and self.is_open(day):
            self._add_tally(day.toordinal(), stretches, bin_minutes)
        return sum(played.lost for _, played in stretches)

    def history(self, bins: int) -> History:
        """Return the counts and exposure of the days that have ended, as a policy sees them."""
        return self._tallies.history() if self._tallies else History.empty(bins)

    def _play(self, level: int, until: float) -> PlayedDay:
        """Simulate the riders from the current hour to `until`, without changing the rack."""
        pickups, dropoffs = (
            hours[slice(*hours.searchsorted((self._hour, until)))]
            for hours in (self._demand.pickups, self._demand.dropoffs)
        )
        return play_day(self.capacity, level, Demand(pickups, dropoffs))

    def _add_tally(
        self, day: int, stretches: list[tuple[float, PlayedDay]], bin_minutes: int
    ) -> None:
        """Tally a simulated day as if it had been posted, and add it to the rack's tallies."""

        def instants(hours: Floats) -> Ints:
            return CLOCK.start(self._first_day.toordinal()) + (hours * HOUR).astype(np.int64)

        pickups = np.concatenate([played.pickups for _, played in stretches])
        dropoffs = np.concatenate([played.dropoffs for _, played in stretches])
        kinds = np.repeat([DROPOFF, PICKUP], [len(dropoffs), len(pickups)])
        events = by_time(make_events(instants(np.append(dropoffs, pickups)), kinds))
        levels = {hour: played.start_level for hour, played in stretches}
        readings = make_readings(instants(np.array(list(levels))), list(levels.values()))
        history = reconcile(CLOCK, from_posted(CLOCK, [PostedDay(day, 0, events, readings)]))
        fresh = tally(history, CLOCK.grid(day, day, bin_minutes), self.capacity, overflow=False)
        self._tallies = self._tallies.replace(day, day, fresh) if self._tallies else fresh
