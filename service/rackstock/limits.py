"""Limits on the size of requests and data. Each is above what a real operator needs."""

MAX_UPLOAD_BYTES = 8 * 2**30
MAX_UNPACKED_BYTES = 16 * 2**30
MAX_FILE_ROWS = 50_000_000
MAX_JSON_BYTES = 64 * 2**20
MAX_JSON_DEPTH = 32
MAX_ID_LENGTH = 200
MAX_CAPACITY = 1_000
# Limits for one rack on one service day. The first applies to riders and, separately, to readings.
MAX_EVENTS_PER_DAY = 100_000
MAX_VISITS_PER_DAY = 1_000
MAX_EVENTS_PER_CALL = 100_000
MAX_SAMPLES = 1_000_000
# Steps that one call of `POST /v1/solve` may take: a few seconds of one core.
MAX_SOLVE_WORK = 2_000_000_000
# Limits on one search for routes. A truck holds at most MAX_CAPACITY bikes.
MAX_ROUTED_RACKS = 5_000
MAX_TRUCKS = 200
MAX_ROUTE_EFFORT = 100
MAX_OVERRIDES = 10_000
MAX_DEMAND_FACTOR = 100
MAX_DAYS_AHEAD = 14
FIRST_YEAR = 2000
