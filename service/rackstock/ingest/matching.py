"""Match the station ids and names in a file to a system's racks."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rackstock.ingest.records import Label

MatchMethod = Literal["id", "alias", "name", "repaired"]

_NUMBER = re.compile(r"([0-9]+)(?:[.,]([0-9]+))?")
_WITH_THOUSANDS_MARKS = re.compile(r"[1-9][0-9]{0,2}(?:[., ][0-9]{3})+")


@dataclass(frozen=True)
class RackNames:
    """The id, name and aliases by which a file may refer to a rack."""

    id: str
    name: str | None = None
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class LabelMatch:
    """The id of the rack that a label refers to, and the method that matched it."""

    rack: str
    how: MatchMethod


class Matcher:
    """Matches labels to racks by id, then alias, then repaired number, then name.

    A repaired number is an id that a spreadsheet has changed, such as `7` for `007`. A label that
    fits several racks equally well matches none.

    Operators use several numbering schemes at once, so one rack's alias may be another rack's id.
    The label's name then decides between the two racks. If it does not, the id wins.
    """

    def __init__(self, racks: Iterable[RackNames]) -> None:
        self._names: dict[str, str | None] = {}
        self._by_alias: defaultdict[str, set[str]] = defaultdict(set)
        self._by_number: defaultdict[str, set[str]] = defaultdict(set)
        self._by_name: defaultdict[str, set[str]] = defaultdict(set)
        for rack in racks:
            self._names[rack.id] = rack.name
            for alias in rack.aliases:
                self._by_alias[alias].add(rack.id)
            for key in (rack.id, *rack.aliases):
                if number := plain_number(key):
                    self._by_number[number].add(rack.id)
            if name := _normalised_name(rack.name or ""):
                self._by_name[name].add(rack.id)

    def match(self, label: Label) -> LabelMatch | None:
        """Return the one rack that the label refers to, or None if there is no unique match.

        A column headed just "station" may hold ids or names, so a label that has only an id or
        only a name is tried as both.
        """
        named = self._by_name.get(_normalised_name(label.name or label.id), set())
        if not label.id and named:
            # If several racks' names differ only in case or spacing, require the exact spelling.
            exact = {rack for rack in named if label.name in (rack, self._names[rack])}
            return _unique_match(exact if len(named) > 1 else named, "name")
        key = label.text
        name_matches = named if label.name else set()
        aliased = self._by_alias.get(key, set())
        if key in self._names:
            by_alias = (
                None if key in name_matches else _unique_match(aliased & name_matches, "alias")
            )
            return by_alias or LabelMatch(key, "id")
        if aliased:
            return _unique_match(aliased & name_matches or aliased, "alias")
        spellings = (
            (key, re.sub("[., ]", "", key)) if _WITH_THOUSANDS_MARKS.fullmatch(key) else (key,)
        )
        numbers = filter(None, map(plain_number, spellings))
        repaired = {rack for number in numbers for rack in self._by_number.get(number, ())}
        if len(repaired) == 1 and (not name_matches or repaired <= name_matches):
            return _unique_match(repaired, "repaired")
        return _unique_match(named & repaired or named, "name")


def plain_number(text: str) -> str | None:
    """Normalise a number by removing leading and trailing zeros. Return None for other text.

    Spreadsheets add and drop those zeros, so this gives a key for comparing numeric ids.

    >>> plain_number("5905.10") == plain_number("05905.1")
    True
    """
    if not (found := _NUMBER.fullmatch(text)):
        return None
    return f"{found[1].lstrip('0') or '0'}.{(found[2] or '').rstrip('0')}"


def _normalised_name(name: str) -> str:
    folded = unicodedata.normalize("NFKC", name).casefold().replace("\u2019", "'")
    return "".join(folded.split())


def _unique_match(racks: set[str], how: MatchMethod) -> LabelMatch | None:
    return LabelMatch(next(iter(racks)), how) if len(racks) == 1 else None
