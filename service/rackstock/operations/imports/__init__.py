"""Imports of files into a system.

Start at `lifecycle.py`, which uploads, lists, undoes and repeats imports. The worker's job in
`job.py` parses a file and passes it to `stations.py`, `trips.py`, `status.py` or `visits.py`.
"""
