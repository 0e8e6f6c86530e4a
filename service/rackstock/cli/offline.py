"""A system in a temporary database, for commands that read files without a running service.

These commands call the service's own operations directly. No server or worker is started, since
starting them would take longer than the work itself.
"""

import gc
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from rackstock.cli.cleanup import interrupted_once, temporary_folder
from rackstock.cli.files import File
from rackstock.cli.output import plain, waiting
from rackstock.errors import SetupError
from rackstock.job_engine.queue import QueuedJob
from rackstock.jobs.kinds import run_waiting_jobs
from rackstock.operations.answers.recommendations import list_recommendations
from rackstock.operations.backend import Backend
from rackstock.operations.imports import lifecycle
from rackstock.operations.systems import save_system
from rackstock.schemas.common import AnswerDate
from rackstock.schemas.imports import Import, Options
from rackstock.schemas.recommendations import Recommendations
from rackstock.schemas.systems import SystemPut
from rackstock.settings import Settings

Model = TypeVar("Model", bound=BaseModel)


class TemporarySystem:
    """A new system in a database that only this process uses. Its jobs run in this process."""

    def __init__(self, backend: Backend, system_id: str, body: SystemPut) -> None:
        self._backend, self._id = backend, system_id
        self.today = save_system(backend, system_id, body).today
        self._jobs: Iterator[QueuedJob] = iter(())

    def import_files(self, files: Sequence[File], options: Mapping[str, Any]) -> Iterator[Import]:
        """Import the files in order, and yield each result. Raise `SetupError` if one fails.

        `options` holds fields of `Options`, and applies to every file.
        """
        # Queue every file before reading any, so that the days are tallied only after the last.
        import_ids = [self._upload(file, options) for file in files]
        self._jobs = run_waiting_jobs(self._backend)
        for file, import_id in zip(files, import_ids, strict=True):
            with waiting(f"Reading {plain(file.path.name)}"):
                next(job for job in self._jobs if job.kind == "import")
            result = lifecycle.get_import(self._backend, self._id, import_id)
            if result.error:
                raise SetupError(f"{file.path}: {result.error}")
            yield result

    def recommendations(self, day: AnswerDate | None) -> Recommendations:
        """Run the remaining jobs, and return the levels for `day`, or for the default date."""
        list(self._jobs)
        levels = list_recommendations(self._backend, self._id, day)
        # Asking for a date other than the default one enqueues the jobs for that date.
        if list(run_waiting_jobs(self._backend)):
            levels = list_recommendations(self._backend, self._id, day)
        return levels

    def _upload(self, file: File, options: Mapping[str, Any]) -> str:
        """Store a file and queue its import. Return the import's id."""
        checked = _validate(Options, {"columns": file.columns, **options})
        upload = lifecycle.begin_upload(self._backend, self._id, file.kind, "command", checked)
        with file.path.open("rb") as content:
            chunks = iter(lambda: content.read(lifecycle.CHUNK_BYTES), b"")
            for position, chunk in enumerate(chunks):
                lifecycle.add_chunk(self._backend, upload, position, chunk)
            lifecycle.finish_upload(self._backend, upload, content.tell(), file.path.name)
        return upload.id


@contextmanager
def temporary_system(system_id: str, settings: Mapping[str, str]) -> Iterator[TemporarySystem]:
    """Create a system with these settings in a temporary database, which is deleted afterwards.

    No `RACKSTOCK_*` variable is read, so a real database cannot be affected.
    """
    body = _validate(SystemPut, {"id": system_id, **settings})
    with interrupted_once(), temporary_folder() as folder:
        backend = Backend(
            Settings.model_construct(
                database_url=f"sqlite:///{folder}/rackstock.db", max_queued_jobs=sys.maxsize
            )
        )
        with closing(backend.database):
            backend.migrate()
            yield TemporarySystem(backend, system_id, body)
    # Exit sooner, by sparing the garbage collector a last scan of everything that was loaded.
    gc.freeze()


def _validate(model: type[Model], fields: Mapping[str, Any]) -> Model:
    """Build a model from command-line values. Raise `SetupError` naming the first invalid one."""
    try:
        return model.model_validate(fields)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        cause = error["msg"].removeprefix("Value error, ")
        raise SetupError(f"{error['loc'][0]}: {cause} (got {error['input']!r})") from None
