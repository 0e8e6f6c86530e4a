"""Ways for a command to leave no files or processes behind, even if it is killed."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

_REMOVER = "import os, shutil, sys; os.read(0, 1); shutil.rmtree(sys.argv[1], ignore_errors=True)"


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Create a folder for all of this process's temporary files, and delete it afterwards.

    A small child process deletes the folder when its standard input closes, so the folder is
    deleted even if this process is killed.
    """
    outer, folder = tempfile.tempdir, tempfile.mkdtemp(prefix="rackstock-")
    command = [sys.executable, "-I", "-S", "-c", _REMOVER, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        tempfile.tempdir = folder
        try:
            yield Path(folder)
        finally:
            tempfile.tempdir = outer


@contextmanager
def interrupted_once() -> Iterator[None]:
    """Raise `KeyboardInterrupt` at the first SIGINT or SIGTERM in the block, and ignore the rest.

    Under make a signal may arrive twice, and the second would interrupt the clean-up.
    """
    received = count()

    def interrupt(*_: object) -> None:
        if not next(received):
            raise KeyboardInterrupt

    before = {each: signal.signal(each, interrupt) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def when_parent_ends(callback: Callable[[], None]) -> None:
    """Call `callback` on another thread when the parent closes this process's standard input.

    The pipe is first moved to another file descriptor. Windows blocks all other use of a pipe
    while a thread reads it, and NumPy's libraries inspect standard input as they load, so they
    would hang.
    """
    pipe = os.dup(0)
    devnull = os.open(os.devnull, os.O_RDONLY)
    os.dup2(devnull, 0)
    os.close(devnull)

    def watch() -> None:
        os.read(pipe, 1)
        callback()

    threading.Thread(target=watch, daemon=True).start()
