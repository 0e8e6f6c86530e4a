"""The dashboard's pages, a module for each. `web/__init__.py` lists them.

A page calls operations, and hands their results to a template. Start at `levels.py`.
"""
