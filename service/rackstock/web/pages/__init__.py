"""The dashboard's pages, grouped by subject. `web/__init__.py` lists the modules.

A page calls operations, and passes their results to a template. Start at `levels.py`.
"""
