"""Shifts: trucks' routes for some hours, planned by the worker and followed by crews.

Start at `managing.py`. The worker's job is in `planning.py`, and crews' reports in `reporting.py`.
A plan and its reports are stored apart, so neither can undo the other; `progress.py` joins them.
"""
