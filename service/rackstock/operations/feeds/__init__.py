"""A system's live GBFS feed.

Start at `subscription.py`, which sets the feed. The worker's job in `polls.py` gets the feed's
files through `download.py` and stores their readings.
"""
