"""From demand to a start level.

Start at `policies.decide`, which every policy goes through. `expected_loss` runs its forecast
through a kernel, and `replaying` corrects that by the rack's own days. `solve` answers for rates
that are already known, and `outlook` follows a day hour by hour from a chosen level.
"""
