"""Decide which rack a file's label means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rackstock.ingest.records import Label

How = Literal["id", "alias", "name", "repaired"]

_NUMBER = re.compile(r"([0-9]+)(?:[.,]([0-9]+))?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:[., ][0-9]{3})+")


@dataclass(frozen=True)
class RackNames:
    """Everything that a rack is called."""

    id: str
    name: str | None = None
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Match:
    """The id of the rack that a label means, and what the two had in common."""

    rack: str
    how: How


class Matcher:
    """Matches by id, then alias, then repaired number, then name; never by a guess among several.

    Operators number their racks in several ways at once, so one rack's alias may be another's
    id. The label's name settles that; without its help the id wins.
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
            if name := _plain_name(rack.name or ""):
                self._by_name[name].add(rack.id)

    def match(self, label: Label) -> Match | None:
        """The one rack that the label means, or None.

        A column headed just "station" may hold ids or names, so a label with one part is tried
        as both.
        """
        named = self._by_name.get(_plain_name(label.name or label.id), set())
        if not label.id and named:
            # Of racks whose names differ only in case or spacing, the exact spelling is meant.
            exact = {rack for rack in named if label.name in (rack, self._names[rack])}
            return _only(exact if len(named) > 1 else named, "name")
        key = label.text
        settles = named if label.name else set()
        aliased = self._by_alias.get(key, set())
        if key in self._names:
            by_alias = None if key in settles else _only(aliased & settles, "alias")
            return by_alias or Match(key, "id")
        if aliased:
            return _only(aliased & settles or aliased, "alias")
        spellings = (key, re.sub("[., ]", "", key)) if _GROUPED.fullmatch(key) else (key,)
        numbers = filter(None, map(plain_number, spellings))
        repaired = {rack for number in numbers for rack in self._by_number.get(number, ())}
        if len(repaired) == 1 and (not settles or repaired <= settles):
            return _only(repaired, "repaired")
        return _only(named & repaired or named, "name")


def plain_number(text: str) -> str | None:
    """A number without the zeros that a spreadsheet adds or drops; None for other text.

    >>> plain_number("5905.10") == plain_number("05905.1")
    True
    """
    if not (found := _NUMBER.fullmatch(text)):
        return None
    return f"{found[1].lstrip('0') or '0'}.{(found[2] or '').rstrip('0')}"


def _plain_name(name: str) -> str:
    folded = unicodedata.normalize("NFKC", name).casefold().replace("\u2019", "'")
    return "".join(folded.split())


def _only(racks: set[str], how: How) -> Match | None:
    return Match(next(iter(racks)), how) if len(racks) == 1 else None
