"""From a rack's past days to a forecast of the riders who will come, served or not.

`usable_days` chooses the days to learn from. `rates` is the paper's estimator, which `paper` and
`exact` use. The rest is the `adaptive` policy: start at `adaptive.adaptive_forecast`, which calls
`mixed_days`, `volume`, `day_weights`, `past_days` and `scenarios` in turn. The first of those
mends days that lack a log (`open_shares`) or trips (`inferred_days`). `probe` uncovers demand that
the level itself hides, `swings` finds riders who come less as a rack runs out, `profile` helps new
racks, and `params` holds every number to tune.
"""
