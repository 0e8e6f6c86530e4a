"""The routes, grouped by subject. `api/app.py` lists their routers.

A route declares its inputs, calls one operation and returns. Its docstring is shown in /docs.
"""
