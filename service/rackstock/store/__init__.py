"""The tables and their queries. Start at `tables.py`, which describes what is stored.

`database.py` opens connections and transactions, `packing.py` defines the stored form of arrays,
and `sql/` migrates and copies databases. Each other module holds the queries for one subject. A
query takes a connection as its first argument, and the caller owns the transaction.

A `pk`, or key, is a row's internal primary key, and an `id` is the identifier that the API shows.
A `day` is `date.toordinal()` of a service day. Any other time is in milliseconds since 1970 in
UTC. An answer is a rack's stored recommendation for a day, or the reason that it has none.
"""
