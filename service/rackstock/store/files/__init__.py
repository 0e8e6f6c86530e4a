"""Data from files and feeds, stored under labels: the ids and names that they use for racks.

Start at `imports.py` for a file, and at `records.py` for its rows.
"""
