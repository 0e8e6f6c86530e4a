"""Past days: tallying them from the raw data, and the reports made from the tallies.

Start at `tallying.py`. The reports are `losses.py` and `quality.py`.
"""
