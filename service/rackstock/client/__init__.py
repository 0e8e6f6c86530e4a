"""The Python client of a running service.

`Client` gathers its methods from a module a subject: `systems`, `data` and so on. `transport`
makes the calls. docs/api.md describes the fields of each result.
"""

from typing import Self

from rackstock.client.answers import AnswerCalls
from rackstock.client.data import DataCalls
from rackstock.client.overrides import OverrideCalls
from rackstock.client.shifts import ShiftCalls
from rackstock.client.systems import SystemCalls
from rackstock.client.transport import ServiceError, Transport

__all__ = ["Client", "ServiceError"]


class Client(SystemCalls, DataCalls, AnswerCalls, OverrideCalls, ShiftCalls):
    """A connection to a service. Threads may share one. A failed call raises `ServiceError`.

    A write returns once it is stored. Results are pydantic models with the fields of the API's
    JSON, and lists are whole: the client follows the pages. Dates, times and NumPy arrays may
    stand wherever the API takes text or lists.

    Args:
        base_url: The service's address, such as "http://127.0.0.1:8000".
        api_key: A key from `rackstock keys create`, if the service has any keys.
        wait: The seconds for which a read waits for the worker to take in all that was written.
            After that it returns the older answer, marked `stale`, or raises if there is none.
    """

    def __init__(self, base_url: str, api_key: str | None = None, *, wait: float = 600) -> None:
        super().__init__(Transport(base_url, api_key, wait))

    def close(self) -> None:
        """Close the connections. Leaving a `with` block does so too."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
