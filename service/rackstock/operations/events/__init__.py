"""Events that are sent as they happen: pickups, dropoffs, readings and trucks' visits.

`stream.py` stores each event as one row, after `validation.py` has checked it. Once its day has
ended, the job in `packs.py` packs each rack's rows of that day into one, and marks the day for
tallying.
"""
