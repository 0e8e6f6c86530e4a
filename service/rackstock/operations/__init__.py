"""Every use case of the service, with a module or folder for each subject.

An operation is a blocking function that takes a `Backend` and typed values, and returns typed
values or raises a `RefusalError`. It knows nothing of HTTP, pages or the terminal. Operations
share these parameters:

- `backend`: the database and the job queue.
- `system_id`, `rack_id`: the operator's own ids. An unknown one raises `NotFoundError`.
- `system_pk`, `rack_pk`: primary keys in the database, which docstrings call keys.
- `limit`, `cursor`: the size of a page, and the `next` value of the previous page.

Start at `backend.py`, which every write goes through. `waits.py` describes the operations that
can wait for the worker.
"""
