"""What all requests of one API process share."""

import threading

import anyio

from rackstock.api.access import Keyring
from rackstock.api.metrics import Metrics
from rackstock.jobs.backend import Backend

_SOLVING_THREADS = 2


class Service:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.database = backend.database
        self.keyring = Keyring(backend)
        self.metrics = Metrics(backend)
        self.solving = anyio.CapacityLimiter(_SOLVING_THREADS)
        self.stopping = threading.Event()
        """Set at SIGTERM: calls that wait for the worker then answer with what there is."""
