"""What came from files and feeds, by the labels that those give racks.

Start at `imports.py` for a file, and at `records.py` for its rows.
"""
