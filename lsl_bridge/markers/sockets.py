"""Opens the marker port."""

import contextlib
import socket

from lsl_bridge.errors import BridgeError
from lsl_bridge.markers.receipt import request_arrival_times
from lsl_bridge.transports.sockets import Address, bind, bound_address

_TRIES_FOR_A_FREE_PORT = 10  # a port that is free for TCP may be taken for UDP


def open_port(address: Address, *, udp: bool) -> tuple[socket.socket, socket.socket | None]:
    """A TCP listener and, if asked for, a UDP socket with the same number. Port 0 takes a free one."""
    for _ in range(_TRIES_FOR_A_FREE_PORT if address.port == 0 else 0):
        with contextlib.suppress(BridgeError):
            return _bind_both(address, udp)
    try:
        return _bind_both(address, udp)
    except BridgeError as error:
        raise BridgeError(f"The marker port cannot be opened. {error.cause}", error.remedy) from None


def _bind_both(address: Address, udp: bool) -> tuple[socket.socket, socket.socket | None]:
    with contextlib.ExitStack() as on_failure:
        listener = on_failure.enter_context(bind(address, socket.SOCK_STREAM))
        datagrams = bind(bound_address(listener), socket.SOCK_DGRAM) if udp else None
        on_failure.pop_all()
    for sock in filter(None, (listener, datagrams)):
        request_arrival_times(sock)
    return listener, datagrams
