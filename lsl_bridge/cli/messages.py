"""The library's log, as messages on standard error."""

import contextlib
import logging
import queue
import sys
import threading
from collections.abc import Callable, Iterator

from lsl_bridge.text import printable

_MAX_WAITING = 1000
_SECONDS_TO_FINISH = 0.3


def write_line(line: str) -> None:
    with contextlib.suppress(OSError, ValueError):  # a closed terminal must not end the run
        print(line, file=sys.stderr, flush=True)


class Messages(logging.Handler):
    """Writes from a thread of its own, so that a paused terminal cannot stall acquisition."""

    def __init__(self) -> None:
        super().__init__()
        self.write: Callable[[str], None] = write_line
        self._waiting: queue.Queue[str | None] = queue.Queue(_MAX_WAITING)
        self._thread = threading.Thread(target=self._print, name="messages", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        prefix = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        self.say(prefix + record.getMessage())

    def say(self, text: str) -> None:
        with contextlib.suppress(queue.Full):
            self._waiting.put_nowait("\n".join(map(printable, text.split("\n"))))

    def finish(self) -> None:
        with contextlib.suppress(queue.Full):
            self._waiting.put_nowait(None)
        self._thread.join(_SECONDS_TO_FINISH)

    def _print(self) -> None:
        while (line := self._waiting.get()) is not None:
            self.write(line)


@contextlib.contextmanager
def showing_messages() -> Iterator[Messages]:
    logger, messages = logging.getLogger("lsl_bridge"), Messages()
    logger.setLevel(logging.INFO)
    logger.addHandler(messages)
    try:
        yield messages
    finally:
        logger.removeHandler(messages)
        messages.finish()
