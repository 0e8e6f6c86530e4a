"""A real service on a temporary database, that ends with the command that started it."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from rackstock.cli.lifeline import when_parent_ends
from rackstock.cli.options import DEFAULT_WAIT, settings_with
from rackstock.cli.output import note, waiting
from rackstock.cli.remote import connect
from rackstock.errors import SetupError

if TYPE_CHECKING:
    from rackstock.client import Client

_HOST = "127.0.0.1"
_CHILD = "import sys, rackstock.cli.temporary as it; it.serve_parent(*sys.argv[1:])"


@dataclass(frozen=True)
class TemporaryService:
    """A running temporary service: its address, a client of it, and its process."""

    url: str
    client: "Client"
    process: subprocess.Popen[bytes]


def free_port(wanted: int = 0) -> int | None:
    """`wanted` if a service could listen on it, or None. With 0, any free port."""
    with suppress(OSError), socket.create_server((_HOST, wanted)) as probe:
        return int(probe.getsockname()[1])
    return None


@contextmanager
def temporary_service(
    port: int | None = None, api_key: str | None = None
) -> Iterator[TemporaryService]:
    """Run a service for the length of the block, on `port` or any that is free.

    With an `api_key`, other users of the machine cannot call it. No `RACKSTOCK_*` variable reaches
    it, so it cannot touch a real database.
    """
    port = port or free_port()
    if port is None:
        raise SetupError(f"Cannot listen on any port of {_HOST}, which this command needs.")
    note("Starting a temporary service. The first start compiles its kernels: half a minute.")
    with interrupted_once(), TemporaryDirectory(prefix="rackstock-") as folder:
        process = _start(folder, port, api_key)
        try:
            with waiting("Loading the kernels"):
                _wait_until_listening(process, port)
            url = f"http://{_HOST}:{port}"
            with connect(url, DEFAULT_WAIT, api_key) as client:
                yield TemporaryService(url, client, process)
        finally:
            # Closes its input, and returns once it and its worker have closed their output.
            process.communicate()


@contextmanager
def interrupted_once() -> Iterator[None]:
    """The first SIGINT or SIGTERM raises `KeyboardInterrupt`, and later ones do nothing.

    Under make a signal may come twice, and the second would break off the cleaning up.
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


def serve_parent(folder: str, port: str) -> None:
    """The child's side. Its input closes however the parent ends, so nothing is left behind."""

    def end_with_parent() -> None:
        shutil.rmtree(folder, ignore_errors=True)
        # No data is worth a gentle stop, and that would wait for any compiling to end.
        if os.name == "posix":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(0)

    when_parent_ends(end_with_parent)
    from rackstock import server

    server.serve(settings_with(f"sqlite:///{folder}/rackstock.db"), _HOST, int(port), workers=1)


def _start(folder: str, port: int, api_key: str | None) -> subprocess.Popen[bytes]:
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("RACKSTOCK_")
    }
    settings = {
        "RACKSTOCK_API_KEY": api_key or "",
        "RACKSTOCK_LOG_LEVEL": "warning",
        "RACKSTOCK_LOG_FORMAT": "text",
        "TMPDIR": folder,
    }
    return subprocess.Popen(
        [sys.executable, "-c", _CHILD, folder, str(port)],
        env=inherited | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )


def _wait_until_listening(process: subprocess.Popen[bytes], port: int) -> None:
    while process.poll() is None:
        with suppress(OSError), socket.create_connection((_HOST, port)):
            return
        time.sleep(0.1)
    raise SetupError("The temporary service did not start. Its own error is above.")
