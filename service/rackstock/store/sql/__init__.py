"""Code for a database as a whole: migrating it, copying it and translating its errors.

Start at `schema.py`.
"""
