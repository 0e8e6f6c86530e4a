"""Turn a rack's history into daily tallies: the riders served and the exposure, by bin.

Start at `tally.tally`. For each timeline of the history, `levels.py` collects what changes the
level, with the help of `inference.py`, and `exposure.add_exposure` walks through it.
"""
