"""Files: taking one in, reading it into a system, and taking it out again.

A request ends in `uploads.py`, and the worker begins in `run.py`, which hands the file to
`stations.py`, `trips.py` or `status.py`. `results.py` shows what became of it.
"""
