"""The worker, which connects queued jobs and periodic tasks to `operations`.

Start at `kinds.py`, which maps each kind of job to its operation. `worker.py` is the process.
"""
