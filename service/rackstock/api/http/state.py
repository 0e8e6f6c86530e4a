"""What all requests of one API process share."""

from rackstock.api.http.metrics import Metrics
from rackstock.operations.access import Keyring
from rackstock.operations.backend import Backend
from rackstock.operations.solving import Solver


class Service:
    """The backend, and what an API process keeps in memory beside it."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.keyring = Keyring(backend)
        self.metrics = Metrics(backend)
        self.solver = Solver(backend.settings.max_queued_jobs)
