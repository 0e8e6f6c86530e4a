"""Turn a rack's history into daily tallies: riders served, and the time able to serve them.

Start at `tally.tally`. For each timeline of the history, `levels.py` collects what changes the
level, with the help of `inference.py`, and `exposure.add_exposure` walks through it.
"""
