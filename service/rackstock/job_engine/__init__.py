"""The job engine, DBOS, used as a plain durable queue. No other package imports it.

Start at `queue.py`, through which any process adds jobs. A worker runs them with `running.py`.
A job may run twice, so each one is safe to repeat. Its arguments are keys, as JSON.
"""
