"""How much each past day says about the coming one.

Several memories, short and long, with and without day types, each forecast every past day from
the days before it. Those that best foretold the cumulative net flow, which is what empties and
fills a rack, get the most trust.
"""

from collections.abc import Collection
from datetime import date

import numpy as np

from rackstock.model import tuning
from rackstock.model.compiled import compiled
from rackstock.model.history import Floats, Ints

SATURDAY, SUNDAY = 5, 6

HALF_LIVES = np.array(tuning.HALF_LIVES)
LIKENESSES = np.array(tuning.LIKENESSES)
PRIOR = np.outer(tuning.HALF_LIFE_PRIOR, tuning.LIKENESS_PRIOR)


def weekdays(days: Ints, holidays: Collection[date]) -> Ints:
    """Monday (0) to Sunday (6) for each of the sorted ordinals. A holiday counts as a Sunday."""
    weekday = (days - 1) % 7
    weekday[np.isin(days, [day.toordinal() for day in holidays])] = SUNDAY
    return weekday


def day_weights(counts: Floats, exposure: Floats, weekday: Ints, coming: int) -> Floats:
    """The weight of each past day for a day whose weekday is `coming`. They sum to one."""
    errors, tested = _forecast_errors(
        counts,
        exposure,
        weekday,
        HALF_LIVES,
        LIKENESSES,
        tuning.STEADYING_HOURS,
        tuning.RECORD_HALF_LIFE,
    )
    least = errors.min()
    trust = PRIOR * np.exp(-tuning.SHARPNESS * tested * (errors - least) / (least or 1.0))

    ages = np.arange(len(weekday))[::-1]
    recency = np.exp2(-ages / HALF_LIVES[:, np.newaxis])
    same_type = (weekday >= SATURDAY) == (coming >= SATURDAY)
    likeness = LIKENESSES @ np.array([np.ones(len(weekday)), same_type, weekday == coming])
    # Each candidate's weights are scaled to sum to one before they are blended.
    weights: Floats = (((trust / (recency @ likeness.T)) @ likeness) * recency).sum(axis=0)
    return weights / weights.sum()


@compiled
def _forecast_errors(
    counts: Floats,
    exposure: Floats,
    weekday: Ints,
    half_lives: Floats,
    likenesses: Floats,
    steadying: float,
    record: float,
) -> tuple[Floats, float]:
    """Each candidate's faded sum of squared errors, and the faded number of days in that sum."""
    days, _, bins = counts.shape
    errors = np.zeros((len(half_lives), len(likenesses)))
    # Weighted sums for each day of the week, for the two day types, and for all days.
    seen = np.zeros((len(half_lives), 10, 2 * bins))
    hours = np.zeros((len(half_lives), 10, 2 * bins))
    surprise = np.zeros(2 * bins)
    growth = np.ones(len(half_lives))
    step = 2.0 ** (1 / half_lives)
    fade = 0.5 ** (1 / record)
    tested = 0.0
    served, exposed = counts.reshape(days, 2 * bins), exposure.reshape(days, 2 * bins)
    for day in range(days):
        own, kind = weekday[day], 7 + (weekday[day] >= SATURDAY)
        tested = fade * tested + 1
        for life in range(len(half_lives)):
            weight = growth[life]
            for like in range(len(likenesses)):
                a, b, c = likenesses[like, 0], likenesses[like, 1], likenesses[like, 2]
                for at in range(2 * bins):
                    riders = (
                        a * seen[life, 9, at] + b * seen[life, kind, at] + c * seen[life, own, at]
                    )
                    span = (
                        a * hours[life, 9, at]
                        + b * hours[life, kind, at]
                        + c * hours[life, own, at]
                    )
                    surprise[at] = served[day, at] - exposed[day, at] * riders / (
                        span + a * steadying * weight
                    )
                flow = error = 0.0
                for at in range(bins):
                    flow += surprise[bins + at] - surprise[at]
                    error += flow * flow
                errors[life, like] = fade * errors[life, like] + error
            for group in (own, kind, 9):
                for at in range(2 * bins):
                    seen[life, group, at] += weight * served[day, at]
                    hours[life, group, at] += weight * exposed[day, at]
            growth[life] *= step[life]
    return errors, tested
