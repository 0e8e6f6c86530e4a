"""Driving times estimated from coordinates, for use when no road network is available."""

import numpy as np

from rackstock.model.places import METRES_PER_DEGREE
from rackstock.model.units import Floats

# A single speed would make short trips far too quick, because pulling out, turning and one-way
# streets add about the same time to every trip.
TRIP_SECONDS, KILOMETRE_SECONDS = 150, 96
TRAVEL_MARGIN = 0.2
"""The share that is added to an estimate, so that a truck seldom returns late."""


def estimate_seconds(places: Floats, margin: float = TRAVEL_MARGIN) -> Floats:
    """Estimate the seconds to drive from each place (row) to each place (column).

        seconds = (TRIP_SECONDS + KILOMETRE_SECONDS * straight-line kilometres) * (1 + margin)

    Each row of `places` is a latitude and a longitude. Identical places are 0 seconds apart.

    >>> estimate_seconds(np.array([[60.0, 10.0], [60.009, 10.0]]), margin=0).round().tolist()
    [[0.0, 246.0], [246.0, 0.0]]
    """
    lat, lon = np.radians(places).T
    # The chord length is as good as the surface distance within a city, and works across 180°.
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
