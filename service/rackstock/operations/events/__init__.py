"""Events that are sent as they happen: pickups, dropoffs, readings and trucks' visits.

`appending.py` stores them, which costs the worker nothing. Once their day has ended, one job
(`filing.py`) packs all of the system's and has that day tallied.
"""
