"""Real processes that start at once, forked from one that has already done the importing."""

import multiprocessing
import os
import signal
from importlib import import_module

from rackstock.cli import service
from rackstock.operations.backend import Backend
from rackstock.settings import Settings
from tests.processes import START_SECONDS, environment, eventually

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["pytest", "psycopg", "rackstock.cli", "rackstock.jobs.worker"])


class ForkedWorker:
    """`dies_after` names a module and a function: when that returns, it gets `kill -9`."""

    def __init__(self, database_url, log_path, dies_after=None, **settings):
        self._log_path = log_path
        log_path.touch()
        arguments = environment(database_url, **settings), log_path, dies_after
        self._process = FORKS.Process(target=_work, args=arguments)
        self._process.start()

    @property
    def log(self):
        return self._log_path.read_text()

    def await_ready(self):
        eventually(lambda: "is ready" in self.log or not self._process.is_alive(), START_SECONDS)
        assert self._process.is_alive(), self.log

    def exit_status(self):
        self._process.join(START_SECONDS)
        return self._process.exitcode

    def send_sigterm(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()
        self._process.join()


def _work(variables, log_path, dies_after):
    os.environ.clear()
    os.environ.update(variables)
    os.dup2(os.open(log_path, os.O_WRONLY | os.O_APPEND), 2)
    if dies_after:
        _make_fatal(import_module(dies_after[0]), dies_after[1])
    service.worker()


def _make_fatal(module, name):
    function = getattr(module, name)

    def fatal(*arguments, **options):
        function(*arguments, **options)
        os.kill(os.getpid(), signal.SIGKILL)

    setattr(module, name, fatal)


def migrate_together(database_url, barrier):
    backend = Backend(Settings(database_url=database_url))
    barrier.wait(START_SECONDS)
    backend.migrate()
