"""Racks' recommendations: how the worker makes them, and what is read from them.

Making: start at `refresh.py`, which loads `cases.py` and asks `advice.py`. Reading: start at
`finding.py`, on which `recommendations.py`, `demand.py`, `board.py` and `plans.py` build.
"""
