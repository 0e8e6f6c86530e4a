"""The compiled arithmetic of one rack: from a day's demand to the riders lost at each level.

Start at `exact.exact_lost`, which computes the expected losses. `saa.sampled_lost` estimates the
same from sample paths, as the paper does, with the generator in `random_bits`. `curve` weighs
either result into a cost curve and picks a level. `sensitivity` follows one start level through
the day, for outlooks and intervals. `vectors` lets kernels work on many numbers at once.

Kernels check nothing: `model.policy.solve` does that for arguments from outside.
"""
