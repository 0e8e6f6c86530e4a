"""A private PostgreSQL cluster, which a test may stop and restart."""

import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path

import psycopg

from tests.needs import skip_unless
from tests.processes import free_port


def _programs():
    """Return the folder of PostgreSQL's server programs, or None if they are not installed."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = shutil.which("initdb") or (debian[-1] if debian else None)
    return Path(initdb).resolve().parent if initdb else None


class Cluster:
    def __init__(self, *, durable=False, superuser="rackstock"):
        self.programs = _programs()
        skip_unless(self.programs, "PostgreSQL: install its server programs (initdb, pg_ctl)")
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        self.folder = Path(tempfile.mkdtemp(prefix="rackstock-postgres-"))
        if self._user:
            shutil.chown(self.folder, self._user)
        self.port = free_port()
        self.url = f"postgresql://{superuser}@127.0.0.1:{self.port}/postgres"
        self._options = (
            f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories='' "
            f"-c max_connections=200 -c fsync={'on' if durable else 'off'}"
        )
        self._run(
            "initdb", "--auth=trust", f"--username={superuser}", "--encoding=UTF8", "--no-sync"
        )
        self.start()

    def start(self):
        self._run("pg_ctl", "start", "-w", "-l", self.folder / "log", "-o", self._options)

    def stop(self):
        """Stop the server abruptly, as in a crash, so that the next start has to recover."""
        self._run("pg_ctl", "stop", "-w", "--mode=immediate")

    def new_database(self, options=""):
        """Create an empty database and return its URL. `options` are those of CREATE DATABASE."""
        name = f"t{uuid.uuid4().hex}"
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url.removesuffix("postgres") + name

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self.folder)

    def _run(self, program, *arguments):
        command = [self.programs / program, *arguments, "-D", self.folder / "data"]
        subprocess.run(command, user=self._user, cwd=self.folder, check=True, capture_output=True)
