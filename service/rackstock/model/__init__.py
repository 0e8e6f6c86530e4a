"""The decision code. It is pure: typed values in and out, with no database, network or clock.

A rack's data passes through the folders in this order:

- `reconciliation` combines the data from all its sources into one `RackHistory`.
- `tallying` turns that into daily counts and exposure: a `History`.
- `demand` turns the history into a `Forecast` of the coming day.
- `policy` turns the forecast into a `Decision`, with the loss curves that `kernels` computes.
- `fleet` shares bikes and visits among racks, from their curves.
- `losses` is a separate step, which estimates the riders lost on past days.

The modules beside them hold the types that all share. Start at `policy.policies.decide`.
"""
