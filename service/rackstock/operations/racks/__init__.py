"""Racks: their description, their settings, and the labels that mean them.

Start at `describing.py` to read racks, and at `editing.py` to change them.
"""
