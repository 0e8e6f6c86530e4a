"""Driving times from coordinates alone, for where nothing knows the roads."""

import numpy as np

from rackstock.model.places import METRES_PER_DEGREE
from rackstock.model.units import Floats

# One speed would make short trips far too quick: pulling out, turning and one-way streets take
# about the same on every trip.
TRIP_SECONDS, KILOMETRE_SECONDS = 150, 96
MARGIN = 0.2
"""The share that is added to an estimate, so that a truck seldom comes home late."""


def estimate_seconds(places: Floats, margin: float = MARGIN) -> Floats:
    """The time to drive from each place (row) to each (column), with a margin.

    `places` has a row of latitude and longitude for each. Two at one spot are no time apart.

    >>> estimate_seconds(np.array([[60.0, 10.0], [60.009, 10.0]]), margin=0).round().tolist()
    [[0.0, 246.0], [246.0, 0.0]]
    """
    lat, lon = np.radians(places).T
    # Straight through the globe: within a city that is the distance along it, even across 180°.
    points = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    seconds: Floats = np.zeros((len(places), len(places)))
    for axis in points:
        seconds += np.subtract.outer(axis, axis) ** 2
    is_trip = seconds > 0
    np.sqrt(seconds, out=seconds)
    seconds *= np.degrees(METRES_PER_DEGREE / 1000) * KILOMETRE_SECONDS
    seconds += TRIP_SECONDS
    seconds *= is_trip * (1 + margin)
    return seconds
