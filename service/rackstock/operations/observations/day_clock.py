"""Read the times of a posted day."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

import numpy as np

from rackstock.errors import InvalidError
from rackstock.model.calendar import Calendar, from_millis, to_millis
from rackstock.model.units import DAY, MINUTE, SECOND, Ints

_CLOCK = re.compile(r"(\d?\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d(?::?\d\d)?)?", re.ASCII)
_ALL_PLAIN = re.compile(r"(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d,)+", re.ASCII)
_DIGIT_MILLIS = np.array([36_000, 3600, 0, 600, 60, 0, 10, 1, 0]) * SECOND
_MILLISECOND = timedelta(milliseconds=1)
_DATE_LENGTH = len("2026-06-01")


class DayClock:
    """Turns texts into instants within one service day."""

    def __init__(self, calendar: Calendar, day: int) -> None:
        self._calendar, self._day = calendar, day
        self.span = calendar.span(day)
        self._wall_start = calendar.wall_start(day)
        self._clocks_change = self.span.end - self.span.start != DAY
        self.warnings: list[str] = []

    def instants(self, texts: Sequence[str], field: str) -> Ints:
        """The instant of each text. Raises `InvalidError` for one that is no time of this day.

        `field` names the list in that error, and has `{}` where the position goes.
        """
        plain = self._plain_clocks(texts)
        if plain is not None:
            return plain
        found: list[int] = []
        for position, text in enumerate(texts):
            try:
                instant = self._instant(text, found[-1] if found else self.span.start)
            except (ValueError, OverflowError):
                raise InvalidError(
                    f"{text!r:.60} is not a time; write 07:58, 07:58:10 or 2026-06-01T07:58:10, "
                    "with an offset such as Z or +02:00 unless it is local time",
                    field=field.format(position),
                ) from None
            if not self.span.start <= instant < self.span.end:
                start, end = (self.show(at) for at in (self.span.start, self.span.end))
                raise InvalidError(
                    f"{text!r:.60} is outside the service day {date.fromordinal(self._day)}, "
                    f"which runs from {start} up to {end}; post it with its own day",
                    field=field.format(position),
                )
            found.append(instant)
        return np.array(found, np.int64)

    def show(self, instant: int) -> str:
        """An instant as local ISO text, with its offset."""
        moment = from_millis(instant).astimezone(self._calendar.zone)
        return moment.isoformat(timespec="milliseconds" if instant % SECOND else "seconds")

    def _plain_clocks(self, texts: Sequence[str]) -> Ints | None:
        """All at once, if each is a good HH:MM:SS: a city's night has half a million of them."""
        joined = ",".join(texts) + ","
        if (
            self._clocks_change
            or len(joined) != 9 * len(texts)
            or not _ALL_PLAIN.fullmatch(joined)
        ):
            return None
        digits = np.frombuffer(joined.encode(), np.uint8).reshape(-1, 9) - np.int64(ord("0"))
        since_start = (digits @ _DIGIT_MILLIS - self._calendar.day_start * MINUTE) % DAY
        return np.asarray(self.span.start + since_start)

    def _instant(self, text: str, previous: int) -> int:
        if clock := _CLOCK.fullmatch(text):
            padded = f"0{text}" if text[1] == ":" else text
            moment = datetime.combine(self._wall_start, time.fromisoformat(padded))
            if clock[2]:
                return self.span.start + (to_millis(moment) - self.span.start) % DAY
            if moment < self._wall_start:
                moment += timedelta(days=1)
        elif len(text) > _DATE_LENGTH:
            moment = datetime.fromisoformat(text)
            if moment.tzinfo:
                return to_millis(moment)
        else:
            raise ValueError(text)
        if not self._clocks_change:
            return self.span.start + (moment - self._wall_start) // _MILLISECOND
        return self._near_clock_change(moment, previous)

    def _near_clock_change(self, moment: datetime, previous: int) -> int:
        first, second = (
            to_millis(moment.replace(tzinfo=self._calendar.zone, fold=fold)) for fold in (0, 1)
        )
        if second < first and not self.warnings:
            self.warnings.append(
                f"The clocks skip {moment:%H:%M on %Y-%m-%d}; such times were moved forward."
            )
        # Of a repeated hour, the second pass is meant once the list's times have gone backward.
        return second if first < previous <= second else first
