"""Reads a socket and tells when the bytes arrived, on the LSL clock.

A thread may wait milliseconds for a core or for Python's lock before it can read a clock. Linux
notes each packet's arrival itself, so that wait does not count there. Its note is in wall-clock
time, and only the short age that it implies is trusted.
"""

import contextlib
import math
import socket
import struct
import sys
import time
from typing import Any

from lsl_bridge.lsl import lsl_clock

_SO_TIMESTAMP = 29  # Linux; the socket module has no name for it
_TIMEVAL = struct.Struct("@ll")
_MAX_AGE = 2.0  # seconds; beyond it, the wall clock has probably been set


def request_arrival_times(sock: socket.socket) -> None:
    """Connections inherit the request from their listener."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)


class Receiver:
    def __init__(self) -> None:
        self._clock = lsl_clock()
        self._lsl_minus_wall = math.inf

    def receive(self, sock: socket.socket, size: int) -> tuple[bytes, Any, float]:
        """The bytes, a datagram's sender, and their time of arrival."""
        if sys.platform != "linux":
            data, sender = sock.recvfrom(size)
            return data, sender, self._clock()
        data, notes, _, sender = sock.recvmsg(size, socket.CMSG_SPACE(_TIMEVAL.size))
        now = self._read_clocks()
        for level, kind, note in notes:
            if (level, kind, len(note)) == (socket.SOL_SOCKET, _SO_TIMESTAMP, _TIMEVAL.size):
                seconds, microseconds = _TIMEVAL.unpack(note)
                arrival = seconds + microseconds / 1e6 + self._lsl_minus_wall
                if 0 <= now - arrival <= _MAX_AGE:
                    return data, sender, arrival
        return data, sender, now

    def _read_clocks(self) -> float:
        """Each reading bounds the clocks' difference; an interrupted one leaves it as it was."""
        before, now, after = time.time(), self._clock(), time.time()
        self._lsl_minus_wall = min(max(self._lsl_minus_wall, now - after), now - before)
        return now
