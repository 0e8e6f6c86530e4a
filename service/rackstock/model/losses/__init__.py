"""Estimates of the riders that past days lost, from the time that racks spent empty and full.

Start at `estimate.estimate_losses`, which also gives intervals. `local_rates` holds the compiled
code that fits each day's rates from the days around it.
"""
