"""The HTTP API. It only connects requests to `operations`.

Start at `app.py`. `routes/` has a module for each resource, and `http/` what they all share.
"""
