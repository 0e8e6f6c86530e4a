"""Real rackstock processes, for tests and benchmarks."""

import os
import signal
import socket
import ssl
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx

# A first start compiles the kernels, perhaps on a busy machine.
START_SECONDS = 240

# Options for an httpx client of a local server, which needs no proxy and no certificates. By
# default each new client loads the certificates, which takes 35 ms.
LOCAL = {"trust_env": False, "verify": ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def environment(database_url, **settings):
    """Return this process's environment, with its RACKSTOCK_ variables replaced by these."""
    inherited = {name: text for name, text in os.environ.items() if "RACKSTOCK_" not in name}
    given = {"database_url": database_url, **settings}
    return inherited | {f"RACKSTOCK_{name.upper()}": str(value) for name, value in given.items()}


def run_command(*arguments, database_url, cwd=None, **settings):
    return subprocess.run(
        [sys.executable, "-m", "rackstock", *map(str, arguments)],
        env=environment(database_url, **settings),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=START_SECONDS,
    )


def eventually(check, seconds=60):
    """Call `check` until it returns a true value, and return that. Fail after `seconds`."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, f"not true within {seconds} seconds"
        time.sleep(0.05)
    return value


class Process:
    """One `rackstock` command in a process group of its own, with its output in a file."""

    def __init__(self, arguments, database_url, log_path, **settings):
        self.database_url = database_url
        self.log_path = Path(log_path)
        self._command = [sys.executable, "-m", "rackstock", *map(str, arguments)]
        self._environment = environment(database_url, **settings)
        self.start()

    def start(self):
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                self._command,
                env=self._environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def log(self):
        return self.log_path.read_text()

    def kill(self):
        """Send SIGKILL to the process and to any workers that it started."""
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def terminate(self):
        """Send SIGTERM, wait for the process to end, and return its exit status."""
        self.process.terminate()
        return self.process.wait(60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if "COVERAGE_PROCESS_CONFIG" in os.environ:
            # Stop it gracefully, since a killed process cannot write its coverage data.
            with suppress(subprocess.TimeoutExpired):
                self.terminate()
        self.kill()


class Worker(Process):
    def __init__(self, database_url, log_path, **settings):
        super().__init__(["worker"], database_url, log_path, **settings)


class Server(Process):
    def __init__(self, database_url, log_path, *, workers=1, **settings):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self._key = settings.get("api_key")
        arguments = ["serve", "--port", port, "--workers", workers]
        super().__init__(arguments, database_url, log_path, **settings)

    def __enter__(self):
        try:
            eventually(self._is_healthy, START_SECONDS)
        except BaseException:
            self.kill()
            raise
        return self

    def client(self, key=None):
        key = key or self._key
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=150, **LOCAL)

    def _is_healthy(self):
        assert self.process.poll() is None, self.log
        try:
            return httpx.get(f"{self.url}/healthz", **LOCAL).is_success
        except httpx.TransportError:
            return False
