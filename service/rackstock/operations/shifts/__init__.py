"""Shifts: trucks' routes for some hours, planned by the worker and followed by crews.

Start at `lifecycle.py`. The worker's job is in `plan_job.py`, and crews' reports in `reports.py`.
A plan and its reports are stored apart, so neither overwrites the other. `progress.py` joins them.
The job takes its racks from `candidates.py`, and the times between them from `driving_times.py`.
"""
