import socket

import pytest

from lsl_bridge.markers.desk import MarkerDesk
from lsl_bridge.markers.server import MarkerServer
from tests.support.live import PATIENCE, wait_until


class Port:
    """A marker port on loopback, and what it has published."""

    def __init__(self):
        self.markers = []
        self.desk = MarkerDesk(self.markers.append, {"target": 7})
        self.server = MarkerServer(self.desk, 0)
        self.address = ("127.0.0.1", int(self.server.advertisement["marker_port"]))
        self.sockets = []

    def connect(self, kind=socket.SOCK_STREAM):
        sock = socket.socket(socket.AF_INET, kind)
        self.sockets.append(sock)
        sock.settimeout(PATIENCE)
        sock.connect(self.address)
        return sock

    @property
    def labels(self):
        return [marker.label for marker in self.markers]

    def labels_through(self, last):
        wait_until(lambda: last in self.labels, f"the marker {last}")
        return self.labels


@pytest.fixture
def idle_port():
    """It listens, but reads nothing until its server is started."""
    port = Port()
    yield port
    port.server.close()
    for sock in port.sockets:
        sock.close()


@pytest.fixture
def port(idle_port):
    idle_port.server.start()
    return idle_port
