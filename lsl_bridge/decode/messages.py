"""Cuts a stream into text messages, within bounded memory. None stands for a message that had to be dropped."""

import re
from typing import Any

import orjson

from lsl_bridge.profile.frame import MAX_TEXT_MESSAGE_BYTES, Frame

_MAX_LINE_BYTES = 1 << 18
_OBJECT_START = re.compile(rb'\{\s{0,16}(?:"|\Z)')


def parse_json(message: bytes) -> Any:
    """Raises ValueError."""
    return orjson.loads(message)


class LineSplitter:
    def __init__(self, frame: Frame) -> None:
        self._limit = frame.max_size or _MAX_LINE_BYTES
        self._ends_with_message = frame.per_message
        self._partial = bytearray()
        self._overlong = False

    def split(self, data: bytes) -> list[bytes | None]:
        *lines, rest = (data + b"\n" if self._ends_with_message else data).split(b"\n")
        messages: list[bytes | None] = []
        for line in lines:
            if self._overlong or len(self._partial) + len(line) > self._limit:
                messages.append(None)
            elif whole := bytes(self._partial + line).strip():
                messages.append(whole)
            self.clear()
        self._partial += rest
        if len(self._partial) > self._limit:
            self._partial.clear()
            self._overlong = True
        return messages

    def clear(self) -> None:
        self._partial.clear()
        self._overlong = False


class PrefixSplitter:
    """JSON objects, each after its length.

    JSON text never holds a NUL byte, while a 4-byte length always does. So a length that is too large is exposed as
    soon as the next message begins, and that message is not lost.
    """

    def __init__(self, frame: Frame) -> None:
        assert frame.length
        self._length = frame.length
        self._limit = frame.max_size or MAX_TEXT_MESSAGE_BYTES
        self._buffer = bytearray()
        self._checked = 0  # bytes of the unfinished message that are known to hold no NUL
        self._in_step = True

    def split(self, data: bytes) -> list[bytes | None]:
        buffer, prefix = self._buffer, self._length.size
        buffer += data
        messages: list[bytes | None] = []
        at = 0
        while len(buffer) >= at + prefix + 2:
            body = at + prefix
            end = at + self._declared_size(at)
            sound = 2 <= end - body <= self._limit and buffer[body] == ord("{")
            sound = sound and buffer.find(0, body + self._checked, end) < 0
            if sound and end > len(buffer):
                self._checked = len(buffer) - body
                break
            self._checked = 0
            if sound and buffer[max(body, end - 8) : end].rstrip().endswith(b"}"):
                messages.append(bytes(buffer[body:end]))
                at, self._in_step = end, True
                continue
            if self._in_step:
                messages.append(None)
            self._in_step = False
            found = _OBJECT_START.search(buffer, body + 1)
            at = (found.start() if found else len(buffer)) - prefix
        del buffer[:at]
        return messages

    def clear(self) -> None:
        self._buffer.clear()
        self._checked, self._in_step = 0, True

    def _declared_size(self, at: int) -> int:
        length = self._length
        stored = int.from_bytes(self._buffer[at : at + length.size], "big" if length.type.endswith("be") else "little")
        return (stored >> length.shift) % (1 << length.width) + length.add
