"""The marker port's address, and the names under which a stream's header gives it."""

import re

from lsl_bridge.errors import UsageError
from lsl_bridge.transports.sockets import LOOPBACK, Address

HOST_SETTING = "marker_host"
PORT_SETTING = "marker_port"
ID_SETTING = "marker_id"
_ADDRESS = re.compile(r"(?:(?P<host>[\w.-]+):|\[(?P<ipv6>[\w:.%]+)\]:)?(?P<port>[0-9]{1,5})", re.ASCII)


def parse_address(address: str | int) -> Address:
    """Split PORT or HOST:PORT. Without a host it is loopback."""
    match = _ADDRESS.fullmatch(str(address).strip())
    if match is None or int(match["port"]) > 65535:
        raise UsageError(
            f"{str(address)[:80]!r} is not a marker port.",
            "Give PORT or HOST:PORT, with a port up to 65535, such as 5005 or 0.0.0.0:5005.",
        )
    return Address(match["host"] or match["ipv6"] or LOOPBACK, int(match["port"]))
