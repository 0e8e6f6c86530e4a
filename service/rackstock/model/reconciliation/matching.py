"""Find the riders that two sources both have, although their clocks and rounding differ.

Riders are paired by id where they can be, and otherwise by time. Nothing is assumed about the
clocks. For each service day we search for the window [low, low + width] that holds the
differences `second time - first time` of the true pairs. The width must allow for rounding and
for varying delay, and the position is the clock offset.

A window pairs k riders. If the sources were unrelated it would pair about E, and

    evidence = k log(k / E) - (k - E) - log(1 + 2 |offset| / width)

is the Poisson log-likelihood ratio, less a penalty for the number of positions tried. The search
is centred on zero or, if one source is in the wrong time zone, on that error.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from rackstock.model.calendar import Calendar
from rackstock.model.compiled import in_place
from rackstock.model.logs import ROUNDED, Events
from rackstock.model.reconciliation.rounding import POOLED_DAYS, rounding_of
from rackstock.model.units import DAY, DROPOFF, HOUR, MINUTE, SECOND, Ints, Mask

SAME_TRIP_WITHIN = 6 * HOUR
"""Some operators number each file's trips from 1 again, so an id only counts this near in time."""

# Clocks are expected to agree within the first, and are searched up to the second.
_USUAL_OFFSET, _MAX_OFFSET = 90 * SECOND, 15 * MINUTE
MAX_TIME_ERROR = HOUR + _MAX_OFFSET
"""With rounding to the hour as well, two sources can put one rider this far apart."""
# Regular trips can fit a large offset by accident, so its evidence counts for less.
_LARGE_OFFSET_WEIGHT = 0.7
# The width allowed for varying delay grows fourfold from the first to the second.
_MIN_SLACK, _MAX_SLACK = 2 * SECOND, 8 * MINUTE
_MAX_STEPS = 90
# With this threshold a lone rider in each source is paired up to about a minute apart.
_MIN_EVIDENCE = 3.0
_MAX_WINDOWS = 3
# A wrong time zone puts one source off by one of these. Zero is first, so that it wins a tie.
_ZONE_ERRORS = np.array(sorted(range(-28, 29), key=abs)) * 30 * MINUTE
# Over a few days such an error must pair this many riders, and no other this share as many.
_MIN_PROVEN_PAIRS, _MAX_RIVAL_SHARE = 6, 0.6
# Riders that could be paired within this show that both cover the same time.
_SAME_TIME_WITHIN = 2 * HOUR + 5 * MINUTE
# Added to the times of dropoffs, so that one sorted array keeps them apart from pickups.
_SIDE_SHIFT = 2**50


class DayMatch(NamedTuple):
    """How well two sources agree on one service day."""

    day: int
    first: slice
    """The positions of the day's riders in the first source."""
    second: slice
    """The same in the second source."""
    proven: int
    """The pairs found by id, or by a window that chance does not explain."""
    paired: int
    """Those, and the pairs that are merely close enough to be the same riders."""
    overlap: int
    """The pairs that a window of some hours would give: how much both cover the same time."""
    large_offset: int
    """The second clock less the first, if that is well beyond a minute and the rounding; or 0."""

    @property
    def is_mismatch(self) -> bool:
        """Whether both have similar numbers of riders at the same hours, and cannot be matched."""
        larger = max(self.first.stop - self.first.start, self.second.stop - self.second.start)
        same_time = 2 * self.overlap >= larger and 10 * (self.overlap - self.paired) >= larger
        return same_time and 2 * self.proven < self.overlap


class RiderMatch(NamedTuple):
    """The result of `match_riders`."""

    partner: Ints
    """For each rider of the first source, the position of the same rider in the second, or -1."""
    days: list[DayMatch]
    """The days on which both have riders, in order."""

    def pooled(self, day: int) -> list[DayMatch]:
        """Return the results for a day and for the `POOLED_DAYS` on each side of it."""
        return [each for each in self.days if abs(each.day - day) <= POOLED_DAYS]


