"""Tables, and the named queries on them. Start with `tables`, which says what is stored.

`database` opens connections and transactions, `packing` gives the stored form of arrays, and
`sql/` migrates and copies. Each other module or folder holds the queries of one subject. They
take a connection first: the caller owns the transaction, and only a function that is named by a
verb of change (`add`, `save`, `update`, `record`, `claim`, `delete`...) writes.

A `pk` is our own key for a row, and an `id` the operator's. A `day` is `date.toordinal()` of a
service day, and any other time is milliseconds since 1970 in UTC.
"""
