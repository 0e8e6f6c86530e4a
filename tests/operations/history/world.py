"""A simulated city whose riders, truck visits and levels are known exactly.

It imports nothing from the service, so it is an independent oracle. Times are seconds since the
world began, at midnight UTC.

Racks are counted at the check times, every two hours from 05:00 to 23:00. To keep the truth
recoverable from rounded and shifted copies, no rider comes within `CLEARANCE` of a check time or
of a rider of the other kind. Riders of one kind may come seconds apart.
"""

from dataclasses import dataclass
from itertools import count, pairwise

HOUR, DAY = 3600, 86_400
DOCKS = 12
CLEARANCE = 9 * 60
CHECK_HOURS = range(5, 24, 2)
VISIT_BEFORE_CHECK = 120


@dataclass(frozen=True)
class Change:
    """A rider, or a truck's visit."""

    number: int
    rack: str
    time: int
    kind: str
    bikes: int
    """The number of bikes added to the rack."""

    @property
    def day(self):
        return self.time // DAY


class World:
    def __init__(self, random, riders_a_day, days):
        """Simulate the city. `riders_a_day` gives each rack's daily number of attempts."""
        self.racks, self.days = list(riders_a_day), days
        self.checks = [day * DAY + hour * HOUR for day in range(days) for hour in CHECK_HOURS]
        self._numbers = count(1)
        self.changes = {rack: self._play(random, rack, n) for rack, n in riders_a_day.items()}

    def _play(self, random, rack, attempts):
        plans = [(check - VISIT_BEFORE_CHECK, "visit") for check in self.checks]
        for day in range(self.days):
            for _ in range(attempts):
                time = day * DAY + random.randrange(5 * HOUR, 23 * HOUR)
                # Mostly pickups in the morning, so that racks do run empty.
                kind = (
                    "pickup"
                    if random.random() < (0.8 if time % DAY < 14 * HOUR else 0.3)
                    else "dropoff"
                )
                group = [0, random.randrange(3, 50)] if random.random() < 0.15 else [0]
                plans += [(time + delay, kind) for delay in group]

        level, changes = DOCKS // 3, []
        for time, kind in sorted(set(plans)):
            if kind == "visit":
                # A rack is never left empty for the night.
                is_needed = level == 0 and time % DAY > 22 * HOUR
                if not (is_needed or random.random() < 0.15):
                    continue
                bikes = random.randint(3, 5) * (1 if level <= DOCKS // 2 else -1)
            else:
                bikes = 1 if kind == "dropoff" else -1
                near_check = any(abs(time - check) < CLEARANCE for check in self.checks)
                last = changes[-1] if changes else None
                near_other = last and last.kind != kind and time - last.time < CLEARANCE
                if near_check or near_other or not 0 <= level + bikes <= DOCKS:
                    continue
            level += bikes
            changes.append(Change(next(self._numbers), rack, time, kind, bikes))
        return changes

    def between(self, rack, start, end):
        """Return the changes after `start`, up to and at `end`."""
        return [change for change in self.changes[rack] if start < change.time <= end]

    def level(self, rack, time):
        return DOCKS // 3 + sum(change.bikes for change in self.between(rack, -1, time))

    def is_alone(self, rider):
        """Return whether no other rider is near enough to be mistaken for this one."""
        return self.between(rider.rack, rider.time - 25 * 60, rider.time + 25 * 60) == [rider]

    def empty_spells(self, rack, day):
        """Return the length in seconds of each time that a rack stood empty on a day."""
        changes = self.between(rack, day * DAY, (day + 1) * DAY)
        return [
            following.time - change.time
            for change, following in pairwise(changes)
            if self.level(rack, change.time) == 0
        ]
