import pytest

from lsl_bridge.profile import load_profile
from lsl_bridge.transports import open_transport
from tests.support.bluez import BlueZ


@pytest.fixture
def link():
    """Builds transports, and releases them after the test."""
    built = []

    def build(source, profile="ref16-ble"):
        built.append(open_transport(str(source), load_profile(profile)))
        return built[-1]

    yield build
    for transport in built:
        transport.release()


@pytest.fixture
def bluez():
    with BlueZ() as running:
        yield running
