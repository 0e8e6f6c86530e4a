"""Levels straight from files: the service's own operations, on a temporary database.

Nothing listens and no worker starts, since starting those takes longer than the work does.
"""

import gc
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from rackstock.cli.files import File
from rackstock.cli.imports import report_lines
from rackstock.cli.output import note, plain, waiting
from rackstock.cli.temporary import interrupted_once
from rackstock.errors import SetupError
from rackstock.jobs.inline import run_waiting_jobs
from rackstock.operations.answers.recommendations import list_recommendations
from rackstock.operations.backend import Backend
from rackstock.operations.imports import lifecycle
from rackstock.operations.imports.lifecycle import get_import
from rackstock.operations.systems import save_system
from rackstock.schemas.common import AnswerDate
from rackstock.schemas.imports import Options
from rackstock.schemas.recommendations import Recommendations
from rackstock.schemas.systems import SystemPut
from rackstock.settings import Settings

_SYSTEM = "files"
_CLEAN_UP = "import os, shutil, sys; os.read(0, 1); shutil.rmtree(sys.argv[1], ignore_errors=True)"


def levels_from_files(
    files: Sequence[File], settings: Mapping[str, str], day: AnswerDate | None, **options: Any
) -> tuple[Recommendations, date]:
    """Import files into a new system, reporting on each. Returns its levels, and today's date.

    Args:
        files: In the order in which to import them.
        settings: The system's, with its `timezone`.
        day: The day to answer for; None is the day after the files' newest.
        **options: For reading every file, as the fields of `Options`.
    """
    try:
        body = SystemPut.model_validate(settings)
    except ValidationError as invalid:
        fault = invalid.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ")
        raise SetupError(f"{fault['loc'][0]}: {cause} (got {fault['input']!r})") from None
    with interrupted_once(), _temporary_backend(len(files)) as backend:
        today = save_system(backend, _SYSTEM, body).today
        # All are stored before any is read, so that the days are tallied once and not for each.
        import_ids = [_upload(backend, file, options) for file in files]
        jobs = run_waiting_jobs(backend)
        for file, import_id in zip(files, import_ids, strict=True):
            with waiting(f"Reading {plain(file.path.name)}"):
                next(job for job in jobs if job.kind == "import")
            result = get_import(backend, _SYSTEM, import_id)
            if result.error:
                raise SetupError(f"{file.path}: {result.error}")
            for line in report_lines(file, result):
                note(line)
        with waiting("Working out the levels"):
            list(jobs)
            levels = list_recommendations(backend, _SYSTEM, day)
            # Asking for another date than the default one is what gives it its jobs.
            if list(run_waiting_jobs(backend)):
                levels = list_recommendations(backend, _SYSTEM, day)
    # Or the interpreter would walk all that was loaded, on its way out.
    gc.freeze()
    return levels, today


def _upload(backend: Backend, file: File, options: Mapping[str, Any]) -> str:
    how = Options(columns=dict(file.columns), **options)
    upload = lifecycle.begin_upload(backend, _SYSTEM, file.kind, "command", how)
    size = 0
    with file.path.open("rb") as content:
        for position, chunk in enumerate(iter(lambda: content.read(lifecycle.CHUNK_BYTES), b"")):
            lifecycle.add_chunk(backend, upload, position, chunk)
            size += len(chunk)
    lifecycle.finish_upload(backend, upload, size, file.path.name)
    return upload.id


@contextmanager
def _temporary_backend(file_count: int) -> Iterator[Backend]:
    """It reads no `RACKSTOCK_*` variable, so it cannot touch a real database."""
    with _temporary_folder() as folder:
        settings = Settings.model_construct(
            database_url=f"sqlite:///{folder}/rackstock.db", max_queued_jobs=file_count
        )
        backend = Backend(settings)
        with closing(backend.database):
            backend.migrate()
            yield backend


@contextmanager
def _temporary_folder() -> Iterator[Path]:
    """A folder that holds all temporary files meanwhile, and goes even if this process is killed.

    A small process removes it when its input closes, which happens however this one ends.
    """
    outer, folder = tempfile.tempdir, tempfile.mkdtemp(prefix="rackstock-")
    command = [sys.executable, "-I", "-S", "-c", _CLEAN_UP, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        tempfile.tempdir = folder
        try:
            yield Path(folder)
        finally:
            tempfile.tempdir = outer
