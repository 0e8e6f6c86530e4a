"""Combine everything that was sent about a rack into one consistent history.

    each store --> `sources.Source` --> `reconcile.reconcile` --> `reconcile.RackHistory`

`reconcile.py` holds the precedence of the sources, and nothing else does. Tallies, the count now
(`stock.py`), the GET of a day, receipts and the export only read its result. It uses:

- `matching.py`, `rounding.py` and `trip_files.py`, which find the riders that two sources both
have.
- `visits.py`, which does the same for trucks' visits.
- `cadence.py`, which says how long each reading of a log is valid.

`entries.py` and `posted_day.py` define what the stream and posted days store. `coverage.py` and
`survey.py` find the time for which trip files and the stream list every rider.
"""
