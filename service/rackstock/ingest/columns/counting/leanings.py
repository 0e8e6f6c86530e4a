"""What a heading suggests that a column of counts holds, before its numbers are heard."""

from typing import Literal

from rackstock.ingest.columns.samples import Column
from rackstock.ingest.vocabulary import UNKNOWN_WORD, loose_concepts

Role = Literal["bikes", "docks", "capacity"]
Leaning = dict[Role, float]
"""How far-fetched each role is for a column. One that is left out is impossible."""

SAID, SUGGESTED, HINTED, UNSAID = 0.0, 1.0, 2.0, 3.0
"""`bikes_available` says bikes, `bikes` suggests it, `dock_bikes` hints at it, `x7` is mute."""

_THINGS = {"bike", "dock", "capacity", "stock"}
_KINDS = {"classic", "electric"}
# A heading with any of these counts something else: broken bikes, hours, a postcode.
_OTHER_THINGS = {
    *("other", "rider", "trip", "staff", "type", "event", "overflow", "address", "name", "alias"),
    *("id", "lat", "lon", "time", "date", "duration", "hours", "minutes", "seconds", "quarter"),
    *("updated", "reported", "installed", "renting", "returning", "terminal"),
}


def words_of(column: Column) -> frozenset[str]:
    """The concepts that speak for a count. In `totals.free.bikes` the last part says it all."""
    whole = loose_concepts(column.heading)
    last = loose_concepts(column.heading.rpartition(".")[2])
    return last | (whole & (_KINDS | {"other", "overflow"})) if last & _THINGS else whole


def kind_of_bike(column: Column) -> str | None:
    """The concept `classic` or `electric`, if the heading has just one of them."""
    kinds = words_of(column) & _KINDS
    return next(iter(kinds)) if len(kinds) == 1 else None


def leaning_of(column: Column) -> Leaning:
    """An unknown word beside known ones makes each role a little less likely."""
    words = words_of(column)
    if words & _OTHER_THINGS:
        return {}
    leaning = _leaning(words)
    doubt = 0.5 * (UNKNOWN_WORD in words) + 0.1 * bool(words & _KINDS)
    return {role: cost if cost >= UNSAID else cost + doubt for role, cost in leaning.items()}


def _leaning(words: frozenset[str]) -> Leaning:
    vacant = bool(words & {"available", "free"})
    bikes = bool(words & {"bike", "stock"}) or (bool(words & _KINDS) and "dock" not in words)
    taking = bool(words & {"start", "rent"})
    if "capacity" in words and not vacant:
        return {"capacity": SAID}
    if vacant and (words & {"dock", "rack", "capacity"} or ("end" in words and not taking)):
        return {"docks": SAID}
    if "dock" in words or ("rack" in words and words - {"rack", "number", "bike", "at"}):
        if "total" in words:
            return {"capacity": SAID}
        if "stock" in words:
            return {"bikes": SUGGESTED}
        if bikes:
            return {"capacity": SUGGESTED, "docks": HINTED, "bikes": HINTED}
        return {"capacity": SUGGESTED, "docks": SUGGESTED}
    if bikes and words & {"start", "end", "rent"}:
        return {"bikes": SUGGESTED + 0.2} if vacant else {"bikes": UNSAID}
    if bikes:
        return {"bikes": SAID if vacant and not words & _KINDS else SUGGESTED}
    if "free" in words or (vacant and "station" in words):
        return {"docks": SUGGESTED + 0.2, "bikes": UNSAID}
    if vacant:
        return {"bikes": SUGGESTED + 0.2, "docks": UNSAID}
    if "total" in words or words >= {"station", "count"}:
        return {"capacity": SUGGESTED + 0.2, "bikes": UNSAID}
    if words - {UNKNOWN_WORD, "count", "number", "station", "in", "at"}:
        return {}
    return {"bikes": UNSAID, "docks": UNSAID, "capacity": UNSAID}
