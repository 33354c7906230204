"""TCP in both directions: the bridge calls the board, or the board calls the bridge."""

import contextlib
import errno
import math
import os
import selectors
import socket
import threading

from lsl_bridge.errors import LinkError, Stopped
from lsl_bridge.lsl import lsl_clock
from lsl_bridge.profile.links import Link
from lsl_bridge.transports.base import WRITE_SECONDS, Arrival, Transport
from lsl_bridge.transports.senders import Senders
from lsl_bridge.transports.sockets import (
    ATTEMPT_SECONDS,
    Address,
    Endpoint,
    as_address,
    bind,
    bound_address,
    new_socket,
    reachable_address,
    resolve,
)
from lsl_bridge.transports.waiting import STOP_CHECK_SECONDS, Readiness

_FAREWELL_SECONDS = _DRAIN_SECONDS = 0.1
_MAX_WAITING_CALLS = 128


class _Tcp(Transport):
    def __init__(self, address: Address) -> None:
        self._address = address
        self._clock = lsl_clock()
        self._connection: socket.socket | None = None
        self._readiness = Readiness()
        self._buffer = memoryview(bytearray(1 << 20))
        self._last_write = -math.inf

    @property
    def identity(self) -> str:
        # Private addresses recur from one computer's network to the next.
        return f"{socket.gethostname()}:{self.description}"

    def write(self, data: bytes) -> None:
        connection = self._connected()
        try:
            connection.settimeout(WRITE_SECONDS)
            connection.sendall(data)
            connection.setblocking(False)
        except OSError as error:
            raise self._lost() from error
        self._last_write = self._clock()

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is None:
            return
        # Closing on unread data resets the connection, and the board may then never see the last command.
        with connection, contextlib.suppress(OSError):
            connection.shutdown(socket.SHUT_WR)
            while (left := self._last_write + _FAREWELL_SECONDS - self._clock()) > 0:
                connection.settimeout(left)
                if not connection.recv_into(self._buffer):
                    break

    def _use(self, connection: socket.socket, *also_watched: socket.socket) -> None:
        connection.setblocking(False)
        with contextlib.suppress(OSError):  # macOS refuses it once the peer has gone
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._connection = connection
        self._readiness = Readiness(*(each.fileno() for each in (connection, *also_watched)))

    def _receive(self, connection: socket.socket) -> Arrival | None:
        try:
            size = connection.recv_into(self._buffer)
        except BlockingIOError:
            return None
        except OSError as error:
            raise self._lost() from error
        if not size:
            raise self._lost()
        now = self._clock()
        return self._buffer[:size].tobytes(), now

    def _connected(self) -> socket.socket:
        if self._connection is None:
            raise self._lost()
        return self._connection

    def _lost(self) -> LinkError:
        return LinkError(f"The board's connection on {self.description} has ended.", "Check its power and its network.")


class TcpClient(_Tcp):
    kind = "tcp"

    @property
    def description(self) -> str:
        return f"tcp://{self._address}"

    def open(self, stop: threading.Event) -> None:
        self.close()
        endpoints = resolve(self._address, stop)
        failures = []
        for endpoint in endpoints:
            try:
                return self._use(self._connect(endpoint, ATTEMPT_SECONDS / len(endpoints), stop))
            except OSError as error:
                failures.append(error)
        if isinstance(failures[0], ConnectionRefusedError):
            raise LinkError(
                f"{self._address} refused the connection.",
                "Check the port, and that no other program is connected. If the board is the one that "
                "connects, use listen:// instead.",
            )
        raise LinkError(
            f"{self._address} cannot be reached: {failures[0].strerror}.",
            "Check the address, that the board is on, and that this computer is on its network.",
        )

    def read(self, timeout: float) -> Arrival | None:
        connection = self._connected()
        return self._receive(connection) if self._readiness.wait(timeout) else None

    def _connect(self, endpoint: Endpoint, timeout: float, stop: threading.Event) -> socket.socket:
        deadline = self._clock() + timeout
        with contextlib.ExitStack() as on_failure, selectors.DefaultSelector() as selector:
            connection = on_failure.enter_context(new_socket(endpoint[0], socket.SOCK_STREAM))
            with contextlib.suppress(BlockingIOError):
                connection.connect(endpoint[1])
            selector.register(connection, selectors.EVENT_WRITE)
            while not selector.select(STOP_CHECK_SECONDS):
                if stop.is_set():
                    raise Stopped
                if self._clock() > deadline:
                    raise TimeoutError(errno.ETIMEDOUT, "it does not answer")
            if number := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(number, os.strerror(number))
            # Calling a free local port for long enough ends with a socket that is connected to itself.
            if connection.getsockname() == connection.getpeername():
                raise ConnectionRefusedError
            on_failure.pop_all()
        return connection


