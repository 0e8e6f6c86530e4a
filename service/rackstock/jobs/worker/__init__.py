"""A worker process: its start, its timed chores, and its watch over the other workers.

Start at `process.py`.
"""
