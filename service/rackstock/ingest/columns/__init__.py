"""What the columns of a table mean.

A *meaning* is a role such as `start_time` or `bikes`. Start with `headers.find_sheet`, which finds
the header and returns a `sheets.Sheet`: the table with a column for each meaning. Its steps are:

1. `mappings`: what the caller says, or has said of such a file before.
2. `shapes`: the layouts that a file may have, as `meanings.Rule`s over a heading's words and the
   tests of values in `samples`. A new layout is usually a word in `vocabulary` or a rule here.
3. `examining`: the values of a `survey` of the rows. `guesses` finds times, racks and states by
   them, and `counting` the counts, by the laws that they keep.
4. `doubts`: the warnings, or the reason to refuse.

`wide` is for a log with a column a station, and `previews` shows a sheet to a person.
"""
