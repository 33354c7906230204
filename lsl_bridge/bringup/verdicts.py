"""Cuts bytes into the frames that the real decoder accepts and the stretches that it rejects, with the reason."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lsl_bridge.decode.find import BEGIN, END, EXPANSION_BYTES, RECORDS, SIZE, START
from lsl_bridge.decode.kernels import load_kernels
from lsl_bridge.decode.tables import build_tables
from lsl_bridge.decode.validate import BAD_CHECKSUM, BAD_FOOTER, BAD_LENGTH, INCOMPLETE, NO_SYNC, examine
from lsl_bridge.profile import Profile
from lsl_bridge.profile.frame import Value
from lsl_bridge.simulator.checksums import checksums

_FRAMES_AT_A_TIME = 256


@dataclass(frozen=True, slots=True)
class Verdict:
    at: int
    data: bytes
    samples: int = 0
    fault: str = ""
    """Empty for a frame that is accepted. The same for all that fail in one way."""
    detail: str = ""
    is_expanded: bool = False
    """The frame came compressed, and `data` has it written out."""


def place_of(value: Value, frame: bytes, offset: int = 0) -> slice:
    at = (value.at or 0) + offset
    start = at if (value.at or 0) >= 0 else len(frame) + at
    return slice(start, start + value.size)


def integer_in(data: bytes, value: Value) -> int:
    bits = int.from_bytes(data, "big" if value.type.endswith("be") else "little") >> value.shift
    half = 1 << value.width - 1 if value.type.startswith("i") else 0
    return ((bits + half) & (1 << value.width) - 1) - half


def spaced(data: bytes) -> str:
    return data.hex(" ").upper()


class Judge:
    def __init__(self, profile: Profile) -> None:
        self._frame = frame = profile.layout
        self._whole_messages = frame.per_message or frame.format != "binary"
        tables = build_tables(profile, whole_messages=self._whole_messages)
        self._layout, self._tables = tables.layout, (tables.layout, tables.values, tables.pool)
        self._frames = np.zeros((_FRAMES_AT_A_TIME, 5), np.int64)
        self._buffer = bytearray(EXPANSION_BYTES)
        self._data = np.frombuffer(self._buffer, np.uint8)
        self._find_frames, _ = load_kernels()

    def verdicts(self, data: bytes, origin: int = 0) -> Iterator[Verdict]:
        """For a whole stream, or for one message, which begins `origin` bytes into the stream."""
        frame = self._frame
        unmarked = not (frame.sync or frame.length or frame.kind)
        if self._whole_messages and frame.size and unmarked and len(data) % frame.size:
            yield Verdict(origin, data, 0, "wrong length", f"that is no whole number of {frame.size}-byte frames")
            return
        self._layout["in_step"], self._layout["junk"] = 1, 0
        self._buffer = bytearray(EXPANSION_BYTES) + data
        self._data = np.frombuffer(self._buffer, np.uint8)
        shift = origin - EXPANSION_BYTES
        at = decided = EXPANSION_BYTES
        more = True
        while more:
            count, _, _, _, at, more = self._find_frames(
                self._data, at, len(self._data), True, *self._tables, self._frames
            )
            for found in self._frames[:count].tolist():
                yield from self._rejections(decided, found[BEGIN], shift)
                stored = self._data[found[START] : found[START] + found[SIZE]].tobytes()
                yield Verdict(found[BEGIN] + shift, stored, found[RECORDS], is_expanded=found[START] != found[BEGIN])
                decided = found[END]
        yield from self._rejections(decided, len(self._data), shift)

    def _rejections(self, start: int, stop: int, shift: int) -> Iterator[Verdict]:
        """One for each place at which a frame should have begun."""
        frame = self._frame
        while start < stop:
            code = examine(self._data, start, len(self._data), *self._tables)
            size = self._size_at(start)
            end = stop if self._whole_messages and not frame.sync else self._next_sync(start, size, stop, code)
            fault, detail = self._explain(code, start, size, end)
            yield Verdict(start + shift, self._data[start:end].tobytes(), 0, fault, detail)
            start = end

    def _next_sync(self, start: int, size: int, stop: int, code: int) -> int:
        """Sync bytes within a frame are passed over, unless they begin the next frame that is accepted."""
        sync = self._frame.sync
        whole = start + (size if code not in (NO_SYNC, BAD_LENGTH) or not sync else 1)
        found = self._buffer.find(sync, whole, stop)
        return found if found >= 0 else stop

    def _size_at(self, start: int) -> int:
        frame = self._frame
        header = self._data[start : start + 256].tobytes()
        if frame.length:
            return max(1, integer_in(header[place_of(frame.length, header)], frame.length) + frame.length.add)
        if frame.kind and frame.kind.sizes:
            return frame.kind.sizes.get(
                integer_in(header[place_of(frame.kind, header)], frame.kind), frame.smallest_size
            )
        return int(self._layout["fixed_size"][0]) or len(self._data) - start

    def _explain(self, code: int, start: int, size: int, end: int) -> tuple[str, str]:
        frame = self._frame
        data = self._data[start : start + min(size, 1 << 16)].tobytes()
        if code == NO_SYNC:
            return "no sync", f"it begins {spaced(data[: len(frame.sync)])}, and `sync` is {spaced(frame.sync)}"
        if code == BAD_LENGTH:
            source = "its length field gives" if frame.length else "it has"
            records = frame.records
            sizes = f"{frame.smallest_size}"
            if records and not (records.count or frame.size):
                sizes += f", {frame.smallest_size + records.size} and so on"
            return "wrong length", f"{source} {size} bytes, and a frame of samples has {sizes}"
        if code == INCOMPLETE or end - start < size:
            ending = "the next frame begins" if end < len(self._data) else "the bytes end"
            return "cut short", f"{ending} after {end - start} of its {size} bytes"
        if code == BAD_FOOTER:
            footers = [spaced(footer) for footer in frame.all_footers]
            wanted = (
                footers[0] if len(footers) == 1 else f"one of {', '.join(footers[:3])}" + "..." * (len(footers) > 3)
            )
            return "wrong footer", f"it ends {spaced(data[-len(frame.all_footers[0]) :])}, and the footer is {wanted}"
        if code == BAD_CHECKSUM and (checksum := frame.checksum):
            covered = data[checksum.start : checksum.at if checksum.end is None else checksum.end]
            stored, [computed] = integer_in(data[place_of(checksum, data)], checksum), checksums(checksum, [covered])
            return "wrong checksum", f"it holds 0x{stored:X}, and the {checksum.kind} of its bytes is 0x{computed:X}"
        return "out of step", (
            "it is well formed, but its counter or footer does not continue the stream, or no frame follows it. With "
            "no checksum of 16 bits, it cannot be told from parts of two frames"
        )
