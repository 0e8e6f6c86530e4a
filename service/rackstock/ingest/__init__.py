"""Bytes from operators in, typed records and a list of problems out. No database.

Start with `files`, which has a reader for each kind of file, or `gbfs` for a live feed. Both
return the types in `records`. A file passes through the folders in this order:

- `formats` turns bytes into tables of text;
- `columns` finds each table's header and what its columns mean;
- `readers` turns the rows into trips, readings, stations or counts, with `stamps` for the times.

`findings` collects the report on the way. `values` reads single cells, with `state_words`;
`vocabulary` has the words of headings, and `placeholders` the values that are no data.
`matching` decides afterwards which of a system's racks a file's label means.
"""
