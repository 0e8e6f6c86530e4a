"""Racks: their description, settings and current state, and the names that files give them.

Start at `inventory.py`, which reads and changes racks.
"""
