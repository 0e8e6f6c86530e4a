"""Decisions over many racks at once, made from each rack's curve.

`plan.plan_moves` gives the best levels for a limited fleet, with limits on visits and on bikes
moved. It works on `steps`, the curves as the worth of each further bike, and asks `visits` which
racks to choose when not all can be visited.

`routes.plan_routes` gives routes for trucks. It checks its arguments, and puts a
`route_problem.RouteProblem` to `search.search_routes`, which the service calls directly. Its
work is compiled: `annealing` tries random `changes`, and `loading` finds the bikes for each stop.
"""
