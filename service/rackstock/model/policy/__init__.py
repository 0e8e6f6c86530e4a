"""The choice of a start level from a forecast of demand.

Start at `policies.decide`, the entry point of every policy. `expected_loss` runs the forecast
through a kernel, and `replay_correction` corrects the result by replaying the rack's past days.
`solve` finds the best level for known rates, and `outlook` predicts a day bin by bin from a given
level.
"""
