"""The riders that past days lost, with intervals, estimated from the time spent empty and full.

Start at `estimate.estimate_losses`. `kernels` holds the compiled loops behind it, and `evidence`
tells when its intervals must be wider than Poisson riders would need.
"""
