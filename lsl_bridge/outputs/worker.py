"""A thread behind a bounded queue, so that nothing slow stands between the wire and the outlet."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from lsl_bridge.errors import BridgeError

log = logging.getLogger(__name__)

MAX_QUEUED_BYTES = 96 << 20
_BYTES_PER_CALL = 500  # Python's own objects
_SLOW_SECONDS = 2.0
_STUCK_SECONDS = 1.5


class Worker:
    """Makes calls in order, until one fails. `pause` gathers them for that many seconds, to save wake-ups."""

    def __init__(self, name: str, cleanup: Callable[[], None], *, pause: float = 0.0) -> None:
        self.name = name
        self.errors: list[str] = []
        self.has_failed = False
        self._cleanup = cleanup
        self._pause = pause
        self._calls: deque[tuple[Callable[[Any], None], Any, int, float]] = deque()
        self._bytes_in = self._bytes_out = 0
        self._putting = threading.Lock()
        self._wake = threading.Event()
        self._closing = self._given_up = False
        self._was_slow = False
        self._thread = threading.Thread(target=self._work, name=f"output {name}", daemon=True)
        self._thread.start()

    def has_room(self, size: int) -> bool:
        return self._bytes_in - self._bytes_out + size <= MAX_QUEUED_BYTES or self.has_failed

    def put(self, function: Callable[[Any], None], argument: Any, size: int = 0) -> None:
        if self.has_failed:
            return
        size += _BYTES_PER_CALL
        with self._putting:
            self._bytes_in += size
            self._calls.append((function, argument, size, time.monotonic()))
        if not self._pause:
            self._wake.set()

    def complain(self, problem: str) -> None:
        log.error("%s", problem)
        self.errors = [*self.errors[-9:], problem]

    def check_pace(self) -> None:
        try:
            waited = time.monotonic() - self._calls[0][3]
        except IndexError:
            self._was_slow = False
            return
        if waited > _SLOW_SECONDS and not self._was_slow:
            self._was_slow = True
            log.warning(
                "%s is slow: it is %.0f s behind. Its data waits in memory; LSL is not affected.",
                self.name,
                waited,
            )

    def begin_closing(self) -> None:
        self._closing = True
        self._wake.set()

    def close(self) -> None:
        """Wait for the queue to empty, for as long as it keeps moving."""
        self.begin_closing()
        done = -1
        if self._given_up:
            return
        while self._thread.is_alive() and done != self._bytes_out:
            done = self._bytes_out
            self._thread.join(_STUCK_SECONDS)
        if self._thread.is_alive():
            self.has_failed = self._given_up = True
            self.complain(f"{self.name} is stuck, and lacks the end of the run.")

    def _work(self) -> None:
        try:
            while not self.has_failed and (self._calls or not self._closing):
                if not self._calls:
                    self._wake.wait(self._pause or None)
                    self._wake.clear()
                    continue
                function, argument, size, _ = self._calls[0]
                function(argument)
                self._calls.popleft()
                self._bytes_out += size
        except Exception as error:  # a user's own code may raise anything
            self._fail(error)
        self._calls.clear()
        try:
            self._cleanup()
        except Exception as error:
            if not self.has_failed:
                self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.has_failed = True
        reason = f"{error.cause} {error.remedy}" if isinstance(error, BridgeError) else repr(error)
        self.complain(f"{self.name} has stopped; LSL is not affected. {reason}".strip())
