"""Checks that this computer can reach boards and publish streams. It changes nothing, and opens no port."""

import platform
from collections.abc import Iterator

from lsl_bridge import __version__
from lsl_bridge.doctor.finding import Finding
from lsl_bridge.doctor.links import check_bluetooth, check_serial_ports
from lsl_bridge.doctor.streams import check_streams

__all__ = ["Finding", "diagnose"]


def diagnose() -> Iterator[Finding]:
    yield Finding("ok", "lsl-bridge", f"{__version__}, Python {platform.python_version()}, {platform.platform()}")
    yield from check_streams()
    yield from check_serial_ports()
    yield check_bluetooth()
