"""How much each past day says about the coming one.

Several memories, short and long, with and without day types, each forecast every past day from
the days before it. Those that best foretold the cumulative net flow, which is what empties and
fills a rack, get the most trust.
"""

from collections.abc import Collection
from datetime import date

import numpy as np

from rackstock.model.compiled import compiled
from rackstock.model.demand import params as tuning
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints

SATURDAY, SUNDAY = 5, 6

HALF_LIVES = np.array(tuning.HALF_LIVES)
LIKENESSES = np.array(tuning.LIKENESSES)
PRIOR = np.outer(tuning.HALF_LIFE_PRIOR, tuning.LIKENESS_PRIOR)
# Running sums are kept for groups of days: the seven weekdays, the two types, and all days.
WORKING_DAYS, DAYS_OFF, ALL_DAYS = 7, 8, 9


def weekdays(days: Ints, holidays: Collection[date]) -> Ints:
    """Monday (0) to Sunday (6) for each of some rising ordinals. A holiday counts as a Sunday."""
    weekday = (days - 1) % 7
    if holidays and len(days):
        ordinals = np.fromiter(map(date.toordinal, holidays), np.int64)
        rows = np.minimum(days.searchsorted(ordinals), len(days) - 1)
        weekday[rows[days[rows] == ordinals]] = SUNDAY
    return weekday


def trust(errors: Floats, days: int, sharpness: float) -> Floats:
    """Trust in each candidate, from its squared errors over so many days. The best gets 1.

    Trust falls by a factor of e for each 1 / `sharpness` days' worth of further error.
    """
    least = errors.min()
    return np.asarray(np.exp(-sharpness * days * (errors - least) / (least or 1.0)))


def day_weights(counts: Floats, exposure: Floats, weekday: Ints) -> Floats:
    """The weight of each past day; they sum to one. `weekday` ends with the coming day's."""
    days = len(counts)
    past, coming = weekday[:-1], weekday[-1]
    errors = _errors(counts, exposure, past, HALF_LIVES, LIKENESSES)
    shares = PRIOR * trust(errors, days, tuning.SHARPNESS)

    recency = np.exp2(np.arange(1 - days, 1) / HALF_LIVES[:, np.newaxis])
    same_type = (past >= SATURDAY) == (coming >= SATURDAY)
    likeness = LIKENESSES @ np.array([np.ones(days), same_type, past == coming])
    # Each candidate's weights are scaled to sum to one before they are blended.
    shares /= recency @ likeness.T
    weights = ((shares @ likeness) * recency).sum(axis=0)
    return np.asarray(weights / weights.sum())


@compiled
def _errors(
    counts: Floats, exposure: Floats, weekday: Ints, half_lives: Floats, likenesses: Floats
) -> Floats:
    """Each candidate's squared error in cumulative net flow, shape (half-lives, likenesses)."""
    days, _, bins = counts.shape
    cells = 2 * bins
    served, exposed = counts.reshape(days, cells), exposure.reshape(days, cells)
    errors = np.zeros((len(half_lives), len(likenesses)))
    misses = np.zeros(cells)

    for life in range(len(half_lives)):
        riders, hours = np.zeros((ALL_DAYS + 1, cells)), np.zeros((ALL_DAYS + 1, cells))
        # Giving each day more weight than the last is the same as fading the sums, and cheaper.
        weight, growth = 1.0, 2.0 ** (1 / half_lives[life])
        for day in range(days):
            own = weekday[day]
            kind = DAYS_OFF if own >= SATURDAY else WORKING_DAYS
            for like in range(len(likenesses)):
                base, by_type, by_day = (
                    likenesses[like, 0],
                    likenesses[like, 1],
                    likenesses[like, 2],
                )
                steadying = base * weight * tuning.STEADYING_HOURS
                for cell in range(cells):
                    count = base * riders[ALL_DAYS, cell]
                    count += by_type * riders[kind, cell] + by_day * riders[own, cell]
                    span = base * hours[ALL_DAYS, cell] + steadying
                    span += by_type * hours[kind, cell] + by_day * hours[own, cell]
                    misses[cell] = served[day, cell] - exposed[day, cell] * count / span
                flow = error = 0.0
                for bin_ in range(bins):
                    flow += misses[DROPOFF * bins + bin_] - misses[PICKUP * bins + bin_]
                    error += flow * flow
                errors[life, like] += error
            for group in (own, kind, ALL_DAYS):
                for cell in range(cells):
                    riders[group, cell] += weight * served[day, cell]
                    hours[group, cell] += weight * exposed[day, cell]
            weight *= growth
    return errors
