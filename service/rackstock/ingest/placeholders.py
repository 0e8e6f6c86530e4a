"""Detect placeholders: dock counts that are not real, and labels that name no station."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rackstock.ingest.records import Label
from rackstock.ingest.values import plain
from rackstock.ingest.vocabulary import concepts
from rackstock.limits import MAX_CAPACITY
from rackstock.model.logs import UNKNOWN
from rackstock.model.units import Mask

CountArray = NDArray[np.int16]

UNLIMITED_DOCKS = 900
"""This many free docks or more means "no limit". Feeds write 999, or 1,000 minus the bikes."""

_WORD_AND_NUMBER = re.compile(r"([^\W\d]+)[ #:_-]*(\d+)")
_NO_STATION_PHRASE = re.compile(
    r"(?:off|out of|outside(?: of)?|no|not (?:at|in)|without|hors|sans|fuera de|sin|fora d[ae]|sem"
    r"|fuori|ausserhalb(?: der| einer)?|ohne|keine|buiten|geen|utenfor|utanfor|uden for"
    r"|poza|mimo|вне)"
    r"(?: an?| la| oficjalna)? (?:stations?|hub|dock|rack|estacion|estacao|stazione|stacja|stanici"
    r"|stasjon|станции)|dockless|free ?(?:floating|float|bike)|undocked|unknown(?: station)?"
)


def is_no_station(label: Label, *, file_has_ids: bool) -> bool:
    """Return whether a label names a bike left in the street, or says "no station".

    If the file has an id column, a label with no id whose name is a word and a long number is
    taken to be a bike, whatever the language of the word.

    >>> labels = [Label("", "BIKE 70001"), Label("", "Poza stacją"), Label("", "Pier 40")]
    >>> [is_no_station(label, file_has_ids=True) for label in labels]
    [True, True, False]
    """
    text = label.name or label.id
    if numbered := _WORD_AND_NUMBER.fullmatch(text):
        lacks_id = file_has_ids and not label.id
        is_bike = concepts(numbered[1]) == {"bike"}
        is_long = len(numbered[2]) >= 4
        return (is_bike and (is_long or lacks_id)) or (is_long and lacks_id)
    words = " ".join(re.findall(r"[^\W_]+", plain(text)))
    return label.text == "-1" or bool(_NO_STATION_PHRASE.fullmatch(words))


def is_unlimited_capacity(capacity: int) -> bool:
    """Return whether a capacity is a placeholder for "no limit"."""
    return capacity == 999 or capacity > MAX_CAPACITY


def constant_docks(rack: NDArray[np.int32], bikes: CountArray, docks: CountArray) -> Mask:
    """Mark the readings whose free docks are a constant placeholder rather than a count.

    The readings must be sorted by rack. A rack's docks are a placeholder if they never change
    although its bikes do, or if most racks have that same constant with different numbers of
    bikes. Once 0, or a value of 99 or more, is found to be a placeholder, it is also one at every
    other rack where it is constant. A rack that never has a bike or a free dock is closed, and is
    not marked.
    """
    given = np.flatnonzero((bikes != UNKNOWN) & (docks != UNKNOWN))
    is_placeholder = np.zeros(len(rack), np.bool_)
    if not len(given):
        return is_placeholder
    starts = np.flatnonzero(np.diff(rack[given], prepend=-1))
    (min_bikes, max_bikes), (min_docks, max_docks) = (
        (np.minimum.reduceat(counts[given], starts), np.maximum.reduceat(counts[given], starts))
        for counts in (bikes, docks)
    )
    moves = np.add.reduceat(np.diff(bikes[given], prepend=0) != 0, starts, dtype=np.int64)
    in_use = (max_bikes > 0) | (max_docks > 0)
    is_constant = (min_docks == max_docks) & in_use
    proven = is_constant & (max_bikes - min_bikes >= 2) & (moves >= np.where(max_docks, 4, 3))
    commonest = np.bincount(max_docks[is_constant], minlength=1).argmax()
    shared = is_constant & (max_docks == commonest)
    if 2 * shared.sum() > in_use.sum() and len(np.unique(max_bikes[shared])) >= 4:
        proven |= shared
    # Only 0 and large values carry over: an ordinary count may well be constant at a quiet rack.
    placeholder_values = np.unique(max_docks[proven & ((max_docks == 0) | (max_docks >= 99))])
    is_placeholder[given] = np.repeat(
        proven | (is_constant & np.isin(max_docks, placeholder_values)),
        np.diff(starts, append=len(given)),
    )
    return is_placeholder


class LastPoll(NamedTuple):
    """The previous poll's counts for each station of the current poll; UNKNOWN where missing."""

    bikes: CountArray
    docks: CountArray


def unproven_zeros(bikes: CountArray, usable: NDArray[np.int64], last: LastPoll) -> Mask:
    """Mark the stations whose zero free docks may mean "has no docks" rather than "is full".

    The arrays cover the stations that report zero free docks in a live poll. `usable` is the
    number of working docks, or UNKNOWN. A zero is trusted, and not marked, in these cases:

    - the bikes fill at least 80% of the usable docks;
    - the last poll had a free dock;
    - the last poll had a trusted zero, and the number of bikes has not fallen since.
    """
    filled = (usable != UNKNOWN) & (bikes >= 0.8 * usable)
    fits_last_poll = (last.docks > 0) | (
        (last.docks == 0) & (last.bikes > 0) & (bikes >= last.bikes)
    )
    # A rack that is known to have docks, but has neither bikes nor free docks, is closed.
    closed = (bikes == 0) & (usable != UNKNOWN) & (last.bikes <= 0)
    return np.asarray(~filled & ~fits_last_poll & ~closed)
