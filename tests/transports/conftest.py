import contextlib

import pytest

from lsl_bridge.decode import make_decoder
from lsl_bridge.profile import load_profile
from lsl_bridge.transports import open_transport
from tests.support import live
from tests.support.bluez import BlueZ
from tests.transports.usb import Cable, UsbTree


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
def compiled():
    """Fills numba's cache, or commands that start side by side would each compile."""
    make_decoder(load_profile("ref16-ble"))


@pytest.fixture
def bluez():
    with BlueZ() as running:
        yield running


@pytest.fixture
def plug():
    """Makes cables, and unplugs them after the test."""
    cables = []

    def plug(path):
        cables.append(Cable(path))
        return cables[-1]

    yield plug
    for cable in cables:
        cable.unplug()


@pytest.fixture
def cable(plug, tmp_path):
    return plug(tmp_path / "ttyEEG")


@pytest.fixture
def usb(tmp_path, monkeypatch):
    """Commands that the test starts see only these adapters."""
    tree = UsbTree(tmp_path / "system")
    monkeypatch.setattr(live, "COMMAND", [*tree.prefix, *live.COMMAND])
    return tree


@pytest.fixture
def own():
    """Closes what it is given, after the test."""
    with contextlib.ExitStack() as stack:
        yield stack.enter_context
