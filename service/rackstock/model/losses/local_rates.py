"""Each day's rates, fitted from its peers, and the riders that those rates imply it lost.

A day's peers are the days of the same type within `PEER_DAYS` of it, including itself. A first
pass estimates each day's volume relative to its peers. A second pass fits the rates again, with
each peer's exposure multiplied by its volume. Without the second pass the rates would be too low,
because racks are empty or full mostly on busy days. A cell is one side of one bin.
"""

import math
from typing import NamedTuple

import numpy as np

from rackstock.model.compiled import in_place, subroutine
from rackstock.model.units import Floats, Ints, Mask

PEER_DAYS = 14
"""A day's peers lie at most this many days before or after it."""

# Each cell's rate is shrunk toward that of the surrounding hours, with a prior of this many
# riders.
_PRIOR_RIDERS = 0.5
# The prior for the variance of daily volume, its weight in days, and a floor on the measured
# value.
_PRIOR_VOLUME_VARIANCE = 0.1
_PRIOR_DAYS = 2.0
_MIN_VOLUME_VARIANCE = 0.01


class UnseenRiders(NamedTuple):
    """The estimated riders lost on each day, with errors. The first axis is the day."""

    lost: Floats
    """Pickups and dropoffs, shape (days, 2)."""
    shared_error: Floats
    """The part of the total's standard error that is correlated with other racks."""
    variance: Floats
    """The variance of the rest of the total's error."""
    rate_errors: Floats
    """The standard error that each cell's rate contributes, shape (days, 2 * bins)."""


