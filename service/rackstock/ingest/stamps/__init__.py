"""Parse timestamps and durations, a whole column at a time.

Start with `parsing`, which splits timestamps in any notation into their parts; `scanning` is its
compiled fast path. `zones` converts wall-clock times to UTC, and `durations` parses the lengths of
trips. `readers.times` applies all of these to the columns of a table.
"""
