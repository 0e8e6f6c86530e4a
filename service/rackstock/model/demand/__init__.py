"""From a rack's past days to a forecast of the riders who will come, served or not.

`usable_days` chooses the days to learn from. `rates` is the paper's estimator, which `paper` and
`exact` use. The rest is the `adaptive` policy: start at `adaptive.adaptive_forecast`, which calls
`volume`, `day_weights` and `scenarios` in turn. `probe` uncovers demand that the level itself
hides, `profile` helps new racks, and `params` holds every number that can be tuned.
"""
