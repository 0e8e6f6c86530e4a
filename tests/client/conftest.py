import uuid

import pytest

from rackstock import Client


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected


@pytest.fixture
def system(client):
    """Create a system with no racks, and return its id."""
    return client.put_system(f"city-{uuid.uuid4().hex[:8]}", "Europe/Oslo").id
