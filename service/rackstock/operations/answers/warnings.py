"""What a dispatcher is told beside a level, of overrides and of the age of the data."""

from datetime import date

from rackstock.limits import MAX_CAPACITY
from rackstock.model.steering import Steering
from rackstock.store.recommendations import Summary

OVERRIDE = "Override: "
"""Every sentence about an override begins so."""

# In the small hours yesterday's data may be yet to come, and that is no cause for alarm.
FRESH_DAYS = 2


def why_closed(steering: Steering) -> str:
    """The reason that a closed rack gets no level."""
    return " ".join([f"{OVERRIDE}it is closed on this day.", *steering.notes])


def steering_warnings(steering: Steering, docks: int) -> list[str]:
    """What overrides did to the answer of a rack with so many usable docks."""
    sentences = []
    if steering.min_level > docks:
        sentences.append(f"{steering.min_level} bikes were asked for, but only {docks} fit.")
    elif steering.min_level:
        sentences.append(f"the level is kept at {steering.min_level} or more.")
    if steering.max_level < MAX_CAPACITY:
        sentences.append(f"the level is kept at {steering.max_level} or less.")
    if steering.demand_factor != 1:
        sentences.append(f"demand is taken as {steering.demand_factor:g} times the forecast.")
    return [OVERRIDE + sentence for sentence in (*sentences, *steering.notes)]


def age_warnings(summary: Summary, day: int, today: int) -> list[str]:
    """Say so if the data behind an answer for `day` stops well short of it, and of `today`.

    Data ages while an answer stays as it is, so this is worked out whenever one is read.
    """
    for key, subject in (("newest_day", "data is"), ("newest_trip_day", "trips are")):
        newest = summary.get(key)
        if isinstance(newest, int) and min(day, today) - newest > FRESH_DAYS:
            return [
                f"Its newest {subject} from {date.fromordinal(newest)}, "
                f"{day - newest} days before this date."
            ]
    return []
