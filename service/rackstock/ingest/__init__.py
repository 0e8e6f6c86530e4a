"""Convert operators' files and feeds into typed records and a report. No database access.

Start with `files`, which has a reader for each kind of file, or `gbfs` for a live feed. Both
return the types in `records`. A file passes through the subpackages in this order:

1. `formats` converts bytes into tables of text.
2. `columns` finds each table's header, and works out what its columns mean.
3. `readers` converts the rows into trips, readings, visits, stations or counts. `stamps` parses
   their times.

`findings` collects the report along the way. `values` parses single cells, using `state_words`.
`vocabulary` has the words of headings, and `placeholders` detects values that are not real data.
After a file is read, `matching` finds the rack that each of its labels refers to, and
`trip_events` converts its trips into pickups and dropoffs. `vehicles` removes scooters and cars
from a feed's counts.
"""