def unseen_riders(
    days: Ints, day_off: Mask, basis: Ints, counts: Floats, exposure: Floats, censored: Floats
) -> UnseenRiders:
    """Estimate the riders lost on each day, given a `History`'s arrays and its censored hours.

    A cell loses rate * volume * burst * censored hours. The volume of the day and the burst factor
    of the cell are posterior means under gamma priors with mean 1:

        volume = (1 + v * day's count) / (1 + v * day's expected count)
        burst  = (1 + b * cell's count) / (1 + b * cell's expected count)

    The prior variances v and b are estimated from the day's peers.
    """
    size, cells = len(days), 2 * counts.shape[2]
    counts, exposure = counts.reshape(size, cells), exposure.reshape(size, cells)
    censored = censored.reshape(size, cells)
    peers = _peers(days, day_off, basis)
    riders = _sum_over_peers(peers, counts, np.ones(size))
    rates = _shrunk_rates(riders, _sum_over_peers(peers, exposure, np.ones(size)))

    seen, usual, dispersion_sums = _residuals(counts, exposure, rates)
    # Use the fixed prior variance here. An estimated one would make a day depend on days more than
    # 2 * PEER_DAYS away.
    rough_volumes = (seen + 1 / _PRIOR_VOLUME_VARIANCE) / (usual + 1 / _PRIOR_VOLUME_VARIANCE)
    rates = _shrunk_rates(riders, _sum_over_peers(peers, exposure, rough_volumes))

    lost, shared_error, variance = np.zeros((size, 2)), np.zeros(size), np.zeros(size)
    rate_errors = np.zeros((size, cells))
    _fill_unseen(
        *(peers, counts, exposure, censored, riders, rates, seen, usual, dispersion_sums),
        *(lost, shared_error, variance, rate_errors),
    )
    return UnseenRiders(lost, shared_error, variance, rate_errors)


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
    dispersion_sums: Floats,
    lost: Floats,
    shared_error: Floats,
    variance: Floats,
    rate_errors: Floats,
) -> None:
    """Fill the last four arrays, which start as zeros, with the fields of `UnseenRiders`."""
    size, cells = counts.shape
    for day in range(size):
        prior = 1 / _volume_variance(peers[day], seen, usual)
        burst_variance = _burst_variance(peers[day], dispersion_sums)
        expected = burst_error = 0.0
        for cell in range(cells):
            expected += rates[day, cell] * exposure[day, cell]
        volume = (seen[day] + prior) / (expected + prior)
        for cell in range(cells):
            if censored[day, cell] > 0:
                # A rack that ran out in a rush was probably still in that rush.
                rate = volume * rates[day, cell]
                rush = 1 + burst_variance * counts[day, cell]
                mean = rate * rush / (1 + burst_variance * rate * exposure[day, cell])
                mean *= censored[day, cell]
                burst_error += mean * math.sqrt(burst_variance / rush)
                lost[day, 2 * cell // cells] += mean
                rate_errors[day, cell] = mean / math.sqrt(riders[day, cell] + _PRIOR_RIDERS)
                variance[day] += mean + rate_errors[day, cell] ** 2

        # Split the variance due to the volume. The prior's share is common to all racks, as
        # weather is. The rest is Poisson noise in this rack's own count.
        from_volume = (lost[day, 0] + lost[day, 1]) ** 2 / (seen[day] + prior)
        shared = prior / (expected + prior)
        variance[day] += (1 - shared) * from_volume + burst_error**2
        shared_error[day] = math.sqrt(shared * from_volume)


def covariance_sum(days: Ints, day_off: Mask, rate_errors: Floats) -> float:
    """Return the covariance terms of the variance of the total loss over `days`.

    Two days of the same type share peers, so their rate errors are correlated. The correlation is
    taken to be the overlap of their windows, 1 - distance / (2 * PEER_DAYS + 1).
    """
    return _sum_covariances(days, day_off, rate_errors, np.empty(rate_errors.shape[1]))


@in_place
def _sum_covariances(days: Ints, day_off: Mask, rate_errors: Floats, errors: Floats) -> float:
    window = 2 * PEER_DAYS + 1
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
    """Return the row numbers of each day's peers, padded with at least one -1.

    A day with readings only is not a peer of a day with trips.
    """
    peers = np.full((len(days), 2 * PEER_DAYS + 2), -1)
    _list_peers(days, day_off, basis, peers)
    return peers


@in_place
def _list_peers(days: Ints, day_off: Mask, basis: Ints, peers: Ints) -> None:
    for day in range(len(days)):
        found = 0
        for other in range(max(day - PEER_DAYS, 0), min(day + PEER_DAYS + 1, len(days))):
            near = abs(days[other] - days[day]) <= PEER_DAYS
            if near and day_off[other] == day_off[day] and basis[other] <= basis[day]:
                peers[day, found] = other
                found += 1


def _sum_over_peers(peers: Ints, values: Floats, weights: Floats) -> Floats:
    """Return, for each day, the weighted sum of its peers' rows of `values`."""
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


def _shrunk_rates(riders: Floats, hours: Floats) -> Floats:
    """Return riders / hours for each day and cell, with two levels of shrinkage.

    A cell is shrunk toward the rate of the bins around it (about an hour on each side), and that
    rate is shrunk toward the mean of the whole day.
    """
    rates = np.zeros(riders.shape)
    # Scratch space for prefix sums over a day's cells.
    riders_before, hours_before = np.zeros((2, riders.shape[1] + 1))
    _fill_rates(riders, hours, riders_before, hours_before, rates)
    return rates


@in_place
def _fill_rates(
    riders: Floats, hours: Floats, riders_before: Floats, hours_before: Floats, rates: Floats
) -> None:
    bins = riders.shape[1] // 2
    half_window = max(bins // 24, 1)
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
            start, end = max(cell - half_window, first), min(cell + half_window + 1, first + bins)
            near_riders = riders_before[end] - riders_before[start] + _PRIOR_RIDERS
            near_hours = hours_before[end] - hours_before[start] + prior_hours
            weight = hours[day, cell] * near_riders + _PRIOR_RIDERS * near_hours
            rates[day, cell] = (riders[day, cell] + _PRIOR_RIDERS) * near_riders / weight


def _residuals(counts: Floats, exposure: Floats, rates: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each day's total count, its expected total, and two sums that measure dispersion.

    The sums are over cells, with the expected counts scaled to the day's total: the squared
    residuals minus their Poisson expectation, and the squared expected counts.
    """
    seen, usual, dispersion_sums = (
        np.zeros(len(rates)),
        np.zeros(len(rates)),
        np.zeros((len(rates), 2)),
    )
    _fill_residuals(counts, exposure, rates, seen, usual, dispersion_sums)
    return seen, usual, dispersion_sums


@in_place
def _fill_residuals(
    counts: Floats,
    exposure: Floats,
    rates: Floats,
    seen: Floats,
    usual: Floats,
    dispersion_sums: Floats,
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
        dispersion_sums[day, 1] = scale**2 * mean_squares
        dispersion_sums[day, 0] = (
            rider_squares - 2 * scale * products + dispersion_sums[day, 1] - riders
        )


@subroutine
def _burst_variance(peers: Ints, dispersion_sums: Floats) -> float:
    """Estimate the relative variance of a cell's rate among the peers, given daily volume."""
    excess = scale = 0.0
    for peer in peers:
        if peer < 0:
            break
        excess += dispersion_sums[peer, 0]
        scale += dispersion_sums[peer, 1]
    return min(max(excess / max(scale, 1.0), 0.0), 1.0)


@subroutine
def _volume_variance(peers: Ints, seen: Floats, usual: Floats) -> float:
    """Estimate the variance of the peers' volumes, net of Poisson noise and with shrinkage."""
    excess = scale = days = 0.0
    for peer in peers:
        if peer < 0:
            break
        excess += (seen[peer] - usual[peer]) ** 2 - usual[peer]
        scale += usual[peer] ** 2
        days += 1
    measured = max(excess / max(scale, 1.0), _MIN_VOLUME_VARIANCE)
    return ((days - 1) * measured + _PRIOR_DAYS * _PRIOR_VOLUME_VARIANCE) / (
        days - 1 + _PRIOR_DAYS
    )
