"""Commands for a board that is controlled over HTTP."""

import http.client
import threading

from lsl_bridge.errors import LinkError, UsageError
from lsl_bridge.profile import Profile
from lsl_bridge.transports.waiting import call_unless_stopped

_MAX_REPLY_BYTES = 65536


def board_address(profile: Profile) -> tuple[str, int]:
    network = profile.link.network
    if not network.board:
        raise UsageError(
            f"A {profile.name} board must be told where to send its data, and its address is not known.",
            "Give it with --board HOST.",
        )
    return network.board, network.control_port or 80


def request(
    address: tuple[str, int], method: str, path: str, body: bytes, timeout: float, stop: threading.Event
) -> tuple[int, bytes]:
    def exchange() -> tuple[int, bytes]:
        try:
            connection = http.client.HTTPConnection(*address, timeout=timeout)
            try:
                connection.request(method, path, body or None, {"Content-Type": "application/json"} if body else {})
                response = connection.getresponse()
                return response.status, response.read(_MAX_REPLY_BYTES)
            finally:
                connection.close()
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise LinkError(
                f"The board at {address[0]}:{address[1]} does not answer {method} {path}: "
                f"{getattr(error, 'strerror', None) or error}.",
                "Check --board, and that the board is switched on and on this network.",
            ) from None

    return call_unless_stopped(exchange, stop)
