"""Default values for planning truck routes, shared by the API, `plan_routes` and the backtest."""

SHIFT_MINUTES = 300
TRUCK_CAPACITY = 25
STOP_SECONDS = 120
"""The fixed time that a stop takes."""
BIKE_SECONDS = 60
"""The time to load or unload one bike."""
DRIVE_COST = 4
"""The number of riders that an hour of driving must save to be worthwhile."""
EFFORT = 1
"""A multiplier for the amount of work that the route search does."""
