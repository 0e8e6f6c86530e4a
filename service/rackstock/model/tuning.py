"""Every number that shapes the `adaptive` policy. One set serves all racks and cities."""

import math

# --- Memory: which past days speak for the coming one.

# Each pair of a half-life and a likeness is one candidate memory. Half-lives are in observed days.
HALF_LIVES = (5.0, 14.0, 45.0, math.inf)
# The weight of any past day; what it gains by being of the same type (working day or not); and
# what it gains further by being the same day of the week. A holiday counts as a Sunday.
LIKENESSES = ((1.0, 0.0, 0.0), (0.02, 1.0, 0.0), (0.02, 1.0, 3.0))
# Trust in each half-life and each likeness before any of them has been tested.
HALF_LIFE_PRIOR = (1.0, 1.0, 1.0, 1.0)
LIKENESS_PRIOR = (1.0, 1.0, 1.0)
# A candidate's record of errors fades with this half-life, in days.
RECORD_HALF_LIFE = 180.0
# Trust falls by a factor of e for each 1 / SHARPNESS average days' worth of extra error.
SHARPNESS = 0.5
# Added to every bin's exposure, so that a rider seen in a few seconds is not a crowd.
STEADYING_HOURS = 1 / 60

# --- Scenarios: the days that tomorrow might be.

SCENARIOS = 48
PATHS_PER_SCENARIO = 64
# Days count as more uneven than Poisson only beyond this many standard errors.
UNEVEN_ERRORS = 1.0

# --- The level.

# Levels within this many riders of the best are a flat stretch, whose middle is taken.
FLAT_RIDERS = 0.01

# --- Probing: paying a little to see a stretch of the day that the rack's level has hidden.

# A bin is unseen when this many days of the type in a row add up to this share of one view of it.
UNSEEN_DAYS = 5
UNSEEN_SHARE = 0.25
# A probe must raise the chance of seeing such a bin by this much, and cost at most so many riders.
PROBE_GAIN = 0.25
PROBE_RIDERS = 1.0

# --- New racks.

# The system's profile helps a rack until it has this many usable days of its own.
YOUNG_DAYS = 7
# At first the profile weighs as much as this many of the rack's own days.
PROFILE_DAYS = 1.0
# The profile keeps at most this many racks.
PROFILE_RACKS = 24
