"""Which of a rack's days a policy learns from, and what to tell the dispatcher about them."""

import numpy as np

from rackstock.model.decision import Policy
from rackstock.model.history import Basis
from rackstock.model.units import Ints, Mask

# When readings run on for longer than this after the last trips, `adaptive` counts their riders.
TRIPS_LAG_DAYS = 28
# `adaptive` reads no further back than this, so that its cost stops growing.
MEMORY_DAYS = 730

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
# What takes their place where days of another basis make up for the lack.
UNLOGGED_DAYS = (
    "Days with trips but no readings were used. The time that the rack was empty or full on them "
    "was estimated from its {} with readings."
)
INFERRED_DAYS = (
    "There are no trips for some days, so their riders were inferred from changes in the level. "
    "Those counts are lower bounds, and were checked against the days with trips."
)


def usable_days(
    days: Ints, basis: Ints, policy: Policy, unlogged_hours: Ints | None = None
) -> Mask:
    """Mark the days whose riders a policy counts. Given only those days, it marks them all.

    `paper` and `exact` use the days of the best basis that the rack has. If the days with both
    trips and readings cover too little time, they use the days with trips alone as well.

    `adaptive` uses every day with trips, unless the trips stopped long ago while the readings
    went on. It also reads the other days, to estimate the riders that the counted days miss.
    """
    if not len(days):
        return np.zeros(0, np.bool_)
    if policy != "adaptive":
        best: Mask = basis == basis.min()
        if unlogged_hours is not None and _has_too_few_logged_hours(basis, unlogged_hours):
            return np.asarray(basis != Basis.READINGS.value)
        return best

    with_trips: Mask = basis != Basis.READINGS.value
    if not with_trips.any():
        return ~with_trips
    last_trips = days[with_trips][-1]
    return days > last_trips if days[-1] - last_trips > TRIPS_LAG_DAYS else with_trips


def _has_too_few_logged_hours(basis: Ints, unlogged_hours: Ints) -> bool:
    """Return whether the days with trips and readings are too short to replace those with trips.

    They suffice if one of them is logged for three quarters of the day, or if together they
    are logged for half as long as the days with trips alone.
    """
    logged = 24 - unlogged_hours[basis == Basis.BOTH.value]
    unlogged_days = np.count_nonzero(basis == Basis.TRIPS.value)
    return bool(logged.max(initial=0) < 18 and logged.sum() < 12 * unlogged_days)


def basis_warnings(basis: Ints, weighty: Mask) -> tuple[str, ...]:
    """What `adaptive` says of days of these bases. `weighty` marks each `Basis` that matters."""
    texts = dict(BASIS_WARNINGS)
    if logged := np.count_nonzero(basis != Basis.TRIPS.value):
        texts[Basis.TRIPS] = UNLOGGED_DAYS.format("1 day" if logged == 1 else f"{logged} days")
    if np.any(basis != Basis.READINGS.value):
        texts[Basis.READINGS] = INFERRED_DAYS
    return tuple(text for doubtful, text in texts.items() if weighty[doubtful])


def days_read(days: Ints, basis: Ints, policy: Policy, unlogged_hours: Ints | None = None) -> Mask:
    """Mark the days that a policy reads, which are the only ones that a caller needs to load.

    For `adaptive` they are the last `MEMORY_DAYS` up to the newest day, of whatever basis.
    """
    if policy == "adaptive":
        return np.asarray(days > days.max(initial=0) - MEMORY_DAYS)
    return usable_days(days, basis, policy, unlogged_hours)