def match_riders(calendar: Calendar, own: Events, other: Events) -> RiderMatch:
    """Pair each rider of the first source with the same rider in the second, if it has them.

    Two riders are the same if they share an id, or if their times differ by the clock offset that
    the day's other riders show. A pickup is only paired with a pickup, and a dropoff with a
    dropoff. Both arrays must be sorted by time, and have each time's rounding noted by
    `mark_rounding`.

    Here the second source is 40 seconds late, and lacks the second rider:

    >>> from zoneinfo import ZoneInfo
    >>> from rackstock.model.logs import make_events
    >>> times = np.array([1, 2, 3]) * HOUR + 7 * SECOND
    >>> live, late = make_events(times, 0), make_events(times[[0, 2]] + 40 * SECOND, 0)
    >>> match_riders(Calendar(ZoneInfo("UTC")), live, late).partner.tolist()
    [0, -1, 1]
    """
    if not (len(own) and len(other)):
        return RiderMatch(np.full(len(own), -1), [])
    partner = _pair_by_id(own, other)
    is_free = np.ones(len(other), bool)
    is_free[partner[partner >= 0]] = False
    days = []
    for day, error in _zone_errors(calendar, own, other).items():
        start, end = calendar.start(day), calendar.start(day + 1)
        rows, theirs = _between(own, start, end), _between(other, start + error, end + error)
        reach = _between(other, start + error - MAX_TIME_ERROR, end + error + MAX_TIME_ERROR)
        if reach.start == reach.stop:
            continue
        rounding = int(max(rounding_of(own[rows]).max(), rounding_of(other[reach]).max()))
        by_id = _count_pairs(partner[rows])
        if by_id and _ids_match_by_chance(
            own[_select(own, rows, partner[rows] < 0, None)],
            other[_select(other, reach, is_free[reach], None)],
            by_id,
            rounding,
        ):
            is_free[partner[rows][partner[rows] >= 0]] = True
            partner[rows], by_id = -1, 0
        proven = by_id
        # When the clocks go back, a local time in the repeated hour may be read an hour early.
        centres = (error, error - HOUR, error + HOUR) if end - start > DAY else (error,)
        for centre, (own_ids, other_ids) in product(
            centres, _comparable(has_shared_ids=by_id > 0)
        ):
            candidates = _select(own, rows, partner[rows] < 0, own_ids)
            others = _select(other, reach, is_free[reach], other_ids)
            if len(candidates) and len(others):
                found, certain = _pair_by_time(own[candidates], other[others], rounding, centre)
                partner[candidates[found >= 0]] = others[found[found >= 0]]
                is_free[others[found[found >= 0]]] = False
                proven += certain

        matched = partner[rows] >= 0
        differences = other["time"][partner[rows][matched]] - own["time"][rows][matched]
        offset = int(np.median(differences)) if len(differences) >= 3 else 0
        loose = _pair(
            np.sort(_keys(own[rows])),
            np.sort(_keys(other[theirs])),
            error - _SAME_TIME_WITHIN,
            2 * _SAME_TIME_WITHIN,
        )
        days.append(
            DayMatch(
                day,
                rows,
                theirs,
                proven,
                paired=len(differences),
                overlap=_count_pairs(loose),
                large_offset=offset if abs(offset) > rounding + 2 * _USUAL_OFFSET else 0,
            )
        )
    return RiderMatch(partner, days)


def _zone_errors(calendar: Calendar, own: Events, other: Events) -> dict[int, int]:
    """Return, for each day of `own`, how far ahead `other` is because of a wrong time zone.

    That is zero unless one of `_ZONE_ERRORS` pairs at least half of the riders around that day,
    and far more of them than any other does.
    """
    days = np.unique(calendar.days_of(own["time"]))
    pairs, riders = np.zeros((len(days), len(_ZONE_ERRORS)), np.int64), np.zeros(len(days), int)
    for index, day in enumerate(days.tolist()):
        start, end = calendar.start(day), calendar.start(day + 1)
        ours = own[_between(own, start, end)]
        near = other[_between(other, start - _ZONE_ERRORS.max(), end + _ZONE_ERRORS.max())]
        # Riders at regular intervals would fit another time of day just as well.
        gaps = np.diff(np.unique(ours["time"]))
        if len(near) and 2 * len(np.unique(gaps)) >= len(gaps):
            margin = MINUTE + int(max(rounding_of(ours).max(), rounding_of(near).max()))
            keys, unused = (np.sort(_keys(ours)), np.sort(_keys(near))), np.empty(len(ours), int)
            _pair_in_windows(*keys, _ZONE_ERRORS - margin, 2 * margin, unused, pairs[index])
            riders[index] = min(len(ours), len(other[_between(other, start, end)]))

    errors = {}
    for day in days.tolist():
        pooled = slice(*days.searchsorted((day - POOLED_DAYS, day + POOLED_DAYS + 1)))
        counts = pairs[pooled].sum(axis=0)
        rival, best = np.sort(counts)[-2:]
        is_enough = best >= max(_MIN_PROVEN_PAIRS, riders[pooled].sum() / 2)
        is_error = is_enough and rival <= _MAX_RIVAL_SHARE * best
        errors[day] = int(_ZONE_ERRORS[counts.argmax()]) if is_error else 0
    return errors


