"""Work out what the columns of a table mean.

A *meaning* is the role of a column, such as `start_time` or `bikes`. Start with
`headers.map_table`, which finds the header and returns a `mapped_tables.MappedTable`: the table
with a column for each meaning. It has four steps:

1. `mappings` applies the caller's options, or those remembered from an earlier file.
2. `shapes` assigns meanings by rules over each heading's words and the value tests in `samples`.
   Supporting a new layout usually takes a word in `vocabulary` or a rule in `shapes`.
3. `inference` finds times, rack ids and states from their values. `count_search` finds the bike
   and dock counts, by weighing their headings (`count_roles`) against the `invariants` that the
   numbers should satisfy.
4. `diagnostics` adds the warnings, or the reason to refuse the file.

`count_checks` checks the counts if `count_search` finds no set of columns that fits.
`wide_logs` handles logs with a column per station, and `coordinates` tells latitude from
longitude. `event_words` and `visit_words` hold the words of event lists and rebalancing logs.
"""
