"""Observations, each of which is one rack's data for one service day.

Start at `days.py`, which posts, reads and deletes them. `parser.py` converts a posted day to its
stored form, and `views.py` converts a day of a rack's history back to an observation.
"""
