"""From what was observed at a rack to its tallies: riders served, and time able to serve them.

Start at `tally.tally`. It takes the rack's `evidence.Evidence`, which says which source speaks for
which time, and has `exposure.follow` walk the level through it. The rest prepares the sources:

- `events`: each trip once across files, riders inferred from readings, and rounded times.
- `cadence`: whether a log is polled or records changes, and so how long a reading holds.
- `coverage`: the time that trip files are a record of.
- `posted_day`: a day sent through the API, which replaces what files and feeds say of it.
"""
