"""From what was observed at a rack to its tallies: riders served, and time able to serve them.

Start at `tally.tally`. It takes the rack's `evidence.Evidence`, which says which source speaks for
which time, and has `exposure.follow` walk the level through it. The rest prepares the sources:

- `events`: each trip once across files, riders inferred from readings, and rounded times.
- `cadence`: whether a log is polled or records changes, and so how long a reading holds.
- `coverage`, `survey`: the time that trips are on record for, and how that is found.
- `stream`, `visits`: what is sent as it happens, and trucks' visits, which add to the rest.
- `posted_day`: a day sent through the API, which replaces what files and feeds say of it.

`stock` takes the same evidence, and finds what the rack holds now.
"""
