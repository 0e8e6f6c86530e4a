"""Recognise the words for pickups and dropoffs in event lists, and for trips made by staff."""

import re

from rackstock.ingest.values import plain

NO_EVENT, IS_PICKUP, IS_DROPOFF, CANCELLED = range(4)

# The first pattern that matches decides.
_EVENT_WORDS = {
    NO_EVENT: "^reserv(?!.*trip)|^service|jurisdiction|fail|error|denied",
    CANCELLED: "cancel",
    IS_PICKUP: """pick|checkout|checkedout|depart|^out|^rent(al|ed)?$|^hired?$|unlock|undock|^take
        |borrow|start|withdraw|^remov|^p$|retir|salida|emprunt|retrait|sortie|ausleih|entleih
        |abfahrt|preliev|partenza|대여|借|貸出""",
    IS_DROPOFF: """drop|checkin|checkedin|arriv|^in(bound|flow)?$|return|^lock|^dock|end(ed)?$
        |finish|^d$|devol|arribo|llegada|retour|^depot|r(u|ue)ckgabe|ankunft|riconsegna
        |반납|還|还|返却""",
}
_STAFF = re.compile(
    "maint|staff|rebalanc|redistribu|relocat|technician|mechanic$|^operat|^admin|^test|^service$"
    "|manten|manuten|wartung|regulation|^provider|^agency|^compliance"
)


def event_of(value: str) -> int:
    """Classify an event's word as IS_PICKUP, IS_DROPOFF, CANCELLED or NO_EVENT.

    >>> event_of("Check Out") == IS_PICKUP, event_of("reservation_start") == NO_EVENT
    (True, True)
    """
    word = re.sub(r"[\W_]", "", plain(value))
    found = (e for e, words in _EVENT_WORDS.items() if re.search(words, word, re.VERBOSE))
    return next(found, NO_EVENT)


def is_staff(value: str) -> bool:
    """Return whether a rider's role or a trip's type says that staff moved the bike.

    >>> is_staff("Maintenance"), is_staff("non-staff")
    (True, False)
    """
    return bool(_STAFF.search(plain(value))) and not plain(value).startswith(("non", "not"))
