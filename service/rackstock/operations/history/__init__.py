"""Racks' past days: their raw data, their tallies, and the reports that are made from those.

A tally is one rack's counts of riders and its exposure on one day, by time bin. Start at
`tallies.py`, which computes tallies from the data that `loader.py` loads. `stocks.py` finds how
many bikes racks hold now. The reports are `losses.py` and `quality.py`. `overlaps.py` warns when
new data covers the same time as another source.
"""
