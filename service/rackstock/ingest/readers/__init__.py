"""Convert the rows of mapped tables into typed records, and report the bad rows.

There is a module for each kind of file: `counts` (the simplest, so start there), `trips`,
`visits`, `status` and `station_lists`. They share `times` and `date_order` for time columns,
`labels` for racks' ids and names, and `sites` for racks' coordinates.

`readings` and `stations` hold the rules that files share with live feeds. They must not import
polars, which is slow to load and which a feed does not need.
"""
