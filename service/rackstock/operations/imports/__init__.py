"""Imports of files into a system.

Start at `lifecycle.py`, which uploads, lists, undoes and repeats imports. The worker's job in
`job.py` parses a file and passes it to `stations.py`, `trips.py`, `status.py` or `visits.py`.
`matches.py` matches the file's labels to racks, `edits.py` records the changes to racks so that
they can be undone, and `report.py` builds the import's report.
"""
