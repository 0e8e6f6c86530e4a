"""Remove the trips that one of a rack's trip files repeats from another.

Files of one layout may be parts of one export, so their riders add up unless they are shown to be
the same. Files of different layouts are different exports, and `reconcile` matches them as it
does any two sources.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from rackstock.model.calendar import Calendar
from rackstock.model.compiled import in_place
from rackstock.model.logs import EVENT, Events, by_time, merge_by_time
from rackstock.model.reconciliation.matching import (
    MAX_TIME_ERROR,
    SAME_TRIP_WITHIN,
    RiderMatch,
    match_riders,
)
from rackstock.model.reconciliation.rounding import mark_rounding
from rackstock.model.units import DROPOFF, HOUR, MINUTE, SECOND, Ints, Mask

# Two files without ids list the same trips by different clocks if, over a few days, this many
# riders are proven pairs, and they are this share of the riders in the time that both cover.
_MIN_SHIFTED_RIDERS, _MIN_SHIFTED_SHARE = 5, 0.8
# In a shorter time, such as where one file spills into the next, one burst could look like that.
_MIN_SHARED_TIME = 2 * HOUR

# Layouts, from the most informative to the least.
_WITH_IDS, _WITH_SECONDS, _WHOLE_MINUTES = range(3)


def merge_trip_files(calendar: Calendar, files: Sequence[Events]) -> list[Events]:
    """Return one list of riders for each layout among the files, which are given oldest first.

    >>> from zoneinfo import ZoneInfo
    >>> from rackstock.model.logs import make_events
    >>> january, both_months = make_events([10], 0), make_events([10, 5000], 0)
    >>> [merged] = merge_trip_files(Calendar(ZoneInfo("UTC")), [january, both_months])
    >>> merged["time"].tolist()
    [10, 5000]
    """
    if len(files) <= 1:
        return list(files)
    return [
        by_time(np.concatenate(alike, dtype=EVENT)[_kept(calendar, alike)])
        for _, alike in sorted(_by_layout(files).items())
    ]


def already_held(calendar: Calendar, new: Events, earlier: Sequence[Events]) -> Mask:
    """Mark the events of a new file that the earlier files already have."""
    by_layout = _by_layout(earlier)
    alike = by_layout.pop(_layout(new), [])
    held = ~_kept(calendar, [new, *alike])[: len(new)]
    for files in by_layout.values():
        [others] = merge_trip_files(calendar, files)
        for own in merge_trip_files(calendar, alike):
            others = others[~_is_matched(calendar, others, own)]
        held[~held] = _is_matched(calendar, new[~held], others)
    return held


def _is_matched(calendar: Calendar, own: Events, others: Events) -> Mask:
    return _match(calendar, own, others).partner >= 0


def _match(calendar: Calendar, own: Events, others: Events) -> RiderMatch:
    return match_riders(
        calendar, *(mark_rounding(calendar, each, is_export=True) for each in (own, others))
    )


def has_several_layouts(files: Sequence[Events]) -> bool:
    """Return whether `merge_trip_files` will give more than one list."""
    return len(files) > 1 and len(_by_layout(files)) > 1


def _layout(file: Events) -> int:
    if file["trip"].any():
        return _WITH_IDS
    return _WITH_SECONDS if (file["time"] % MINUTE).any() else _WHOLE_MINUTES


def _by_layout(files: Sequence[Events]) -> dict[int, list[Events]]:
    by_layout = defaultdict(list)
    for file in files:
        by_layout[_layout(file)].append(file)
    return by_layout


def _kept(calendar: Calendar, files: Sequence[Events]) -> Mask:
    """Mark the events of files of one layout, end to end, that no later file repeats."""
    if len(files) == 1:
        return np.ones(len(files[0]), bool)
    keep = distinct(files)
    if files[0]["trip"].any():
        return keep
    # These are views, so marking an event in one of them marks it in `keep`.
    masks = np.split(keep, np.cumsum([len(file) for file in files[:-1]]))
    long = [at for at, file in enumerate(files) if len(file) >= _MIN_SHIFTED_RIDERS]
    starts, ends = (np.array([files[at]["time"][end] for at in long]) for end in (0, -1))
    shared_time = np.minimum.outer(ends, ends) - np.maximum.outer(starts, starts)
    is_compared = np.triu(shared_time >= _MIN_SHARED_TIME, 1)
    for row in reversed(np.flatnonzero(is_compared.any(axis=1)).tolist()):
        older, newer = long[row], np.take(long, np.flatnonzero(is_compared[row])).tolist()
        later = merge_by_time([files[at][masks[at]] for at in newer])
        masks[older] &= ~_shifted_copies(calendar, files[older], masks[older], later)
    return keep


def _shifted_copies(calendar: Calendar, older: Events, is_left: Mask, newer: Events) -> Mask:
    """Mark the riders of the older file that newer files have by another clock or rounding.

    `is_left` marks the older file's riders that are not exact copies. All the riders show whether
    the files list the same trips, and those that are left on each side are then paired.
    """
    repeated = np.zeros(len(older), bool)
    if not (is_left.any() and len(newer)):
        return repeated
    newer_left = newer[distinct([newer, older])[: len(newer)]]
    left = _match(calendar, older[is_left], newer_left)
    repeated[is_left] = left.partner >= 0
    if not repeated.any():
        return repeated
    whole = left if is_left.all() else _match(calendar, older, newer)
    is_proven = np.zeros(len(older), bool)
    for day in whole.days:
        pooled = whole.pooled(day.day)
        needed = _MIN_SHIFTED_SHARE * sum(each.overlap for each in pooled)
        proven = sum(each.proven for each in pooled)
        is_proven[day.first] = proven >= max(needed, _MIN_SHIFTED_RIDERS)
    return repeated & is_proven


def distinct(files: Sequence[Events]) -> Mask:
    """Mark the events of the files, end to end, that no later file repeats exactly.

    A trip is identified by its id where both files give one, and otherwise by its times and racks.
    Two equal rows in one file are two riders, so a trip counts as often as the file that has it
    most often.
    """
    events = np.concatenate(files, dtype=EVENT)
    file = np.repeat(np.arange(len(files)), [len(part) for part in files])
    side = (events["kind"] & DROPOFF).astype(np.int64)
    trip, time = events["trip"].astype(np.int64), events["time"]
    has_id = trip > 0
    keep = np.ones(len(events), bool)

    # Of the events that share an id, a side and roughly a time, those of the newest file are kept.
    named = np.flatnonzero(has_id)
    named = named[np.lexsort((time[named], trip[named] * 2 + side[named]))]
    new_trip = np.diff(trip[named] * 2 + side[named], prepend=-1) != 0
    # Hours apart, it is one trip in another time zone only if its duration and far rack agree.
    is_alike = np.diff(events["other_end"][named], prepend=0) == 0
    limit = np.where(is_alike, SAME_TRIP_WITHIN, MAX_TIME_ERROR)
    new_trip |= np.diff(time[named], prepend=0) > limit
    group = new_trip.cumsum()
    newest = np.zeros(len(named) + 1, np.int64)
    np.maximum.at(newest, group, file[named])
    keep[named] = file[named] == newest[group]

    if not has_id.all():
        rows = np.flatnonzero(keep)
        content = events["other_end"][rows].astype(np.int64) * 2 + side[rows]
        second = time[rows] // SECOND
        # Trips with ids are distinct by now: they go first, as if from a single file.
        source = np.where(has_id[rows], len(files), file[rows])
        order = np.lexsort((-source, content, second))
        new_content = np.diff(second[order], prepend=-1) != 0
        new_content |= np.diff(content[order], prepend=-1) != 0
        beyond = np.empty(len(order), bool)
        _mark_beyond_earlier_runs(new_content, source[order], beyond)
        keep[rows[order]] = beyond
    return keep


@in_place
def _mark_beyond_earlier_runs(new_group: Mask, source: Ints, keep: Mask) -> None:
    """Within each group, keep a source's nth member only if no source before it had n."""
    most = run = 0
    for index in range(len(source)):
        if new_group[index]:
            most = run = 0
        elif source[index] != source[index - 1]:
            run = 0
        run += 1
        keep[index] = run > most
        most = max(most, run)
