"""Tables and named queries. The caller owns the transaction."""
