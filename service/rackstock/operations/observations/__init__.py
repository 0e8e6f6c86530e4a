"""Days that operators post, and a day as the service holds it from every source.

Start at `days.py`. `posted.py` turns a day's JSON into its stored form, and `showing.py` the
other way, with what every other source holds of that day.
"""
