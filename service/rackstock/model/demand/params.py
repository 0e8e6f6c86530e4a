"""Every number that shapes the `adaptive` policy. One set serves all racks and cities."""

import math

# --- Evidence.

# Days count as unlike Poisson days only beyond this many standard errors.
UNEVEN_ERRORS = 2.0
# Added to every bin's exposure, so that one rider seen in a few seconds is not a crowd.
STEADYING_HOURS = 1 / 60
# Days of a doubtful basis bring a warning once they carry this share of the weight.
WARNING_WEIGHT = 0.1

# --- Volume: how busy each day is as a whole. Half-lives are in observed days.

VOLUME_HALF_LIVES = (1.5, 4.0, 12.0, math.inf)
# How fast trust leaves a half-life that forecasts worse than the best.
VOLUME_SHARPNESS = 0.1
# How much a day's volume says about a day of the other type (working day or day off).
OTHER_TYPE_VOLUME = 0.4

# --- Memory: which past days show how the coming one's riders will be spread.

# Each pair of a half-life and a likeness is one candidate.
HALF_LIVES = (6.0, 20.0, 60.0, math.inf)
# The weight of any past day; what it gains by being of the same type; and what it gains further
# by being the same day of the week. A holiday counts as a Sunday.
LIKENESSES = ((1.0, 0.0, 0.0), (0.02, 1.0, 0.0), (0.02, 1.0, 3.0))
# Trust in each half-life and each likeness before any has been tested.
HALF_LIFE_PRIOR = (1.0, 1.0, 1.0, 5.0)
LIKENESS_PRIOR = (1.5, 1.0, 0.7)
# How fast trust leaves a candidate that forecasts worse than the best.
SHARPNESS = 1.0

# --- Scenarios: the days that the coming one might be.

SCENARIOS = 48
PATHS_PER_SCENARIO = 64
# Levels within this many riders of the best are a flat stretch, whose middle is taken.
FLAT_RIDERS = 0.05

# --- Probing: one bike more or less, to see a stretch of the day that the level has hidden.

# A bin is unseen when the last so many days of the type add up to under this share of one view.
UNSEEN_DAYS = 5
UNSEEN_SHARE = 0.25
# A probe must raise the chance of seeing such a bin by this much.
PROBE_GAIN = 0.25
# A bin seen for under this share of the last so many days forgets the days before them, if its
# riders since are too many to be chance: a log likelihood ratio above the third number.
GLIMPSE_SHARE = 0.35
GLIMPSE_DAYS = 4
GLIMPSE_EVIDENCE = 2.5

# --- New racks.

# The system's profile helps a rack until it has this many usable days of its own.
YOUNG_DAYS = 7
# At first the profile weighs as much as this many of the rack's own days.
PROFILE_DAYS = 0.5
# The profile keeps at most this many racks.
PROFILE_RACKS = 24
