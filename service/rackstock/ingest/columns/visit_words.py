"""The words of a rebalancing log, which mean something else in other files and so stand apart.

Each test takes a column, and is for a `meanings.Rule`.
"""

import re
from collections.abc import Callable

from rackstock.ingest.columns import event_words
from rackstock.ingest.columns.samples import Column
from rackstock.ingest.values import as_number, plain
from rackstock.ingest.vocabulary import heading_key

# A truck picks up what it removes from a rack, and loads it.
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
_LARGEST_LOAD = 100


def _headed(words: str) -> Callable[[Column], bool]:
    """A test for a column of numbers whose heading is one of the `words`, and fillers."""
    pattern = re.compile(f"{_FILLER}(?:{words}){_FILLER}")

    def fits(column: Column) -> bool:
        is_numeric = not column.values or column.mostly(lambda cell: re.search(r"\d", cell))
        return is_numeric and bool(pattern.fullmatch(heading_key(column.heading)))

    return fits


added = _headed(_ADDED)
removed = _headed(_REMOVED)
moved = _headed("(net)?move[ds]?|movement|rebalanced|relocated|deplaces?|movidas?|bewegt")
changed = _headed("(net)?(change|delta|diff|difference|adjustment)|net")
count_after = _headed("(level|stock)?(after(wards)?|apres|despues|dopo|nachher|danach)(visit)?")
bikes = _headed(f"{_BIKES}|level|stock")
amount = _headed(f"{_BIKES}|{_AMOUNT}")


def signed_amount(column: Column) -> bool:
    """An `amount` with some negative numbers, which no count of bikes has."""
    return amount(column) and any((as_number(value) or 0) < 0 for value in column.values)


def load(column: Column) -> bool:
    """An `amount` that a truck could carry, as a bike's number is not."""
    return amount(column) and column.mostly(lambda cell: (as_number(cell) or 0) < _LARGEST_LOAD)


def actions(column: Column) -> bool:
    """A few words, most of which say that bikes were added or removed."""
    return bool(column.values) and len(set(column.values)) <= 20 and column.mostly(sign_of)


def sign_of(action: str) -> int:
    """1 if a crew's action adds bikes to the rack, -1 if it removes some, and otherwise 0.

    >>> [sign_of(word) for word in ("Unload", "Load", "pick-up", "repair")]
    [1, -1, -1, 0]
    """
    word = re.sub(r"[\W_]", "", plain(action))
    for sign, words in ((1, _ADDED), (-1, _REMOVED)):
        if re.fullmatch(f"(?:{words}){_FILLER}", word):
            return sign
    signs = {event_words.IS_DROPOFF: 1, event_words.IS_PICKUP: -1}
    return signs.get(event_words.event_of(action), 0)
