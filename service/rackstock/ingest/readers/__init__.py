"""From the rows of sheets to typed records, with bad rows reported.

There is a module for each kind of file: `trips` (whose rows `ends` reads), `status` (with the
rules in `readings`, which live feeds share), `stations` and `counts`. Start with `status`, the
plainest. They share `times` and `date_order` for time columns, `labels` for the names of racks,
and `sites` for where those stood.
"""
