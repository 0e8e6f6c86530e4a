"""What every route shares: keys, limits, parameters, errors, logging and metrics.

Start at `routing.py`, the kind of route that everything under /v1 is.
"""