def _ids_match_by_chance(own: Events, other: Events, by_id: int, rounding: int) -> bool:
    """Return whether a day's `by_id` pairs are coincidences, as between bike and row numbers.

    `own` and `other` are the riders that no id has paired. The ids are coincidences if most of
    these are proven pairs by their times, and they outnumber the pairs by id.
    """
    needed = max(by_id + 1, _MIN_PROVEN_PAIRS, min(len(own), len(other)) / 2)
    if min(len(own), len(other)) < needed:
        return False
    return _pair_by_time(own, other, rounding, 0)[1] >= needed


def _comparable(*, has_shared_ids: bool) -> Iterator[tuple[bool | None, bool | None]]:
    """Yield which riders of each source may be paired by time: with an id, without, or any.

    Once some ids match, the sources number trips alike, so two different ids are two riders.
    """
    if has_shared_ids:
        yield from ((False, None), (True, False))
    else:
        yield None, None


def _select(events: Events, rows: slice, is_free: Mask, has_id: bool | None) -> Ints:
    """Return the positions of the free riders among `rows`: pickups by time, then dropoffs."""
    if has_id is not None:
        is_free = is_free & ((events["trip"][rows] > 0) == has_id)
    positions: Ints = rows.start + np.flatnonzero(is_free)
    return positions[_keys(events[positions]).argsort(kind="stable")]


