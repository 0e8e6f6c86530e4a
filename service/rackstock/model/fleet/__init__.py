"""Decisions about many racks at once, based on each rack's cost curve.

`plan.plan_moves` gives the best levels for a limited number of bikes, with optional limits on
visits and on bikes moved. `marginal_costs` solves that problem when any rack may be visited, and
`visits` chooses the racks when the number of visits is limited.

`routes.plan_routes` gives routes for trucks. It validates its arguments and passes a
`route_problem.RouteProblem` to `search.search_routes`. The search is compiled: `annealing` accepts
or rejects the random changes from `proposals`, and `loading` chooses how many bikes to move at
each stop. The service plans through `shift`, which repeats the search on the curves that
`visit_curve` gives for the time of each visit.
`travel_times` estimates driving times from coordinates.
"""
