"""Recognise the headings and action words of rebalancing logs.

These words are kept out of `vocabulary`, because they mean something else in other files. The
functions that take a column are the value tests of `shapes.Rule`s.
"""

import re
from collections.abc import Callable

from rackstock.ingest.columns import event_words
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.values import as_number, plain
from rackstock.ingest.vocabulary import heading_key

# The words take the truck's view: it picks up, or loads, the bikes that it removes from a rack.
_ADDED = (
    "add(ed)?|drop(ped)?(off)?|deliver(ed|y)?|unload(ed)?|placed|ajoutes?|deposes?|anadidas?"
    "|dejadas?|aggiunte|hinzugefugt|abgeladen|geliefert"
)
_REMOVED = (
    "remov(e|ed|al)|pick(ed)?(up)?|collect(ed)?|load(ed)?|taken?|retires?|enleves?|retiradas?"
    "|recogidas?|rimosse|entnommen|abgeholt|aufgeladen"
)
_BIKES = "bikes|bicycles|cycles|vehicles|velos|bicis|bicicletas|biciclette|rader|fahrrader"
_AMOUNT = "n|nb|no|num|number|count|qty|quantity|amount|nombre|quantite|cantidad|anzahl|menge"
_FILLER = f"(?:{_BIKES}|{_AMOUNT}|bike|of|de|total)*"
_MAX_LOAD = 100


def _heading_test(words: str) -> Callable[[Column], bool]:
    """Build a test for a numeric column headed by one of `words`, plus any filler words."""
    pattern = re.compile(f"{_FILLER}(?:{words}){_FILLER}")

    def fits(column: Column) -> bool:
        is_numeric = not column.values or column.mostly(lambda cell: re.search(r"\d", cell))
        return is_numeric and bool(pattern.fullmatch(heading_key(column.heading)))

    return fits


added = _heading_test(_ADDED)
removed = _heading_test(_REMOVED)
moved = _heading_test("(net)?move[ds]?|movement|rebalanced|relocated|deplaces?|movidas?|bewegt")
changed = _heading_test("(net)?(change|delta|diff|difference|adjustment)|net")
count_after = _heading_test(
    "(level|stock)?(after(wards)?|apres|despues|dopo|nachher|danach)(visit)?"
)
bikes = _heading_test(f"{_BIKES}|level|stock")
amount = _heading_test(f"{_BIKES}|{_AMOUNT}")


def signed_amount(column: Column) -> bool:
    """Test for an `amount` with some negative numbers, which a count of bikes cannot have."""
    return amount(column) and any((as_number(value) or 0) < 0 for value in column.values)


def load(column: Column) -> bool:
    """Test for an `amount` small enough for a truck to carry, which rules out bikes' ids."""
    return amount(column) and column.mostly(lambda cell: (as_number(cell) or 0) < _MAX_LOAD)


def actions(column: Column) -> bool:
    """Test for at most 20 distinct words, which mostly say that bikes were added or removed."""
    return bool(column.values) and len(set(column.values)) <= 20 and column.mostly(sign_of)


def sign_of(action: str) -> int:
    """Return 1 if a crew's action adds bikes to the rack, -1 if it removes some, or else 0.

    >>> [sign_of(word) for word in ("Unload", "Load", "pick-up", "repair")]
    [1, -1, -1, 0]
    """
    word = re.sub(r"[\W_]", "", plain(action))
    for sign, words in ((1, _ADDED), (-1, _REMOVED)):
        if re.fullmatch(f"(?:{words}){_FILLER}", word):
            return sign
    signs = {event_words.IS_DROPOFF: 1, event_words.IS_PICKUP: -1}
    return signs.get(event_words.event_of(action), 0)
