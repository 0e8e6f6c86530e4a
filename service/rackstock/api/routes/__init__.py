"""The routes, a module for each resource. `api/app.py` lists them.

A route declares its inputs, calls one operation and returns. Its docstring is shown in /docs.
"""
