"""Every use case of the service, a module or folder for each subject.

An operation takes a `Backend` and typed values, and returns typed values or raises a
`RefusalError`. It knows nothing of HTTP, pages or the terminal: routes, pages, commands and jobs
only connect those to it. Operations are blocking functions, and `waiting.py` describes those that
can wait for the worker. Their common parameters:

- `backend`: the database and the job queue.
- `system_id`, `rack_id`: the operator's own ids. An unknown one raises `NotFoundError`.
- `limit`, `cursor`: the size of a page, and the `next` of the page before.

Start at `backend.py` and `change.py`, which every write goes through.
"""
