"""What the columns of a table mean.

A *meaning* is a role such as `start_time` or `bikes`. Start with `headers.find_sheet`, which finds
the header and returns a `sheets.Sheet`: the table with a column for each meaning. `shapes` lists
the layouts that a file may have, as `meanings.Rule`s over a heading's words and the tests of
values in `samples`. A new layout is usually a word in `vocabulary` or a rule in `shapes`.
"""
