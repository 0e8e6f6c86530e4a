"""What concerns a database as a whole: its URL, its failures, migrating it and copying it.

Start at `schema.py`.
"""
