"""Telling other programs what has happened.

Start at `subscribing.py`. The worker sends each message in `delivery.py`.
"""
