"""Streamed entries: the pickups, dropoffs, readings and visits that are sent as they happen.

An entry has its own row (`unpacked_entries.py`) until its day ends, so that storing one takes the
same time all day. The worker then packs the day's entries into one row for each rack and day
(`packed_entries.py`). `schedule.py` tracks when that is due, and `stocks.py` caches the number of
bikes that each rack holds.
"""
