"""From an event's JSON to the entry that is stored."""

from collections.abc import Sequence
from datetime import datetime

import polars as pl

from rackstock.clock import now
from rackstock.errors import InvalidError
from rackstock.ingest.stamps.scanning import hash_ids
from rackstock.ingest.values import CLOCK_SKEW
from rackstock.limits import FIRST_YEAR
from rackstock.model.calendar import Calendar, from_millis, to_millis
from rackstock.model.logs import RENTING, RETURNING, UNKNOWN
from rackstock.model.tallying.stream import READ, VISIT, Entry
from rackstock.model.units import DROPOFF, PICKUP
from rackstock.schemas.events import Event

_KINDS = {"pickup": PICKUP, "dropoff": DROPOFF, "reading": READ, "visit": VISIT}


def to_entries(calendar: Calendar, events: Sequence[Event], warnings: set[str]) -> list[Entry]:
    """Check the events' times, and give them their stored form.

    Remarks for the receipt are added to `warnings`. Raises `InvalidError`, naming the position.
    """
    ids = [event.id for event in events]
    trips = hash_ids(pl.Series(ids, dtype=pl.String)).tolist() if any(ids) else [0] * len(ids)
    latest, entries = now() + CLOCK_SKEW, []
    for position, (event, trip) in enumerate(zip(events, trips, strict=True)):
        time = _instant(calendar, event.time, warnings)
        if time > latest or event.time.year < FIRST_YEAR:
            raise InvalidError(_out_of_range(calendar, event.time), field=f"[{position}].time")
        flags = (event.renting is not False) * RENTING | (event.returning is not False) * RETURNING
        entries.append(
            Entry(
                time,
                _KINDS[event.event],
                trip,
                bikes=UNKNOWN if event.bikes is None else event.bikes,
                docks=UNKNOWN if event.docks is None else event.docks,
                flags=flags if event.event == "reading" else 0,
                move=event.move or 0,
            )
        )
    return entries


def _instant(calendar: Calendar, moment: datetime, warnings: set[str]) -> int:
    if moment.tzinfo:
        return to_millis(moment)
    first, second = (to_millis(moment.replace(tzinfo=calendar.zone, fold=n)) for n in (0, 1))
    # Events come in any order, and again, so nothing but its text may decide an event's time.
    if first != second:
        did = "repeat" if first < second else "skip"
        taken = "taken for the first pass" if first < second else "moved forward"
        warnings.add(
            f"The clocks {did} an hour on {moment:%Y-%m-%d}, and local times within it were "
            f"{taken}. Send times with an offset."
        )
    return first


def _out_of_range(calendar: Calendar, moment: datetime) -> str:
    if moment.year < FIRST_YEAR:
        return f"{moment.isoformat()} is before the year {FIRST_YEAR}; check the sender's clock"
    local = from_millis(now()).astimezone(calendar.zone)
    return (
        f"{moment.isoformat()} has not happened yet: it is {local:%Y-%m-%d %H:%M} in "
        f"{calendar.zone.key}; check the time and its offset, or post a simulated day as an "
        "observation"
    )
