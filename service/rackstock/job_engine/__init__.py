"""The job engine, DBOS, used as a plain durable queue. No other package imports DBOS.

Start at `queue.py`, which any process uses to add jobs. A worker runs them with `runner.py`. A job
may run twice, so it must be idempotent. Its arguments are primary keys, stored as JSON.
"""