class TcpListener(_Tcp):
    kind = "listen"
    board_calls = True

    def __init__(self, address: Address, link: Link) -> None:
        super().__init__(address)
        self._board = link.network.board
        self._senders = Senders(link.silence)
        self._listener: socket.socket | None = None
        self._newcomer: socket.socket | None = None

    @property
    def description(self) -> str:
        return f"listen://{self._address}"

    def local_address(self) -> tuple[str, int]:
        return reachable_address(self._listen(), self._board)

    def open(self, stop: threading.Event) -> None:
        self.close()
        listener = self._listen(stop)
        calls = Readiness(listener.fileno())
        deadline = self._clock() + ATTEMPT_SECONDS
        while self._newcomer is None:
            if stop.is_set():
                raise Stopped
            if self._clock() > deadline:
                raise LinkError(
                    f"No board has connected to {self._address}.",
                    "Check that the board has this address and port, and that no firewall blocks it.",
                )
            if calls.wait(STOP_CHECK_SECONDS):
                self._answer(listener)
        self._use(self._newcomer, listener)
        self._senders.adopt(self._senders.newcomer, self._clock())
        self._newcomer = None

    def read(self, timeout: float) -> Arrival | None:
        connection = self._connected()
        deadline = self._clock() + timeout
        while ready := self._readiness.wait(deadline - self._clock()):
            # The board comes first, or its backlog would pass for proof that it outlived a newcomer.
            if len(ready) > 1 or ready[0][0] == connection.fileno():
                arrival = self._receive(connection)
                if arrival and self._senders.heard_board(arrival[1]):
                    self._turn_away_newcomer()
                return arrival
            self._answer(self._listen())
            if self._clock() > deadline:
                return None
        self._senders.check_for_reboot(self._clock())
        return None

    def discard_backlog(self) -> None:
        """A board that is commanded by HTTP may have called while it was still in its last run."""
        if self._connection or self._listener is None:
            return
        calls = Readiness(self._listener.fileno())
        for _ in range(_MAX_WAITING_CALLS):
            if not calls.wait(0):
                break
            self._answer(self._listener)
        deadline = self._clock() + _DRAIN_SECONDS
        with contextlib.suppress(OSError):  # nothing is left
            while self._newcomer and self._newcomer.recv_into(self._buffer) and self._clock() < deadline:
                pass

    def confirm(self) -> None:
        self._senders.confirm()

    def release(self) -> None:
        self.close()
        self._turn_away_newcomer()
        if self._listener:
            self._listener.close()
            self._listener = None

    def _listen(self, stop: threading.Event | None = None) -> socket.socket:
        if self._listener is None:
            self._listener = bind(self._address, socket.SOCK_STREAM, stop)
            self._address = self._address._replace(port=bound_address(self._listener).port)
        return self._listener

    def _answer(self, listener: socket.socket) -> None:
        try:
            connection, peer = listener.accept()
        except OSError:  # the caller gave up
            return
        sender = as_address(peer)
        if not self._senders.may_be_board(sender):
            connection.close()
            return
        self._turn_away_newcomer()
        connection.setblocking(False)
        self._newcomer = connection
        self._senders.keep_waiting(sender, self._clock())

    def _turn_away_newcomer(self) -> None:
        if self._newcomer:
            self._newcomer.close()
            self._newcomer = None
