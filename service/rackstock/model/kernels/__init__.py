"""Compiled computations for one rack: from a day's demand to the riders lost at each level.

Start at `exact.exact_lost`, which computes the expected losses. `saa.sampled_lost` estimates them
from sample paths, as the paper does, and `replay.replayed_lost` computes the losses of days with
given counts. Both use the generator in `random_bits`. `curve` turns losses into a cost curve and
picks a level. `sensitivity` gives the distribution of the level through the day, and the gradient
of the loss. `vectors` provides SIMD types.

Kernels do not validate their arguments. `model.policy.solve` validates those from outside.
"""
