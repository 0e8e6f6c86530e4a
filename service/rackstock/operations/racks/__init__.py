"""Racks: their description, settings and current state, and the names that files give them.

Start at `inventory.py`, which reads and changes racks. `settings.py` combines a rack's settings
with its system's, `state.py` decides its current state, and `label_links.py` links the station ids
and names in files to racks.
"""
