"""Decisions over many racks at once, made from each rack's curve.

Start at `plan.plan_moves`: the best levels for a limited fleet, with limits on visits and on bikes
moved. It works on `steps`, the curves as the worth of each further bike, and asks `visits` which
racks to choose when not all can be visited.
"""
