"""Which of a rack's days a policy learns from, and what to tell the dispatcher about them."""

import numpy as np

from rackstock.model.decision import Policy
from rackstock.model.history import Basis, History
from rackstock.model.units import Floats, Ints, Mask

# When readings run on for longer than this after the last trips, `adaptive` turns to them.
TRIPS_LAG_DAYS = 28
# `adaptive` reads this many days, ending with the newest that it can use.
MEMORY_DAYS = 730
# The same span, counted back from the rack's newest day of any basis: all that a caller must load.
ADAPTIVE_WINDOW_DAYS = MEMORY_DAYS + TRIPS_LAG_DAYS

NO_DATA = "This rack has no observed days yet, so the level is half full."
BASIS_WARNINGS = {
    Basis.TRIPS: (
        "Days with trips but no readings were used, so the rack is assumed never to have been "
        "empty or full on them. Demand may be higher than it looks."
    ),
    Basis.READINGS: (
        "There are no trips for these days, so riders were inferred from changes in the level. "
        "The rates are lower bounds."
    ),
}


def usable_days(days: Ints, basis: Ints, policy: Policy) -> Mask:
    """Mark the days that a policy may learn from. Applied to its own choice, it keeps them all.

    `paper` and `exact` take the days of the best basis that the rack has. `adaptive` takes every
    day with trips, unless the trips have long stopped while the readings went on.
    """
    if not len(days):
        return np.zeros(0, np.bool_)
    if policy != "adaptive":
        return np.asarray(basis == basis.min())

    with_trips: Mask = basis != Basis.READINGS.value
    if not with_trips.any():
        return ~with_trips
    last_trips = days[with_trips][-1]
    return days > last_trips if days[-1] - last_trips > TRIPS_LAG_DAYS else with_trips


def usable_history(history: History, before: int, policy: Policy) -> History:
    """The usable days among those before the ordinal `before`."""
    past = history.select(slice(int(history.days.searchsorted(before))))
    usable = usable_days(past.days, past.basis, policy)
    return past if usable.all() else past.select(usable)


def basis_warnings(basis: Ints, weights: Floats, least_share: float) -> tuple[str, ...]:
    """A warning for each doubtful basis whose days carry at least that share of the weight."""
    shares = np.bincount(basis, weights, minlength=len(Basis))
    return tuple(text for kind, text in BASIS_WARNINGS.items() if shares[kind] >= least_share)


def remembered(history: History) -> History:
    """The days that `adaptive` still reads: the `MEMORY_DAYS` that end with the newest."""
    if not len(history):
        return history
    first = history.days.searchsorted(history.days[-1] - MEMORY_DAYS, side="right")
    return history.select(slice(int(first), None))
