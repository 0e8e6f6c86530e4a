"""The HTTP API, which connects requests to `operations`.

Start at `app.py`. `routes/` holds the routes, grouped by subject, and `http/` the code that they
share.
"""
