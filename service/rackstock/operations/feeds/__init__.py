"""A system's live GBFS feed.

Start at `connecting.py`. The worker polls it in `polling.py`, and closes its days in `closing.py`.
"""
