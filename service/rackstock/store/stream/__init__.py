"""Events that were sent as they happened.

Each is a row of its own (`unfiled`) until its day has ended, so that storing one costs the same
all day. Then the worker packs them by rack and day (`filed`), when `schedule` says that it is due.
"""
