"""What the worker runs. It only connects jobs and timers to `operations`.

Start at `kinds.py`, which names the operation behind each kind of job. `worker/` is the process.
"""
