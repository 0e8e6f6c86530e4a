"""How much each past day says about the coming one.

Several memories, short and long, with and without day types, each forecast every past day from
the days before it. Those that best foretold the cumulative net flow, which is what empties and
fills a rack, get the most trust.
"""

import numpy as np

from rackstock.model.compiled import in_place
from rackstock.model.demand.params import AdaptiveParams
from rackstock.model.units import DROPOFF, PICKUP, Floats, Ints, Mask
from rackstock.model.week import NO_WEEKDAY, DayKinds

# Running sums are kept for groups of days: the weekdays, the two types, and all days.
WORKING_DAYS, DAYS_OFF, ALL_DAYS = range(NO_WEEKDAY + 1, NO_WEEKDAY + 4)


def trust(errors: Floats, days: int, sharpness: float) -> Floats:
    """Trust in each candidate, from its squared errors over so many days. The best gets 1.

    Trust falls by a factor of e for each 1 / `sharpness` days' worth of further error.

    >>> trust(np.array([10.0, 11.0]), days=10, sharpness=1.0).round(2).tolist()
    [1.0, 0.37]
    """
    least = errors.min()
    return np.asarray(np.exp(-sharpness * days * (errors - least) / (least or 1.0)))


def day_weights(
    counts: Floats, exposure: Floats, kinds: DayKinds, params: AdaptiveParams
) -> Floats:
    """The weight of each past day; they sum to one.

    `counts` and `exposure` have shape (days, 2, bins). `kinds` has one more day: the coming one.
    """
    days, (weekday, day_off) = len(counts), kinds
    half_lives, likenesses = np.array(params.half_lives, float), np.array(params.likenesses, float)
    errors = _flow_errors(
        counts, exposure, weekday, day_off, half_lives, likenesses, float(params.steadying_hours)
    )
    prior = np.multiply.outer(params.half_life_prior, params.likeness_prior)
    shares = prior * trust(errors, days, params.sharpness)

    recency = np.exp2(np.arange(1 - days, 1) / half_lives[:, np.newaxis])
    same_type, same_weekday = day_off[:-1] == day_off[-1], weekday[:-1] == weekday[-1]
    likeness = likenesses @ np.array([np.ones(days), same_type, same_weekday])
    # Each candidate's weights are scaled to sum to one before they are blended.
    shares /= recency @ likeness.T
    weights = ((shares @ likeness) * recency).sum(axis=0)
    return np.asarray(weights / weights.sum())


def _flow_errors(
    counts: Floats,
    exposure: Floats,
    weekdays: Ints,
    day_off: Mask,
    half_lives: Floats,
    likenesses: Floats,
    steadying_hours: float,
) -> Floats:
    """Each candidate's squared error in cumulative net flow, shape (half-lives, likenesses).

    A cell is one side of one bin. Each day is forecast from the running sums, then added to them.
    """
    days, _, bins = counts.shape
    cells = 2 * bins
    served, exposed = counts.reshape(days, cells), exposure.reshape(days, cells)
    errors = np.zeros((len(half_lives), len(likenesses)))
    sums, misses = np.zeros((2 * len(half_lives), ALL_DAYS + 1, cells)), np.empty(cells)
    _add_flow_errors(
        served,
        exposed,
        weekdays,
        day_off,
        half_lives,
        likenesses,
        steadying_hours,
        sums,
        misses,
        errors,
    )
    return errors


@in_place
def _add_flow_errors(
    served: Floats,
    exposed: Floats,
    weekdays: Ints,
    day_off: Mask,
    half_lives: Floats,
    likenesses: Floats,
    steadying_hours: float,
    sums: Floats,
    misses: Floats,
    errors: Floats,
) -> None:
    """`sums` is room for each half-life's riders and hours, and `misses` for one day's."""
    days, cells = served.shape
    bins = cells // 2
    for life in range(len(half_lives)):
        riders, hours = sums[2 * life], sums[2 * life + 1]
        # Giving each day more weight than the last is the same as fading the sums, and cheaper.
        weight, growth = 1.0, 2.0 ** (1 / half_lives[life])
        for day in range(days):
            weekday = weekdays[day]
            day_type = DAYS_OFF if day_off[day] else WORKING_DAYS
            for like in range(len(likenesses)):
                base, by_type, by_day = (
                    likenesses[like, 0],
                    likenesses[like, 1],
                    likenesses[like, 2],
                )
                steadying = base * weight * steadying_hours
                for cell in range(cells):
                    count = base * riders[ALL_DAYS, cell]
                    count += by_type * riders[day_type, cell] + by_day * riders[weekday, cell]
                    span = base * hours[ALL_DAYS, cell] + steadying
                    span += by_type * hours[day_type, cell] + by_day * hours[weekday, cell]
                    misses[cell] = served[day, cell] - exposed[day, cell] * count / span
                flow = error = 0.0
                for bin_ in range(bins):
                    flow += misses[DROPOFF * bins + bin_] - misses[PICKUP * bins + bin_]
                    error += flow * flow
                errors[life, like] += error
            for group in (weekday, day_type, ALL_DAYS):
                for cell in range(cells):
                    riders[group, cell] += weight * served[day, cell]
                    hours[group, cell] += weight * exposed[day, cell]
            weight *= growth
