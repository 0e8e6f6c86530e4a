"""Streamed entries: the pickups, dropoffs, readings and visits that are sent as they happen.

An entry has its own row (`unfiled.py`) until its day ends, so that storing one takes the same time
all day. The worker then files the day's entries, which means packing them into one row for each
rack and day (`filed.py`). `schedule.py` tracks when that is due.
"""
