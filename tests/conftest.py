"""Keeps every test on this computer, and apart from any other LSL program on it."""

import os
import shutil
import socket
import tempfile
import uuid
from pathlib import Path

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

_PORTS_PER_PROCESS = 100
_held = []


def _claim_ports():
    """Find a range of ports that no other test process uses, by holding its first one."""
    for first in range(20000, 32000, _PORTS_PER_PROCESS):
        lock = socket.socket()
        try:
            lock.bind(("127.0.0.1", first))
        except OSError:
            lock.close()
            continue
        _held.append(lock)
        return first + 1
    raise RuntimeError("no free range of ports for LSL")


def pytest_configure(config):
    folder = Path(tempfile.mkdtemp(prefix="lsl-bridge-tests-"))
    config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
    first = _claim_ports()
    (folder / "lsl_api.cfg").write_text(
        f"[ports]\nIPv6 = disable\nMulticastPort = {first}\nBasePort = {first + 1}\nPortRange = 64\n"
        "[multicast]\nResolveScope = machine\nInterfaces = {127.0.0.1}\n"
        f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {uuid.uuid4().hex}\n"
        "[log]\nlevel = -3\n"
    )
    os.environ["LSLAPICFG"] = str(folder / "lsl_api.cfg")
    os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={folder / 'no-bus'}"
    os.environ["DBUS_SESSION_BUS_ADDRESS"] = f"unix:path={folder / 'no-bus'}"
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
