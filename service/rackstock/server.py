"""The server process, which runs the API and the dashboard and supervises its workers."""

import gc
import logging
import os
import secrets
import signal
import socket
import subprocess
import sys
import threading
from types import FrameType

import uvicorn

from rackstock.api.app import create_app
from rackstock.api.http.middleware import is_loopback
from rackstock.api.http.service import Service
from rackstock.clock import now
from rackstock.errors import SetupError
from rackstock.model.fleet import visits
from rackstock.model.losses import estimate as losses
from rackstock.model.policy import outlook
from rackstock.model.policy.solve import solve
from rackstock.model.units import MINUTE
from rackstock.operations.backend import Backend
from rackstock.operations.monitoring import record_worker_fault
from rackstock.settings import Settings
from rackstock.web import add_dashboard

logger = logging.getLogger(__name__)

_RESTART_SECONDS, _LONGEST_RESTART_SECONDS = 1, 30


def serve(settings: Settings, host: str, port: int, workers: int) -> None:
    """Migrate the database, start `workers` worker processes, and serve HTTP.

    Returns after SIGTERM or SIGINT, once running requests and jobs have ended.
    """
    backend = Backend(settings)
    backend.migrate()
    service = Service(backend)
    service.keyring.load()
    if service.keyring.is_open and not is_loopback(host):
        raise SetupError(
            f"With no API key the service listens on loopback only, not on {host}. "
            "Set RACKSTOCK_API_KEY, or make a key with `rackstock keys create`."
        )
    listener = _bind(host, port)
    server = _Server(service)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, server.handle_exit)
    supervisors = [
        threading.Thread(target=_supervise_worker, args=(backend,)) for _ in range(workers)
    ]
    try:
        for supervisor in supervisors:
            supervisor.start()
        warm_up()
        shown = f"[{host}]" if ":" in host else host
        logger.info(
            "Serving %s at http://%s:%d", backend.database, shown, listener.getsockname()[1]
        )
        server.run([listener])
    finally:
        backend.stopping.set()
        for supervisor in supervisors:
            supervisor.join()
        backend.database.close()


class _Server(uvicorn.Server):
    """A Uvicorn server that also sets `Backend.stopping` when it is told to exit."""

    def __init__(self, service: Service) -> None:
        self._stopping = service.backend.stopping
        app = create_app(service)
        add_dashboard(app)
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=service.backend.settings.drain_seconds,
        )
        super().__init__(config)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._stopping.set()
        super().handle_exit(sig, frame)


def _bind(host: str, port: int) -> socket.socket:
    """Return a socket that is bound but not yet listening. Raise `SetupError` if binding fails.

    Binding early reports a port that is in use before the kernels take time to load.
    """
    listener = socket.socket(
        socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP
    )
    if os.name == "posix":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        raise SetupError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    return listener


def warm_up() -> None:
    """Compile, or load from disk, the kernels that requests use."""
    solve(1, [1], [1], method="exact")
    solve(1, [1], [1], method="saa")
    for module in (outlook, losses, visits):
        module.warm_up()
    # Everything loaded so far is permanent. Scanning it would add 0.1 s to each collection.
    gc.freeze()


def _supervise_worker(backend: Backend) -> None:
    """Run a worker process, and restart it whenever it dies, until the server stops.

    The worker keeps its id across restarts, so it resumes its own jobs at once. It stops when its
    standard input closes, so it never outlives this process.
    """
    worker_id, stopping, pause = secrets.token_hex(6), backend.stopping, 0
    command = [sys.executable, "-m", "rackstock", "worker", "--child", worker_id]
    environment = os.environ | {"RACKSTOCK_DATABASE_URL": backend.settings.database_url}
    while not stopping.wait(pause):
        started_at = now()
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as worker:
            while worker.poll() is None and not stopping.wait(0.1):
                pass
        # A signal to the process group may reach the worker just before it reaches this process.
        if stopping.wait(0.2):
            return
        status = worker.returncode
        ending = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        logger.warning("A worker %s; starting it again", ending)
        cause = f"It {ending}. The service's log may say more."
        record_worker_fault(backend, worker_id, cause, started_at=started_at)
        # Back off, so that a worker that cannot start does not keep a core busy.
        pause = 2 * pause if now() - started_at < MINUTE else 0
        pause = min(max(pause, _RESTART_SECONDS), _LONGEST_RESTART_SECONDS)
