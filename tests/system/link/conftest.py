import tempfile
from pathlib import Path

import pytest
import zmq

from programs import PATIENCE_S, Site


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make test`")


@pytest.fixture
def site():
    with tempfile.TemporaryDirectory(prefix="cairn-test-") as folder:  # Short enough for a socket's path.
        made = Site(Path(folder))
        yield made
        made.close()


@pytest.fixture
def connect():
    """Makes plain sockets, which share no code with the product."""
    context = zmq.Context()
    sockets = []

    def make(kind, endpoint, **options):
        sockets.append(socket := context.socket(kind))
        for name, value in {"linger": 0, "rcvtimeo": 1000 * PATIENCE_S, **options}.items():
            setattr(socket, name, value)
        socket.connect(endpoint)
        return socket
    yield make
    context.destroy(linger=0)
