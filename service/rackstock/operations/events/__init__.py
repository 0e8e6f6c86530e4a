"""Events that are sent as they happen: pickups, dropoffs, readings and trucks' visits.

`stream.py` stores each event as one row, after `validation.py` has checked it. Once its day has
ended, the job in `packs.py` files it: the job packs each rack's rows of a day into one, and marks
that day for tallying.
"""
