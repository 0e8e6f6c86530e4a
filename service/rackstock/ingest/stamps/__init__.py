"""Time stamps and durations, a whole column at a time.

Start with `parsing`, which takes stamps apart however they are spelled; `scanning` is its compiled
fast path. `zones` turns wall-clock times into UTC, and `durations` reads the lengths of trips.
Nothing here knows which column it is reading: that is `readers.times`.
"""
