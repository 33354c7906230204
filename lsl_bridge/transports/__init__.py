"""Links to boards: serial, BLE, TCP and UDP. They carry bytes and know nothing about EEG."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from lsl_bridge.errors import UsageError
from lsl_bridge.text import is_printable
from lsl_bridge.transports.base import Arrival, Transport

if TYPE_CHECKING:
    from lsl_bridge.profile import Profile

__all__ = ["Arrival", "Transport", "open_transport"]

MAX_SOURCE_LENGTH = 1024
_SERIAL_SCHEMES = ("rfc2217", "hwgrep", "spy", "alt", "loop", "cp2110")
_FORMS = (
    "Give a serial port, ble, ble:NAME, ble:ADDRESS, tcp://HOST:PORT, listen://HOST:PORT or udp://HOST:PORT. "
    "`lsl-bridge scan` lists what is there."
)


def open_transport(source: str, profile: Profile) -> Transport:
    """Build the link that `source` names, without connecting. Raises `UsageError` if it is malformed."""
    source = source.strip()
    if not source or len(source) > MAX_SOURCE_LENGTH or not is_printable(source):
        raise UsageError(f"{source!r:.80} is not a source.", _FORMS)
    scheme, colon, rest = source.partition(":")
    scheme = scheme.lower()

    if scheme == "ble":
        from lsl_bridge.transports.ble import BleTransport

        return BleTransport(rest.removeprefix("//").strip() if colon else None, profile)
    # pyserial's socket:// is plain TCP, which it reads a byte at a time and cannot interrupt.
    if colon and scheme in ("tcp", "socket", "listen", "udp"):
        return _network_transport(scheme, source, profile)
    if rest.startswith("//") and scheme not in _SERIAL_SCHEMES:
        raise UsageError(f"{scheme}:// is not a kind of source.", _FORMS)
    if re.fullmatch(r"([0-9a-f]{2}:){5}[0-9a-f]{2}", source, re.IGNORECASE):
        raise UsageError(f"{source} looks like a Bluetooth address.", f"Write ble:{source}.")
    if re.fullmatch(r"[\w.-]+:\d+|\d+(\.\d+){3}", source):
        raise UsageError(
            f"{source} looks like a network address.",
            "Put tcp:// before it to connect to the board, or listen:// or udp:// to wait for the board.",
        )
    from lsl_bridge.transports.serial_port import SerialTransport

    return SerialTransport(source, profile.link.serial)


def _network_transport(scheme: str, source: str, profile: Profile) -> Transport:
    from lsl_bridge.transports.sockets import parse_address

    address = parse_address(source, profile.link.network.port, binds=scheme in ("listen", "udp"))
    if scheme == "udp":
        from lsl_bridge.transports.udp import UdpTransport

        return UdpTransport(address, profile)
    from lsl_bridge.transports.tcp import TcpClient, TcpListener

    return TcpListener(address, profile.link) if scheme == "listen" else TcpClient(address)
