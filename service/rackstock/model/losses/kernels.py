"""The kernels behind `estimate`: fit each day's rates from the days around it.

A first pass measures how busy each day was against its peers: the days of its type within reach.
A second pass takes the rates again, with each peer's exposure scaled by its busyness. Without it
the rates would be too low, since it is on busy days that racks are empty or full.
"""

import math
from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.units import Floats, Ints, Mask

REACH_DAYS = 14
"""A day's peers lie at most this many days before or after it."""

# A bin's rate leans on that of the hour either side, as much as on this many riders of its own.
_PRIOR_RIDERS = 0.5
# Until a rack's days show otherwise, their busyness is taken to have this variance, with the
# weight of this many days.
_PRIOR_UNEVENNESS = 0.1
_PRIOR_DAYS = 2.0
_LEAST_UNEVENNESS = 0.01


class UnseenRiders(NamedTuple):
    """The riders that each day lost, and the errors of their sum. The first axis is the day."""

    lost: Floats
    """Pickups and dropoffs, shape (days, 2)."""
    shared_error: Floats
    """The standard error that other racks may share."""
    variance: Floats
    """Of the rack's own error."""
    rate_errors: Floats
    """Its part from each bin's rate, as standard errors, shape (days, 2 * bins)."""


def unseen_riders(
    days: Ints, day_off: Mask, basis: Ints, counts: Floats, exposure: Floats, censored: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The fields of `UnseenRiders`, for the days of a `History`. A cell is a side of a bin."""
    size, cells = len(days), 2 * counts.shape[2]
    counts, exposure = counts.reshape(size, cells), exposure.reshape(size, cells)
    censored = censored.reshape(size, cells)
    peers = _peers(days, day_off, basis)
    riders = _sum_over_peers(peers, counts, np.ones(size))
    rates = _lean_rates(riders, _sum_over_peers(peers, exposure, np.ones(size)))

    seen, usual, scatter = _residuals(counts, exposure, rates)
    # Each peer's busyness must rest on its own peers alone, to keep within twice the reach.
    rough_busyness = (seen + 1 / _PRIOR_UNEVENNESS) / (usual + 1 / _PRIOR_UNEVENNESS)
    rates = _lean_rates(riders, _sum_over_peers(peers, exposure, rough_busyness))

    lost, shared_error, variance = np.zeros((size, 2)), np.zeros(size), np.zeros(size)
    rate_errors = np.zeros((size, cells))
    _fill_unseen(
        *(peers, counts, exposure, censored, riders, rates, seen, usual, scatter),
        *(lost, shared_error, variance, rate_errors),
    )
    return lost, shared_error, variance, rate_errors


@in_place
def _fill_unseen(
    peers: Ints,
    counts: Floats,
    exposure: Floats,
    censored: Floats,
    riders: Floats,
    rates: Floats,
    seen: Floats,
    usual: Floats,
    scatter: Floats,
    lost: Floats,
    shared_error: Floats,
    variance: Floats,
    rate_errors: Floats,
) -> None:
    size, cells = counts.shape
    for day in range(size):
        prior = 1 / _unevenness(peers[day], seen, usual)
        burstiness = _burstiness(peers[day], scatter)
        expected = burst_error = 0.0
        for cell in range(cells):
            expected += rates[day, cell] * exposure[day, cell]
        busyness = (seen[day] + prior) / (expected + prior)
        for cell in range(cells):
            if censored[day, cell] > 0:
                # A rack that ran out in a rush was probably still in that rush.
                rate = busyness * rates[day, cell]
                rush = 1 + burstiness * counts[day, cell]
                mean = rate * rush / (1 + burstiness * rate * exposure[day, cell])
                mean *= censored[day, cell]
                burst_error += mean * math.sqrt(burstiness / rush)
                lost[day, 2 * cell // cells] += mean
                rate_errors[day, cell] = mean / math.sqrt(riders[day, cell] + _PRIOR_RIDERS)
                variance[day] += mean + rate_errors[day, cell] ** 2

        # Of the doubt about busyness, the prior's share is common to all racks on a day of rain
        # or sun. The rest is the chance in this rack's own count.
        doubt = (lost[day, 0] + lost[day, 1]) ** 2 / (seen[day] + prior)
        shared = prior / (expected + prior)
        variance[day] += (1 - shared) * doubt + burst_error**2
        shared_error[day] = math.sqrt(shared * doubt)


def covariance_sum(days: Ints, day_off: Mask, rate_errors: Floats) -> float:
    """What the variance of a sum over days gains, since days that share peers share errors."""
    return _sum_covariances(days, day_off, rate_errors, np.empty(rate_errors.shape[1]))


@in_place
def _sum_covariances(days: Ints, day_off: Mask, rate_errors: Floats, errors: Floats) -> float:
    window = 2 * REACH_DAYS + 1
    total = 0.0
    for day in range(len(days)):
        for cell in range(len(errors)):
            errors[cell] = 0.0
        for earlier in range(day - 1, -1, -1):
            overlap = 1 - (days[day] - days[earlier]) / window
            if overlap <= 0:
                break
            if day_off[earlier] == day_off[day]:
                for cell in range(len(errors)):
                    errors[cell] += overlap * rate_errors[earlier, cell]
        for cell in range(len(errors)):
            total += 2 * errors[cell] * rate_errors[day, cell]
    return total


def _peers(days: Ints, day_off: Mask, basis: Ints) -> Ints:
    """The rows that inform each day, itself among them. Each list ends with a -1."""
    peers = np.full((len(days), 2 * REACH_DAYS + 2), -1)
    _list_peers(days, day_off, basis, peers)
    return peers


@in_place
def _list_peers(days: Ints, day_off: Mask, basis: Ints, peers: Ints) -> None:
    for day in range(len(days)):
        found = 0
        for other in range(max(day - REACH_DAYS, 0), min(day + REACH_DAYS + 1, len(days))):
            near = abs(days[other] - days[day]) <= REACH_DAYS
            if near and day_off[other] == day_off[day] and basis[other] <= basis[day]:
                peers[day, found] = other
                found += 1


def _sum_over_peers(peers: Ints, values: Floats, weights: Floats) -> Floats:
    """For each day, the weighted sum of its peers' rows of `values`."""
    sums = np.zeros(values.shape)
    _add_peers(peers, values, weights, sums)
    return sums


@in_place
def _add_peers(peers: Ints, values: Floats, weights: Floats, sums: Floats) -> None:
    for day in range(len(peers)):
        for peer in peers[day]:
            if peer < 0:
                break
            weight = weights[peer]
            for cell in range(values.shape[1]):
                sums[day, cell] += weight * values[peer, cell]


def _lean_rates(riders: Floats, hours: Floats) -> Floats:
    """Riders / hours, leaning on the bins either side, and they on the whole day's mean."""
    rates = np.zeros(riders.shape)
    # Running totals over a day's cells, from which any stretch of them is one subtraction.
    riders_before, hours_before = np.zeros((2, riders.shape[1] + 1))
    _fill_rates(riders, hours, riders_before, hours_before, rates)
    return rates


@in_place
def _fill_rates(
    riders: Floats, hours: Floats, riders_before: Floats, hours_before: Floats, rates: Floats
) -> None:
    bins = riders.shape[1] // 2
    side = max(bins // 24, 1)
    for day in range(len(rates)):
        all_riders = all_hours = 0.0
        for cell in range(2 * bins):
            all_riders += riders[day, cell]
            all_hours += hours[day, cell]
            riders_before[cell + 1], hours_before[cell + 1] = all_riders, all_hours
        # The mean counts pickups and dropoffs together, in case one of them was never seen.
        prior_hours = _PRIOR_RIDERS * max(all_hours, 1.0) / (all_riders + _PRIOR_RIDERS)
        for cell in range(2 * bins):
            first = bins * (cell >= bins)
            start, end = max(cell - side, first), min(cell + side + 1, first + bins)
            near_riders = riders_before[end] - riders_before[start] + _PRIOR_RIDERS
            near_hours = hours_before[end] - hours_before[start] + prior_hours
            weight = hours[day, cell] * near_riders + _PRIOR_RIDERS * near_hours
            rates[day, cell] = (riders[day, cell] + _PRIOR_RIDERS) * near_riders / weight


def _residuals(counts: Floats, exposure: Floats, rates: Floats) -> tuple[Floats, Floats, Floats]:
    """For each day: riders seen, riders usual in its exposure, and how its bins scatter.

    Scatter is a pair: squared residuals beyond Poisson's, and squared means to scale them by.
    """
    seen, usual, scatter = np.zeros(len(rates)), np.zeros(len(rates)), np.zeros((len(rates), 2))
    _fill_residuals(counts, exposure, rates, seen, usual, scatter)
    return seen, usual, scatter


@in_place
def _fill_residuals(
    counts: Floats, exposure: Floats, rates: Floats, seen: Floats, usual: Floats, scatter: Floats
) -> None:
    for day in range(len(rates)):
        riders = means = rider_squares = mean_squares = products = 0.0
        for cell in range(rates.shape[1]):
            count, mean = counts[day, cell], rates[day, cell] * exposure[day, cell]
            riders += count
            means += mean
            rider_squares += count**2
            mean_squares += mean**2
            products += count * mean
        seen[day], usual[day] = riders, means
        scale = riders / means if means else 0.0
        scatter[day, 1] = scale**2 * mean_squares
        scatter[day, 0] = rider_squares - 2 * scale * products + scatter[day, 1] - riders


@subroutine
def _burstiness(peers: Ints, scatter: Floats) -> float:
    """The relative variance of a bin's rate among these days, once busyness is allowed for."""
    excess = scale = 0.0
    for peer in peers:
        if peer < 0:
            break
        excess += scatter[peer, 0]
        scale += scatter[peer, 1]
    return min(max(excess / max(scale, 1.0), 0.0), 1.0)


@subroutine
def _unevenness(peers: Ints, seen: Floats, usual: Floats) -> float:
    """The variance of busyness among these days, beyond what Poisson counts would show."""
    excess = scale = days = 0.0
    for peer in peers:
        if peer < 0:
            break
        excess += (seen[peer] - usual[peer]) ** 2 - usual[peer]
        scale += usual[peer] ** 2
        days += 1
    measured = max(excess / max(scale, 1.0), _LEAST_UNEVENNESS)
    return ((days - 1) * measured + _PRIOR_DAYS * _PRIOR_UNEVENNESS) / (days - 1 + _PRIOR_DAYS)
