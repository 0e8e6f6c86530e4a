"""From the rows of sheets to typed records, with bad rows reported.

There is a module for each kind of file: `trips` (whose rows `ends` reads), `status` (with the
rules in `readings`, which live feeds share), `station_lists` (with those in `stations`) and
`counts`, the plainest, with which to start. They share `times`, `date_order` and `file_zone` for
time columns, `labels` for the names of racks, and `sites` for where those stood.
"""
