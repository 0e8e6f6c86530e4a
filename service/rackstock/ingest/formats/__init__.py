"""From bytes to tables of text, whatever the packing, encoding and format.

Start with `tables`, the one interface that every format offers. `unpacking` finds the files in an
upload and `decoding` makes their text UTF-8. The tables are `delimited` (CSV, over the compiled
`splitting`), `grids` (workbooks and Parquet) and `json_table` (over `json_text`, with `payloads`
for the entries of known feeds).
"""
