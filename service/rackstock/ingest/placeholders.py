"""Values that stand in for data where there is none: dock counts, and names of no station."""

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

Counts = NDArray[np.int16]

ABSURD_DOCKS = 900
"""So many free docks mean "no limit": 999, or 1,000 less the bikes."""

_NUMBERED = re.compile(r"([^\W\d]+)[ #:_-]*(\d+)")
_NOWHERE = re.compile(
    r"(?:off|out of|outside(?: of)?|no|not (?:at|in)|without|hors|sans|fuera de|sin|fora d[ae]|sem"
    r"|fuori|ausserhalb(?: der| einer)?|ohne|keine|buiten|geen|utenfor|utanfor|uden for"
    r"|poza|mimo|вне)"
    r"(?: an?| la| oficjalna)? (?:stations?|hub|dock|rack|estacion|estacao|stazione|stacja|stanici"
    r"|stasjon|станции)|dockless|free ?(?:floating|float|bike)|undocked|unknown(?: station)?"
)


def is_no_station(label: Label, *, file_has_ids: bool) -> bool:
    """Whether a label is a bike left in the street, or says that there is no station.

    Where other rows give ids, a word and a long number with no id is a bike in any language.

    >>> labels = [Label("", "BIKE 70001"), Label("", "Poza stacją"), Label("", "Pier 40")]
    >>> [is_no_station(label, file_has_ids=True) for label in labels]
    [True, True, False]
    """
    text = label.name or label.id
    if numbered := _NUMBERED.fullmatch(text):
        lacks_id = file_has_ids and not label.id
        is_bike = concepts(numbered[1]) == {"bike"}
        is_long = len(numbered[2]) >= 4
        return (is_bike and (is_long or lacks_id)) or (is_long and lacks_id)
    words = " ".join(re.findall(r"[^\W_]+", plain(text)))
    return label.text == "-1" or bool(_NOWHERE.fullmatch(words))


def is_absurd_capacity(capacity: int) -> bool:
    """Whether a capacity means "no limit"."""
    return capacity == 999 or capacity > MAX_CAPACITY


def stuck_docks(rack: NDArray[np.int32], bikes: Counts, docks: Counts) -> Mask:
    """The readings, sorted by rack, whose free docks are a constant and no count.

    That shows in a rack whose bikes come and go while its docks stand still. The same number at
    racks that hardly move is then a placeholder too, as is one that most racks share whatever
    their bikes. A rack that never has a bike or a dock is shut, and is left as it is.
    """
    given = np.flatnonzero((bikes != UNKNOWN) & (docks != UNKNOWN))
    stuck = np.zeros(len(rack), np.bool_)
    if not len(given):
        return stuck
    starts = np.flatnonzero(np.diff(rack[given], prepend=-1))
    (fewest, most), (least, constant) = (
        (np.minimum.reduceat(counts[given], starts), np.maximum.reduceat(counts[given], starts))
        for counts in (bikes, docks)
    )
    moves = np.add.reduceat(np.diff(bikes[given], prepend=0) != 0, starts, dtype=np.int64)
    in_use = (most > 0) | (constant > 0)
    still = (least == constant) & in_use
    proven = still & (most - fewest >= 2) & (moves >= np.where(constant, 4, 3))
    usual = np.bincount(constant[still], minlength=1).argmax()
    shared = still & (constant == usual)
    if 2 * shared.sum() > in_use.sum() and len(np.unique(most[shared])) >= 4:
        proven |= shared
    # An ordinary number of docks may well stand still at a quiet rack.
    spreads = np.unique(constant[proven & ((constant == 0) | (constant >= 99))])
    stuck[given] = np.repeat(
        proven | (still & np.isin(constant, spreads)), np.diff(starts, append=len(given))
    )
    return stuck


class LastPoll(NamedTuple):
    """What the poll before showed of each station of this one; UNKNOWN where nothing."""

    bikes: Counts
    docks: Counts


def unproven_zeros(bikes: Counts, usable: NDArray[np.int64], last: LastPoll) -> Mask:
    """Of a live poll's stations with zero free docks, those that may have no docks at all.

    Zero is believed where the bikes about fill the `usable` docks (UNKNOWN with no capacity), or
    the last poll had a free dock, or it had a zero that was believed and no bike has left since.
    """
    filled = (usable != UNKNOWN) & (bikes >= 0.8 * usable)
    follows = (last.docks > 0) | ((last.docks == 0) & (last.bikes > 0) & (bikes >= last.bikes))
    # With no bike either, a rack that is known to have docks is shut.
    shut = (bikes == 0) & (usable != UNKNOWN) & (last.bikes <= 0)
    return np.asarray(~filled & ~follows & ~shut)
