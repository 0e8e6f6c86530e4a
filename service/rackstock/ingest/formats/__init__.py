"""From bytes to tables of text, whatever the packing, encoding and format.

Start with `tables`, the one interface that every format offers. `unpacking` finds the files in an
upload and `decoding` makes their text UTF-8. The tables are `delimited` (CSV, over the compiled
`splitting`), `grids` (workbooks and Parquet) and `json_table`. That one parses with `json_text` or
`xml_text`, finds its rows with `json_rows`, and flattens them with `json_fields` or, for the
entries of known feeds, `payloads`.
"""