def _pair_by_id(own: Events, other: Events) -> Ints:
    """Return, for each of `own`, the position of the nearest of `other` with its id, or -1."""
    partner = np.full(len(own), -1)
    if not (own["trip"].any() and other["trip"].any()):
        return partner
    both = np.concatenate([own, other], dtype=own.dtype)
    key, time = both["trip"].astype(np.int64) * 2 + (both["kind"] & DROPOFF), both["time"]
    named = np.flatnonzero(both["trip"])
    named = named[np.lexsort((time[named], key[named]))]
    ours, theirs = np.sort([named[:-1], named[1:]], axis=0)
    same_id, apart = key[ours] == key[theirs], np.abs(time[ours] - time[theirs])
    crosses = (ours < len(own)) & (theirs >= len(own))

    # An id that one source uses twice in a day is a bike's number. Hours later it is a new rider.
    by_source = named[(named >= len(own)).argsort(kind="stable")]
    is_reused = (np.diff(key[by_source]) == 0) & (np.diff(time[by_source] // DAY) == 0)
    is_reused &= np.diff(by_source >= len(own)) == 0
    reuse_days = time[by_source[1:][is_reused]] // DAY
    is_rounded = (both["kind"][ours] | both["kind"][theirs]) & ROUNDED > 0
    within = np.where(
        np.isin(time[ours] // DAY, reuse_days), _MAX_OFFSET + HOUR * is_rounded, SAME_TRIP_WITHIN
    )

    pairs = np.flatnonzero(crosses & same_id & (apart <= within))
    pairs = pairs[apart[pairs].argsort(kind="stable")]
    for positions in (ours, theirs):
        pairs = pairs[np.sort(np.unique(positions[pairs], return_index=True)[1])]
    partner[ours[pairs]] = theirs[pairs] - len(own)
    return partner


def _pair_by_time(first: Events, second: Events, coarsest: int, offset: int) -> tuple[Ints, int]:
    """Pair riders that are sorted by `_keys`. Return each partner or -1, and the proven pairs.

    The search starts at `offset`. The best window is applied, and the search is repeated on the
    riders that are left, since some may be delayed or rounded differently. What is then left is
    paired within the usual offset and the `coarsest` rounding, if that pairs half of it: two
    sources normally list the same riders.
    """
    own, other = _keys(first), _keys(second)
    partner, free = np.full(len(own), -1), np.arange(len(other))
    proven = 0
    for attempt in range(_MAX_WINDOWS + 1):
        rows = np.flatnonzero(partner < 0)
        if not (len(rows) and len(free)):
            break
        window = None
        if attempt < _MAX_WINDOWS:
            units = np.sort(rounding_of(first[rows])), np.sort(rounding_of(second[free]))
            usual = int(max(each[len(each) // 2] for each in units))
            window = _best_window(own[rows], other[free], usual, offset)
        margin = coarsest + _USUAL_OFFSET
        found = _pair(own[rows], other[free], *(window or (offset - margin, 2 * margin)))
        if window or 2 * _count_pairs(found) >= min(len(rows), len(free)):
            partner[rows[found >= 0]] = free[found[found >= 0]]
            free = np.delete(free, found[found >= 0])
        if window is None:
            break
        proven += _count_pairs(found)
        if attempt == 0:
            offset = int(np.median(other[partner[partner >= 0]] - own[partner >= 0]))
    return partner, proven


def _best_window(own: Ints, other: Ints, rounding: int, offset: int) -> tuple[int, int] | None:
    """Return the low end and the width of the window with the most evidence, if it has enough.

    The search is centred on `offset`. Times may have been rounded down, up or to the nearest
    unit, so a window up to half the `rounding` from there still means the same offset.
    """
    fewer, more = (own, other) if len(own) <= len(other) else (other, own)
    neighbours = more.searchsorted(fewer + HOUR, "right") - more.searchsorted(fewer - HOUR)
    rates = np.maximum(neighbours, 1) / (2 * HOUR)
    unused = np.empty(len(own), np.int64)

    best, best_evidence = None, _MIN_EVIDENCE
    slack = max(_MIN_SLACK, rounding // 16)
    while slack <= _MAX_SLACK:
        width, step = rounding + slack, slack // 2
        steps = (rounding // 2 + min(_MAX_OFFSET, _MAX_STEPS * step)) // step
        # 0, 1, -1, 2, -2 and so on, so that of equally good windows the nearest comes first.
        shifts = np.stack([-np.arange(steps + 1), np.arange(1, steps + 2)], axis=1).ravel() * step
        lows, counts = offset + shifts - width // 2, np.zeros(len(shifts), np.int64)
        _pair_in_windows(own, other, lows, width, unused, counts)

        expected = float(-np.expm1(-rates * width).sum())
        offsets = np.maximum(np.abs(shifts) - rounding // 2, 0)
        usual = int(counts[offsets <= _USUAL_OFFSET].argmax())
        for at, weight in ((usual, 1), (int(counts.argmax()), _LARGE_OFFSET_WEIGHT)):
            if (pairs := int(counts[at])) > expected:
                ratio = pairs * math.log(pairs / expected) - (pairs - expected)
                evidence = weight * (ratio - math.log1p(2 * offsets[at] / width))
                if evidence > best_evidence:
                    best, best_evidence = (int(lows[at]), width), evidence
        if counts[usual] == len(fewer):
            break
        slack *= 4
    return best


def _pair(own: Ints, other: Ints, low: int, width: int) -> Ints:
    """Return each time's partner in one window, or -1."""
    partner = np.empty(len(own), np.int64)
    _pair_in_windows(own, other, np.array([low]), width, partner, np.zeros(1, np.int64))
    return partner


@in_place
def _pair_in_windows(
    own: Ints, other: Ints, lows: Ints, width: int, partner: Ints, counts: Ints
) -> None:
    """Add to `counts` the pairs with `low <= other - own <= low + width`, for each of `lows`.

    Each of `own` takes the earliest free time in its window. Both lists are sorted, so this finds
    the most pairs that there can be. `partner` is left with the pairs of the last window.
    """
    for window in range(len(lows)):
        position = 0
        for index in range(len(own)):
            earliest = own[index] + lows[window]
            while position < len(other) and other[position] < earliest:
                position += 1
            partner[index] = -1
            if position < len(other) and other[position] <= earliest + width:
                partner[index] = position
                position += 1
                counts[window] += 1


def _keys(events: Events) -> Ints:
    return np.asarray(events["time"] + (events["kind"] & DROPOFF).astype(np.int64) * _SIDE_SHIFT)


def _count_pairs(partner: Ints) -> int:
    return int(np.count_nonzero(partner >= 0))


def _between(events: Events, start: int, end: int) -> slice:
    return slice(*events["time"].searchsorted((start, end)).tolist())
